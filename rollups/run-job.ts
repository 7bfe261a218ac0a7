import type { Change } from '../storage/datasets/change.ts';
import type { Dataset, Upload } from '../storage/datasets/dataset.ts';
import { type DatasetState, haveSameSettings } from '../storage/datasets/state.ts';
import { withSnapshots } from '../storage/datasets/with-snapshots.ts';
import { isDeleted, type Segment, type SegmentDraft, withDeleted } from '../storage/segments/segment.ts';
import { FENCE_EVERY, KEEP_RETIRED } from './due/due.ts';
import type { Job, JobContext } from './job.ts';
import { archive, markForArchive } from './jobs/archive.ts';
import { drop, trim } from './jobs/expire.ts';
import { compact, fold, measure } from './jobs/fold-and-compact.ts';
import { repair } from './jobs/repair.ts';

export type { JobContext };

/** Resolves to whether the job changed anything. One that someone else has done already does nothing. */
export async function runJob(dataset: Dataset, job: Job, context: JobContext): Promise<boolean> {
  if (job.kind === 'drop') return commit(dataset, context, [], (state) => drop(state, context.now()));
  if (job.kind === 'sweep') return sweep(dataset, context);
  if (job.kind === 'archive') await markForArchive(dataset, job.files[0], context.now());
  const work: typeof repair = { fold, measure, compact, trim, archive, repair }[job.kind];
  return withSnapshots([dataset], async ([before]) => {
    const inputs = job.files.flatMap((file) => before.segments.get(file) ?? []);
    const outcome = inputs.length === job.files.length && (await work(before, inputs, context, job));
    if (!outcome) return false;
    return commit(dataset, context, outcome.drafts, (state, uploads) => {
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

function succeeding(inputs: Segment[], upload: Upload, now: number): Segment {
  const arrivedAt = inputs.length === 0 ? now : Math.max(...inputs.map((input) => input.arrivedAt));
  if (upload.collection !== 'raw') return { ...upload, arrivedAt };
  return { ...upload, arrivedAt, foldedThrough: Math.min(...inputs.map((input) => input.foldedThrough ?? 0)) };
}

async function commit(
  dataset: Dataset,
  { notify }: JobContext,
  drafts: SegmentDraft[],
  propose: (state: DatasetState, uploads: Upload[]) => Change | null,
) {
  let notices: string[] = [];
  const changed = await dataset.publish(drafts, (state, uploads) => {
    const change = propose(state, uploads);
    notices = change?.notices ?? [];
    return change;
  });
  for (const notice of notices) notify(dataset.name, notice);
  return changed;
}

async function sweep(dataset: Dataset, { now }: JobContext): Promise<boolean> {
  const retired = await dataset.deleteRetired(now() - KEEP_RETIRED);
  const { fence } = await dataset.snapshot();
  const orphans = fence.movedAt <= now() - FENCE_EVERY ? await dataset.deleteOrphans(now() - FENCE_EVERY) : 0;
  return retired + orphans > 0;
}
