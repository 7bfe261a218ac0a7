import { CATALOG_STATE_MACHINE, type CatalogState } from '../../storage/datasets/catalog-state.ts';
import { DATASET_STATE_MACHINE } from '../../storage/datasets/change.ts';
import type { PinnedSnapshot } from '../../storage/datasets/snapshots.ts';
import type { Segment } from '../../storage/segments/segment.ts';

export type BackedUpFile = Pick<Segment, 'file' | 'bytes' | 'checksum'>;

/** All of a store at one time. The states are as their logs save them, so whatever they come to hold is carried over. */
export interface Generation {
  takenAt: number;
  catalog: unknown;
  datasets: { folder: string; version: number; state: unknown }[];
  files: BackedUpFile[];
}

export interface Extent {
  files: number;
  bytes: number;
}

/** Leaves out what belongs to running processes: tasks, pins, and files that only wait to be deleted. */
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

export function extentOf(files: readonly BackedUpFile[]): Extent {
  return { files: files.length, bytes: files.reduce((sum, { bytes }) => sum + bytes, 0) };
}
