import { posix } from 'node:path';
import type { Store } from '../../storage/stores/store.ts';

/** A store without a disk, in which millions of commits take minutes. */
export class MemoryStore implements Store {
  readonly #objects = new Map<string, Uint8Array>();
  /** The names in each folder, sorted. */
  readonly #folders = new Map<string, string[]>();

  async get(key: string, range?: { offset: number; length: number }) {
    const bytes = this.#objects.get(key) ?? null;
    return bytes && range ? bytes.subarray(range.offset, range.offset + range.length) : bytes;
  }

  async create(key: string, bytes: Uint8Array) {
    if (this.#objects.has(key)) return false;
    this.#objects.set(key, bytes);
    const [names, name] = [this.#namesIn(posix.dirname(key)), posix.basename(key)];
    names.splice(names.findLastIndex((other) => other < name) + 1, 0, name);
    return true;
  }

  async list(folder: string) {
    return [...this.#namesIn(folder)];
  }

  async delete(key: string) {
    const names = this.#namesIn(posix.dirname(key));
    if (this.#objects.delete(key)) names.splice(names.indexOf(posix.basename(key)), 1);
  }

  locate(key: string) {
    return `memory:${key}`;
  }

  async copyTo(other: Store): Promise<void> {
    for (const [key, bytes] of this.#objects) await other.create(key, bytes);
  }

  #namesIn(folder: string): string[] {
    const names = this.#folders.get(folder) ?? [];
    this.#folders.set(folder, names);
    return names;
  }
}
