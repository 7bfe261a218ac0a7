import { starvedFolds } from '../../rollups/jobs/fold.ts';
import { runJob } from '../../rollups/maintain.ts';
import type { Dataset } from '../../storage/datasets/dataset.ts';
import type { RecordContext } from '../record-worker.ts';

/**
 * A fold is thrown away if a row of its inputs is deleted while it runs, so under a steady stream of updates none
 * would ever land. When that shows, the writer folds between two of its writes, where it cannot disturb itself.
 */
export async function runStarvedFolds(dataset: Dataset, { worker, now }: RecordContext): Promise<void> {
  for (const job of starvedFolds(await dataset.snapshot(), now())) {
    // A fold that fails is the scheduler's to report, and no reason to refuse a write.
    await runJob(dataset, job, { worker, now, notify: () => {} }).catch(() => {});
  }
}
