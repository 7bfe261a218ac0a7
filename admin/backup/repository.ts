import { decodeEnvelope, encodeEnvelope, LogFiles } from '../../storage/log/index.ts';
import type { Store } from '../../storage/stores/index.ts';
import { internalError, isError, type WeirError } from '../../values/errors.ts';
import { type BackedUpFile, forEachFile, type Generation, isIntact, userEntriesOf } from './generation.ts';

const LABEL = 'weir-backup.json';
const GENERATIONS = 'generations';
export const FILES = 'files';

function damagedBackup(reason: string): WeirError {
  return internalError('damaged-backup', reason);
}

/** The place that holds the backups of one store: numbered generations, and one copy of each file that they name. */
export class BackupRepository {
  readonly location: string;
  readonly #store: Store;
  readonly #generations: LogFiles<Generation>;

  constructor(store: Store) {
    this.location = store.locate('');
    this.#store = store;
    this.#generations = new LogFiles(store, GENERATIONS);
  }

  /** Labels an empty place as this store's. Any other is refused, since pruning deletes what it does not know. */
  async claim(storeId: string): Promise<void> {
    const entries = await userEntriesOf(this.#store);
    if (entries.length === 0) await this.#store.create(LABEL, encodeEnvelope({ storeId }));
    const label = await this.#store.get(LABEL);
    if (!label) {
      throw new Error(`${this.location} holds "${entries[0]}" and is not a backup; name a new or empty place`);
    }
    if (decodeEnvelope<{ storeId: string }>(label, this.#store.locate(LABEL)).storeId !== storeId) {
      throw new Error(`${this.location} holds the backups of another store; name a new or empty place`);
    }
  }

  /** In ascending order. */
  generationNumbers(): Promise<number[]> {
    return this.#generations.versions();
  }

  async generation(number: number): Promise<Generation> {
    const generation = await this.#generations.read(number).catch((error) => {
      if (isError(error, 'damaged-file')) return null;
      throw error;
    });
    if (generation) return generation;
    const path = this.#generations.locate(number);
    throw damagedBackup(`${path} is damaged or gone. Choose another generation with --generation.`);
  }

  /** Publishing makes a backup exist, so its files must all be there. False if another backup has finished first. */
  async publish(number: number, generation: Generation): Promise<boolean> {
    // An interrupted run may have left a copy that is visible and not yet durable.
    if (generation.files.length > 0) await this.#store.flush?.(FILES);
    if (!(await this.#generations.create(number, generation))) return false;
    if ((await this.#generations.latest()) === number) return true;
    // The number may have been free only because later backups had pruned it, and with it some of these files.
    await this.#store.delete(this.#generations.keyOf(number));
    return false;
  }

  /** The names of the files that are copied already. */
  async copies(): Promise<Set<string>> {
    return new Set(await this.#store.list(FILES));
  }

  async put(file: BackedUpFile, content: Uint8Array): Promise<void> {
    await this.#store.create(`${FILES}/${copyName(file)}`, content);
  }

  async read(file: BackedUpFile): Promise<Uint8Array> {
    const key = `${FILES}/${copyName(file)}`;
    const content = await this.#store.get(key);
    if (isIntact(content, file)) return content;
    const remedy = content ? 'Delete it and back up again' : 'Back up again';
    throw damagedBackup(
      `${this.#store.locate(key)} is ${content ? 'damaged' : 'missing'}. ${remedy}, or choose another --generation.`,
    );
  }

  /** Keeps the newest generations, and deletes the `candidates` that they do not name. Counts the generations deleted. */
  async prune(keep: number, candidates: ReadonlySet<string>): Promise<number> {
    const numbers = await this.generationNumbers();
    const unnamed = new Set(candidates);
    const kept: number[] = [];
    for (const number of numbers.toReversed()) {
      if (kept.length === keep) break;
      const generation = await this.generation(number).catch((error) => {
        if (!isError(error, 'damaged-backup')) throw error;
      });
      if (!generation) continue;
      kept.push(number);
      for (const file of generation.files) unnamed.delete(copyName(file));
    }
    if (kept.length === 0) throw damagedBackup(`no generation in ${this.location} can be read back`);
    const leaving = numbers.filter((number) => !kept.includes(number));
    for (const number of leaving) await this.#store.delete(this.#generations.keyOf(number));
    await this.#store.flush?.(GENERATIONS);
    await forEachFile([...unnamed], (name) => this.#store.delete(`${FILES}/${name}`));
    return leaving.length;
  }
}

/** Copies share one folder, so that one listing finds those of datasets that are gone too. */
export function copyName({ file }: Pick<BackedUpFile, 'file'>): string {
  return file.replaceAll('/', '.');
}
