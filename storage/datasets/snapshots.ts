import { isError } from '../../values/errors.ts';
import { MINUTE } from '../../values/time.ts';
import type { Dataset } from './dataset.ts';
import type { DatasetState } from './state.ts';

const ATTEMPTS = 8;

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
      if (!isError(error, 'missing-file') || attempt === ATTEMPTS) throw error;
      const newer = await snapshots();
      if (newer.every((state, index) => state === states[index])) throw error;
      states = newer;
    }
  }
}

/** How long a holder that was killed keeps files from being deleted. */
const LIFETIME = 10 * MINUTE;
const RENEW_EVERY = MINUTE;

export interface PinnedSnapshot {
  dataset: Dataset;
  state: DatasetState;
  /** Of the log: above that of every upload in the state. */
  version: number;
}

/** Keeps a snapshot of each dataset readable for as long as `use` takes. */
export async function withPinnedSnapshots<Result>(
  datasets: readonly Dataset[],
  purpose: string,
  use: (held: PinnedSnapshot[]) => Promise<Result>,
): Promise<Result> {
  const pins = new Map<Dataset, string>();
  // Neither failure can harm the result: a reader that has lost its pin misses a file, and a pin expires by itself.
  const renew = () => Promise.allSettled([...pins].map(([dataset, id]) => dataset.pins.open(id, LIFETIME)));
  const release = () => Promise.allSettled([...pins].map(([dataset, id]) => dataset.pins.release(id)));
  const timer = setInterval(renew, RENEW_EVERY).unref();
  try {
    const held: PinnedSnapshot[] = [];
    for (const dataset of datasets) {
      const id = (await dataset.pins.create(LIFETIME, { purpose })) as string;
      pins.set(dataset, id);
      const state = await dataset.pins.open(id);
      const pin = (await dataset.snapshot()).pins.get(id);
      if (!state || !pin || state.destroyed) throw new Error(`dataset "${dataset.name}" was deleted meanwhile`);
      held.push({ dataset, state, version: pin.version });
    }
    return await use(held);
  } finally {
    clearInterval(timer);
    await release();
  }
}
