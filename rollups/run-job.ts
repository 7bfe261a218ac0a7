import type { DatasetChange } from '../storage/datasets/change.ts';
import type { Dataset, UploadedSegment } from '../storage/datasets/dataset.ts';
import { withSnapshots } from '../storage/datasets/snapshots.ts';
import { type DatasetState, haveSameSettings } from '../storage/datasets/state.ts';
import { isDeleted, type Segment, type SegmentDraft, withDeleted } from '../storage/segments/segment.ts';
import type { CreateOptions } from '../storage/stores/store.ts';
import { isError } from '../values/errors.ts';
import { FENCE_EVERY, KEEP_RETIRED } from './due/due.ts';
import { leavingOnceFolded } from './due/expiry.ts';
import { foldsOf } from './due/folding.ts';
import type { Job, JobContext } from './job.ts';
import { archive, markForArchive } from './jobs/archive.ts';
import { drop, trim } from './jobs/expire.ts';
import { compact, fold, measure } from './jobs/fold-and-compact.ts';
import { repair } from './jobs/repair.ts';

export type { JobContext };

/** Resolves to whether the job changed anything. One that someone else has done already does nothing. */
export async function runJob(dataset: Dataset, job: Job, context: JobContext): Promise<boolean> {
  try {
    // Every other job that writes replaces its inputs with something no larger.
    return await attempt(dataset, job, context, { freesSpace: job.kind !== 'fold' });
  } catch (error) {
    // The job stays due, and may fit at the next try.
    if (isError(error, 'disk-full') && (await makeRoom(dataset, context))) return false;
    throw error;
  }
}

/**
 * Frees what can be freed on a full disk, without the usual wait before retired files are deleted. Raw segments that
 * can leave once they are folded are folded in the disk's reserve. Resolves to whether it got anywhere.
 */
export async function makeRoom(dataset: Dataset, context: JobContext): Promise<boolean> {
  const expire = async () => {
    await attempt(dataset, { kind: 'drop', files: [] }, context);
    return (await dataset.deleteRetired(context.now())) > 0;
  };
  // Deleting takes no room at all, so it comes before any commit.
  if ((await dataset.deleteRetired(context.now())) > 0 || (await expire())) return true;

  const [fold] = foldsOf(leavingOnceFolded(await dataset.snapshot(), context.now()));
  for (let count = fold?.files.length ?? 0; count > 0; count >>= 1) {
    try {
      const folded = await attempt(dataset, { ...fold, files: fold.files.slice(0, count) }, context, {
        freesSpace: true,
      });
      return (await expire()) || folded;
    } catch (error) {
      if (!isError(error, 'disk-full')) throw error;
    }
  }
  return false;
}

async function attempt(dataset: Dataset, job: Job, context: JobContext, options: CreateOptions = {}): Promise<boolean> {
  if (job.kind === 'drop') return commit(dataset, context, [], options, (state) => drop(state, context.now()));
  if (job.kind === 'sweep') return sweep(dataset, context);
  if (job.kind === 'archive') await markForArchive(dataset, job.files[0], context.now());
  const work: typeof repair = { fold, measure, compact, trim, archive, repair }[job.kind];
  return withSnapshots([dataset], async ([before]) => {
    const inputs = job.files.flatMap((file) => before.segments.get(file) ?? []);
    const outcome = inputs.length === job.files.length && (await work(before, inputs, context, job));
    if (!outcome) return false;
    return commit(dataset, context, outcome.drafts, options, (state, uploads) => {
      const deleted = haveSameSettings(before, state) ? deletedSince(inputs, state) : undefined;
      // A merge into one file can take new deletions along. Otherwise a steady stream of updates would starve it.
      if (!deleted || (deleted.length > 0 && (job.kind !== 'compact' || uploads.length !== 1))) return null;
      const add = uploads.map((upload) =>
        withDeleted(succeeding(inputs, upload, context.now()), deleted, context.now()),
      );
      return { ...outcome.change(state), add };
    });
  });
}

/** The rows of a job's inputs that were deleted while it ran. Undefined if an input has changed in any other way. */
function deletedSince(inputs: Segment[], { segments }: DatasetState): number[] | undefined {
  const latest = inputs.flatMap(({ file, foldedThrough, archiving }) => {
    const segment = segments.get(file);
    return segment && segment.foldedThrough === foldedThrough && !segment.archiving === !archiving ? segment : [];
  });
  if (latest.length < inputs.length) return undefined;
  return latest.flatMap(({ deleted }, index) =>
    [...(deleted?.seqNos ?? [])].filter((seqNo) => !isDeleted(inputs[index], seqNo)),
  );
}

function succeeding(inputs: Segment[], upload: UploadedSegment, now: number): Segment {
  const arrivedAt = inputs.length === 0 ? now : Math.max(...inputs.map((input) => input.arrivedAt));
  if (upload.collection !== 'raw') return { ...upload, arrivedAt };
  return { ...upload, arrivedAt, foldedThrough: Math.min(...inputs.map((input) => input.foldedThrough ?? 0)) };
}

async function commit(
  dataset: Dataset,
  { notify }: JobContext,
  drafts: SegmentDraft[],
  options: CreateOptions,
  propose: (state: DatasetState, uploads: UploadedSegment[]) => DatasetChange | null,
) {
  let notices: string[] = [];
  const noting: typeof propose = (state, uploads) => {
    const change = propose(state, uploads);
    notices = change?.notices ?? [];
    return change;
  };
  const changed = await dataset.publish(drafts, noting, options);
  for (const notice of notices) notify(dataset.name, notice);
  return changed;
}

async function sweep(dataset: Dataset, { now }: JobContext): Promise<boolean> {
  const retired = await dataset.deleteRetired(now() - KEEP_RETIRED);
  const { fence } = await dataset.snapshot();
  const orphans = fence.movedAt <= now() - FENCE_EVERY ? await dataset.deleteOrphans(now() - FENCE_EVERY) : 0;
  return retired + orphans > 0;
}
