import type { Dataset } from '../storage/datasets/dataset.ts';
import { dueRepairs } from './due/repairs.ts';
import type { JobContext } from './job.ts';
import { runJob } from './run-job.ts';

/** Settles the corrections made so far, which makes minimums and maximums exact again where raw data is left. */
export async function repairRollups(dataset: Dataset, context: JobContext): Promise<void> {
  const hurryUntil = context.now();
  for (;;) {
    const jobs = dueRepairs(await dataset.snapshot(), { now: hurryUntil, hurryUntil });
    if (jobs.length === 0) return;
    for (const job of jobs) await runJob(dataset, job, context);
  }
}
