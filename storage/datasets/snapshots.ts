import { isError } from '../../values/errors.ts';
import { MINUTE } from '../../values/time.ts';
import type { Dataset } from './dataset.ts';
import type { DatasetState } from './state.ts';

const MAX_READ_ATTEMPTS = 8;

/**
 * Runs a read on one snapshot of each dataset. If another process deletes a retired file under it, it starts again
 * on newer snapshots, which is why retired files need no lock. A caller that has just `taken` snapshots may pass them.
 */
export async function withSnapshots<Result>(
  datasets: readonly Dataset[],
  read: (states: DatasetState[]) => Promise<Result>,
  taken?: DatasetState[],
): Promise<Result> {
  const snapshots = () => Promise.all(datasets.map((dataset) => dataset.snapshot()));
  let states = taken ?? (await snapshots());
  for (let attempt = 1; ; attempt++) {
    try {
      return await read(states);
    } catch (error) {
      if (!isError(error, 'missing-file') || attempt === MAX_READ_ATTEMPTS) throw error;
      const newer = await snapshots();
      if (newer.every((state, index) => state === states[index])) throw error;
      states = newer;
    }
  }
}

/** How long the pin of a process that was killed keeps files from being deleted. */
const PIN_LIFETIME = 10 * MINUTE;
const RENEW_EVERY = MINUTE;

export interface PinnedSnapshot {
  dataset: Dataset;
  state: DatasetState;
  /** The log's version at the pin, which is above the upload version of every segment in the state. */
  version: number;
}

/** Pins a snapshot of each dataset for as long as `use` runs, so that none of their files is deleted. */
export async function withPinnedSnapshots<Result>(
  datasets: readonly Dataset[],
  purpose: string,
  use: (snapshots: PinnedSnapshot[]) => Promise<Result>,
): Promise<Result> {
  const pins = new Map<Dataset, string>();
  // A failed renewal or release is harmless: a reader without a pin fails on a missing file, and pins expire.
  const renew = () => Promise.allSettled([...pins].map(([dataset, id]) => dataset.pins.open(id, PIN_LIFETIME)));
  const release = () => Promise.allSettled([...pins].map(([dataset, id]) => dataset.pins.release(id)));
  const timer = setInterval(renew, RENEW_EVERY).unref();
  try {
    const snapshots: PinnedSnapshot[] = [];
    for (const dataset of datasets) {
      const id = (await dataset.pins.create(PIN_LIFETIME, { purpose })) as string;
      pins.set(dataset, id);
      const state = await dataset.pins.open(id);
      const pin = (await dataset.snapshot()).pins.get(id);
      if (!state || !pin || state.destroyed) throw new Error(`dataset "${dataset.name}" was deleted meanwhile`);
      snapshots.push({ dataset, state, version: pin.version });
    }
    return await use(snapshots);
  } finally {
    clearInterval(timer);
    await release();
  }
}
