import type { Dataset, DatasetState } from '../storage/datasets/index.ts';
import { totalBytes } from '../storage/segments/index.ts';
import { isError } from '../values/errors.ts';
import type { DueJob, Job, JobContext, ScheduleTime } from './job.ts';
import { archiveJob } from './jobs/archive.ts';
import { compactJob, measureJob } from './jobs/compact.ts';
import { dropJob, dueExpiries, leavingOnceFolded, trimJob } from './jobs/expire.ts';
import { foldJob, planFolds } from './jobs/fold.ts';
import { dueRepairs, repairJob } from './jobs/repair.ts';
import { sweepJob } from './jobs/sweep.ts';
import { truncateJob } from './jobs/truncate.ts';

/** Every job, in the order in which due work is started. The keys are the names in Redis and in metrics. */
const JOBS: Record<DueJob['kind'], Job> = {
  drop: dropJob,
  repair: repairJob,
  fold: foldJob,
  trim: trimJob,
  truncate: truncateJob,
  measure: measureJob,
  compact: compactJob,
  // After the other rewrites, so that an archive that is out of reach holds none of them up.
  archive: archiveJob,
  sweep: sweepJob,
};

/** All work follows from the log and the clock. No two of the jobs share a segment, so they can run side by side. */
export function dueJobs(state: DatasetState, time: ScheduleTime): DueJob[] {
  const expiries = dueExpiries(state, time.now);
  const taken = new Set(expiries.map(({ segment }) => segment.file));
  return Object.values(JOBS).flatMap((job) => {
    const due = job.due(state, { ...time, expiries, taken });
    for (const { files } of due) for (const file of files) taken.add(file);
    return due;
  });
}

/** Resolves to true if the job changed anything. */
export async function runJob(dataset: Dataset, job: DueJob, context: JobContext): Promise<boolean> {
  try {
    // Every other job that writes replaces its inputs with something no larger.
    return await JOBS[job.kind].run({ ...context, dataset, job, freesSpace: job.kind !== 'fold' });
  } catch (error) {
    // The job stays due, and may fit at the next try.
    if (isError(error, 'disk-full') && (await makeRoom(dataset, context))) return false;
    throw error;
  }
}

/** Runs all that is due now, and all that this makes due, and then frees the space. Returns the jobs that it did. */
export async function maintain(dataset: Dataset, context: JobContext, concurrency = 1): Promise<DueJob[]> {
  const hurryUntil = context.now();
  const done: DueJob[] = [];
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

/** Runs the jobs if the dataset is over its `max_disk` or the disk is full. For a writer that has no scheduler. */
export async function keepWithinDisk(dataset: Dataset, context: JobContext, diskIsFull: boolean): Promise<void> {
  const { segments, policy } = await dataset.snapshot();
  const records = [...segments.values()].filter(({ collection }) => collection !== 'rejects');
  if (!diskIsFull && totalBytes(records) <= (policy.retention.maxDisk ?? Infinity)) return;
  await maintain(dataset, context).catch((error) => {
    // The writer reports that itself, if its own write does not fit either.
    if (!isError(error, 'disk-full')) throw error;
  });
}

/** Settles the corrections made so far, which makes minimums and maximums exact again where raw data is left. */
export async function repairRollups(dataset: Dataset, context: JobContext): Promise<void> {
  const hurryUntil = context.now();
  for (;;) {
    const jobs = dueRepairs(await dataset.snapshot(), { now: hurryUntil, hurryUntil });
    if (jobs.length === 0) return;
    for (const job of jobs) await runJob(dataset, job, context);
  }
}

/**
 * Frees what can be freed on a full disk, without the usual wait before retired files are deleted. Raw segments that
 * can leave once they are folded are folded in the disk's reserve. Resolves to true if it made progress.
 */
async function makeRoom(dataset: Dataset, context: JobContext): Promise<boolean> {
  const deleteRetired = async () => (await dataset.deleteRetired(context.now())) > 0;
  const expire = async () => {
    await dropJob.run({ ...context, dataset, job: { kind: 'drop', files: [] }, freesSpace: false });
    return deleteRetired();
  };
  // Deleting takes no room at all, so it comes before any commit.
  if ((await deleteRetired()) || (await expire())) return true;

  const [fold] = planFolds(leavingOnceFolded(await dataset.snapshot(), context.now()));
  for (let count = fold?.files.length ?? 0; count > 0; count >>= 1) {
    try {
      const job: DueJob = { ...fold, files: fold.files.slice(0, count) };
      const folded = await foldJob.run({ ...context, dataset, job, freesSpace: true });
      return (await expire()) || folded;
    } catch (error) {
      if (!isError(error, 'disk-full')) throw error;
    }
  }
  return false;
}
