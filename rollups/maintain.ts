import type { Dataset } from '../storage/datasets/dataset.ts';
import { isError } from '../values/errors.ts';
import { dueJobs } from './due/due.ts';
import type { Job } from './job.ts';
import { type JobContext, runJob } from './run-job.ts';

/** Runs all that is due now, and all that this makes due, and then frees the space. Returns the jobs that it did. */
export async function maintain(dataset: Dataset, context: JobContext, concurrency = 1): Promise<Job[]> {
  const hurryUntil = context.now();
  const done: Job[] = [];
  for (;;) {
    const jobs = dueJobs(await dataset.snapshot(), { now: context.now(), hurryUntil });
    if (jobs.length === 0) break;
    const count = jobs.length;
    // A job for which the disk is too full must not keep the others from making room.
    const refusals: unknown[] = [];
    const work = async () => {
      for (let job = jobs.shift(); job; job = jobs.shift()) {
        try {
          if (await runJob(dataset, job, context)) done.push(job);
        } catch (error) {
          if (!isError(error, 'disk-full')) throw error;
          refusals.push(error);
        }
      }
    };
    const results = await Promise.allSettled(Array.from({ length: concurrency }, work));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
    if (refusals.length === count) throw refusals[0];
  }
  await dataset.deleteRetired(context.now());
  return done;
}
