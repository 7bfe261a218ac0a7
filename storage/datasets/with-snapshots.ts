import { isMissingFile } from '../errors.ts';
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
      if (!isMissingFile(error) || attempt === ATTEMPTS) throw error;
      const newer = await snapshots();
      if (newer.every((state, index) => state === states[index])) throw error;
      states = newer;
    }
  }
}
