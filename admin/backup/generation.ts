import { crc32 } from 'node:zlib';
import {
  CATALOG_STATE_MACHINE,
  type CatalogState,
  DATASET_STATE_MACHINE,
  type PinnedSnapshot,
} from '../../storage/datasets/index.ts';
import type { Segment } from '../../storage/segments/index.ts';
import type { Store } from '../../storage/stores/index.ts';

export type BackedUpFile = Pick<Segment, 'file' | 'bytes' | 'checksum'>;

/** All of a store at one time. The states are as their logs save them, so any field they gain is carried over. */
export interface Generation {
  takenAt: number;
  catalog: unknown;
  datasets: { folder: string; version: number; state: unknown }[];
  files: BackedUpFile[];
}

export interface FileTotals {
  files: number;
  bytes: number;
}

/** A generation leaves out what belongs to running processes: tasks, pins, and files that wait to be deleted. */
export function describeStore(catalog: CatalogState, held: readonly PinnedSnapshot[], takenAt: number): Generation {
  const definitions = catalog.definitions.filter(([kind]) => kind !== 'task');
  return {
    takenAt,
    catalog: CATALOG_STATE_MACHINE.save({ ...catalog, definitions, dropped: [] }),
    datasets: held.map(({ dataset: { folder }, version, state }) => ({
      folder,
      version,
      state: DATASET_STATE_MACHINE.save({ ...state, pins: new Map(), taskMarks: new Map(), retired: new Map() }),
    })),
    files: held.flatMap(({ state }) =>
      [...state.segments.values()].map(({ file, bytes, checksum }) => ({ file, bytes, checksum })),
    ),
  };
}

export function totalsOf(files: readonly BackedUpFile[]): FileTotals {
  return { files: files.length, bytes: files.reduce((sum, { bytes }) => sum + bytes, 0) };
}

/** Enough to hide a remote store's latency. Each holds a whole file in memory. */
const FILES_AT_ONCE = 4;
/** What a store or a fresh file system makes for itself. */
const HOUSEKEEPING = ['staging', 'probes', 'lost+found'];

export function isIntact(content: Uint8Array | null, { bytes, checksum }: BackedUpFile): content is Uint8Array {
  return content?.length === bytes && crc32(content) === checksum;
}

/** Works on a few files at a time. After a failure it starts no more, and throws once those under way have ended. */
export async function forEachFile<File>(files: readonly File[], work: (file: File) => Promise<unknown>): Promise<void> {
  const failures: unknown[] = [];
  let next = 0;
  const worker = async () => {
    while (next < files.length && failures.length === 0)
      await work(files[next++]).catch((error) => failures.push(error));
  };
  await Promise.all(Array.from({ length: FILES_AT_ONCE }, worker));
  if (failures.length > 0) throw failures[0];
}

/** The names at the top of a store that somebody has put there. */
export async function userEntriesOf(store: Store): Promise<string[]> {
  if (!store.listTop) throw new Error(`bug: cannot tell whether ${store.locate('')} is empty`);
  return (await store.listTop()).filter((name) => !HOUSEKEEPING.includes(name));
}
