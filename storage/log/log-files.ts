import type { Store } from '../stores/store.ts';
import { seal, unseal } from './envelope.ts';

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
    const bytes = await this.#store.get(this.keyOf(version));
    return bytes && unseal<Contents>(bytes, this.locate(version));
  }

  create(version: number, contents: Contents): Promise<boolean> {
    return this.#store.create(this.keyOf(version), seal(contents));
  }

  async flush(): Promise<void> {
    await this.#store.flush?.(this.#folder);
  }

  /** Ascending. */
  async versions(): Promise<number[]> {
    const names = await this.#store.list(this.#folder);
    return names.filter((name) => FILE_NAME.test(name)).map((name) => Number.parseInt(name, 10));
  }

  async latest(): Promise<number> {
    const names = await this.#store.list(this.#folder);
    return Number.parseInt(names.findLast((name) => FILE_NAME.test(name)) ?? '0', 10);
  }

  async deleteBelow(version: number): Promise<void> {
    const old = (await this.versions()).filter((each) => each < version);
    await Promise.all(old.map((each) => this.#store.delete(this.keyOf(each))));
  }

  locate(version: number): string {
    return this.#store.locate(this.keyOf(version));
  }

  keyOf(version: number): string {
    return `${this.#folder}/${String(version).padStart(16, '0')}.json`;
  }
}
