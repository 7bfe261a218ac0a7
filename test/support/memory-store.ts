import type { Store } from '../../storage/stores/store.ts';

/** A store without a disk, for tests that commit thousands of times. */
export class MemoryStore implements Store {
  readonly objects = new Map<string, Uint8Array>();

  async get(key, range?) {
    const bytes = this.objects.get(key);
    if (!bytes) return null;
    return range ? bytes.slice(range.offset, range.offset + range.length) : bytes.slice();
  }

  async create(key, bytes) {
    if (this.objects.has(key)) return false;
    this.objects.set(key, new Uint8Array(bytes));
    return true;
  }

  async replace(key, bytes) {
    this.objects.set(key, new Uint8Array(bytes));
  }

  async list(folder) {
    const inside = [...this.objects.keys()].filter((key) => key.startsWith(`${folder}/`));
    return inside
      .map((key) => key.slice(folder.length + 1))
      .filter((name) => !name.includes('/'))
      .sort();
  }

  async delete(key) {
    this.objects.delete(key);
  }

  locate(key) {
    return `memory:${key}`;
  }
}
