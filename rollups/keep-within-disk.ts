import type { Dataset } from '../storage/datasets/dataset.ts';
import { isError } from '../values/errors.ts';
import { totalBytes } from './due/segment-lists.ts';
import type { JobContext } from './job.ts';
import { maintain } from './maintain.ts';

/** For a writer without a worker beside it: runs the jobs if the dataset is over its `max_disk`, or the disk is full. */
export async function keepWithinDisk(dataset: Dataset, context: JobContext, diskIsFull: boolean): Promise<void> {
  const { segments, policy } = await dataset.snapshot();
  const records = [...segments.values()].filter(({ collection }) => collection !== 'rejects');
  if (!diskIsFull && totalBytes(records) <= (policy.retention.maxDisk ?? Infinity)) return;
  await maintain(dataset, context).catch((error) => {
    // The writer reports that itself, if its own write does not fit either.
    if (!isError(error, 'disk-full')) throw error;
  });
}
