import type { Change } from '../storage/datasets/change.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { layoutOf } from '../storage/datasets/layout.ts';
import { type DatasetState, describeCollection, isFoldedInto, rollupById } from '../storage/datasets/state.ts';
import { withSnapshots } from '../storage/datasets/with-snapshots.ts';
import type { Segment, SegmentDraft } from '../storage/segments/segment.ts';
import { formatTime } from '../storage/values/time.ts';
import { FENCE_EVERY, KEEP_RETIRED } from './due/due.ts';
import { dueDrops, trimPoint } from './due/expiry.ts';
import { groupBy, totalRows } from './due/segment-lists.ts';
import type { Job } from './job.ts';
import type { JobWorker } from './work/tasks.ts';

export interface JobContext {
  worker: JobWorker;
  now(): number;
  /** Hears what a job has recorded in the log for operators. */
  notify(dataset: string, message: string): void;
}

/** What a job has worked out from its inputs, to be committed if they are still as they were. */
interface Outcome {
  drafts: SegmentDraft[];
  change: Change;
}

/** Resolves to whether the job changed anything. One that someone else has done already does nothing. */
export async function runJob(dataset: Dataset, job: Job, context: JobContext): Promise<boolean> {
  if (job.kind === 'drop') return drop(dataset, context);
  if (job.kind === 'sweep') return sweep(dataset, context);
  const work = { fold, compact, trim }[job.kind];
  return withSnapshots([dataset], async ([before]) => {
    const inputs = job.files.flatMap((file) => before.segments.get(file) ?? []);
    const outcome = inputs.length === job.files.length && (await work(before, inputs, context));
    if (!outcome) return false;
    const arrivedAt = Math.max(...inputs.map((input) => input.arrivedAt));
    const foldedThrough = Math.min(...inputs.map((input) => input.foldedThrough ?? 0));
    return dataset.publish(outcome.drafts, (state, uploads) => {
      if (!isUnchanged(before, state, inputs)) return null;
      const add = uploads.map((upload) => ({
        ...upload,
        arrivedAt,
        ...(upload.collection === 'raw' && { foldedThrough }),
      }));
      return { ...outcome.change, add };
    });
  });
}

function isUnchanged(before: DatasetState, now: DatasetState, inputs: Segment[]): boolean {
  const settings = ({ policy, rollups }: DatasetState) => JSON.stringify([policy, rollups.map(({ id }) => id)]);
  return (
    settings(before) === settings(now) &&
    inputs.every(
      ({ file, foldedThrough }) => now.segments.has(file) && now.segments.get(file)?.foldedThrough === foldedThrough,
    )
  );
}

async function fold(state: DatasetState, segments: Segment[], { worker }: JobContext): Promise<Outcome | null> {
  const targets = state.rollups
    .filter((rollup) => !isFoldedInto(segments[0], rollup))
    .map((rollup) => ({ rollup, layout: layoutOf(state, rollup.id) }));
  if (targets.length === 0 || !haveEqualCoverage(state, segments)) return null;
  const change = { fold: { files: filesOf(segments), through: state.lastRollupId } };
  return { drafts: await worker.fold({ segments, targets }), change };
}

async function compact(state: DatasetState, segments: Segment[], { worker }: JobContext): Promise<Outcome | null> {
  if (!haveEqualCoverage(state, segments)) return null;
  const [{ collection }] = segments;
  const drafts = await worker.merge({
    // In order of arrival, positions and sequence numbers stay in long runs.
    segments: segments.toSorted((a, b) => a.arrivedAt - b.arrivedAt),
    layout: layoutOf(state, collection),
    rollup: typeof collection === 'number' ? rollupById(state, collection) : null,
  });
  return { drafts, change: { retire: filesOf(segments) } };
}

async function trim(state: DatasetState, [segment]: Segment[], { worker, now }: JobContext): Promise<Outcome | null> {
  const keepFrom = trimPoint(state, segment, now());
  if (keepFrom === undefined) return null;
  const { drafts, droppedUntil } = await worker.trim({
    segment,
    layout: layoutOf(state, segment.collection),
    keepFrom,
  });
  return { drafts, change: { retire: [segment.file], dropped: [[segment.collection, droppedUntil]] } };
}

async function drop(dataset: Dataset, { now, notify }: JobContext): Promise<boolean> {
  let notices: string[] = [];
  const changed = await dataset.publish([], (state) => {
    const change = dropChange(state, now());
    notices = change?.notices ?? [];
    return change;
  });
  for (const notice of notices) notify(dataset.name, notice);
  return changed;
}

function dropChange(state: DatasetState, now: number): Change | null {
  const { aged, crowdedOut } = dueDrops(state, now);
  const leaving = [...aged, ...crowdedOut];
  if (leaving.length === 0) return null;
  const byCollection = (segments: Segment[]) => groupBy(segments, ({ collection }) => collection);
  const endOf = (segments: Segment[]) => segments.reduce((end, segment) => Math.max(end, segment.end), -Infinity);
  return {
    retire: filesOf(leaving),
    dropped: byCollection(leaving).map((segments) => [segments[0].collection, endOf(segments)]),
    notices: byCollection(crowdedOut).map((segments) => {
      const rows = `${totalRows(segments)} rows of ${describeCollection(state, segments[0].collection)}`;
      return `over max_disk: gave up ${rows} from before ${formatTime(endOf(segments))}`;
    }),
  };
}

async function sweep(dataset: Dataset, { now }: JobContext): Promise<boolean> {
  const retired = await dataset.deleteRetired(now() - KEEP_RETIRED);
  const { fence } = await dataset.snapshot();
  const orphans = fence.movedAt <= now() - FENCE_EVERY ? await dataset.deleteOrphans(now() - FENCE_EVERY) : 0;
  return retired + orphans > 0;
}

function haveEqualCoverage({ rollups }: DatasetState, segments: Segment[]): boolean {
  return rollups.every((rollup) => new Set(segments.map((segment) => isFoldedInto(segment, rollup))).size === 1);
}

function filesOf(segments: Segment[]): string[] {
  return segments.map(({ file }) => file);
}
