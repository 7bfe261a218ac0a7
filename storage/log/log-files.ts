import type { Store } from '../stores/store.ts';
import { decodeEnvelope, encodeEnvelope } from './envelope.ts';

const FILE_NAME = /^\d{16}\.json$/;

/** A folder of numbered, checksummed files: a log's entries, its checkpoints or its boundaries. */
export class LogFiles<Contents extends object> {
  readonly #store: Store;
  readonly #folder: string;

  constructor(store: Store, folder: string) {
    this.#store = store;
    this.#folder = folder;
  }

  async read(version: number): Promise<Contents | null> {
    const bytes = await this.readBytes(version);
    return bytes && decodeEnvelope<Contents>(bytes, this.locate(version));
  }

  create(version: number, contents: Contents): Promise<boolean> {
    return this.createBytes(version, encodeEnvelope(contents));
  }

  readBytes(version: number): Promise<Uint8Array | null> {
    return this.#store.get(this.keyOf(version));
  }

  createBytes(version: number, sealed: Uint8Array): Promise<boolean> {
    return this.#store.create(this.keyOf(version), sealed);
  }

  async flush(): Promise<void> {
    await this.#store.flush?.(this.#folder);
  }

  /** Ascending. With `after`, only the later ones, which is less work for S3. */
  async versions(after?: number): Promise<number[]> {
    const start = after === undefined ? '' : nameOf(after);
    const names = await this.#store.list(this.#folder, start || undefined);
    return names.filter((name) => name > start && FILE_NAME.test(name)).map((name) => Number.parseInt(name, 10));
  }

  /** Zero if there is none. */
  async latest(after?: number): Promise<number> {
    return (await this.versions(after)).at(-1) ?? 0;
  }

  async deleteBelow(version: number): Promise<void> {
    const old = (await this.versions()).filter((each) => each < version);
    await Promise.all(old.map((each) => this.#store.delete(this.keyOf(each))));
  }

  locate(version: number): string {
    return this.#store.locate(this.keyOf(version));
  }

  keyOf(version: number): string {
    return `${this.#folder}/${nameOf(version)}`;
  }
}

function nameOf(version: number): string {
  return `${String(version).padStart(16, '0')}.json`;
}
