import { hull } from '../query/tiers/spans.ts';
import type { Change } from '../storage/datasets/change.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { layoutOf } from '../storage/datasets/layout.ts';
import { type DatasetState, describeCollection, isFoldedInto, rollupById } from '../storage/datasets/state.ts';
import { withSnapshots } from '../storage/datasets/with-snapshots.ts';
import type { Collection, Segment, SegmentDraft } from '../storage/segments/segment.ts';
import { formatTime } from '../storage/values/time.ts';
import { FENCE_EVERY, KEEP_RETIRED } from './due/due.ts';
import { dueExpiries, takesWholeFile } from './due/expiry.ts';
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
  if (job.kind === 'drop') return commit(dataset, context, [], (state) => drop(state, context.now()));
  if (job.kind === 'sweep') return sweep(dataset, context);
  const work = { fold, compact, trim }[job.kind];
  return withSnapshots([dataset], async ([before]) => {
    const inputs = job.files.flatMap((file) => before.segments.get(file) ?? []);
    const outcome = inputs.length === job.files.length && (await work(before, inputs, context));
    if (!outcome) return false;
    const arrivedAt = Math.max(...inputs.map((input) => input.arrivedAt));
    const foldedThrough = Math.min(...inputs.map((input) => input.foldedThrough ?? 0));
    return commit(dataset, context, outcome.drafts, (state, uploads) => {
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

async function commit(
  dataset: Dataset,
  { notify }: JobContext,
  drafts: SegmentDraft[],
  propose: Parameters<Dataset['publish']>[1],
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
  const expiry = dueExpiries(state, now()).find((each) => each.segment === segment);
  if (!expiry) return null;
  const { collection, file, rows } = segment;
  const { drafts, droppedUntil } = await worker.trim({
    segment,
    layout: layoutOf(state, collection),
    keepFrom: expiry.keepFrom,
  });
  const lost = rows - drafts.reduce((kept, { contents }) => kept + contents.rows, 0);
  const notices = expiry.cause === 'max_disk' ? [givenUp(state, collection, lost, droppedUntil)] : [];
  return { drafts, change: { retire: [file], dropped: [[collection, droppedUntil]], notices } };
}

function drop(state: DatasetState, now: number): Change | null {
  const expiries = dueExpiries(state, now).filter(takesWholeFile);
  if (expiries.length === 0) return null;
  const leaving = expiries.map(({ segment }) => segment);
  const crowdedOut = expiries.flatMap(({ segment, cause }) => (cause === 'max_disk' ? segment : []));
  const byCollection = (segments: Segment[]) => groupBy(segments, ({ collection }) => collection);
  return {
    retire: filesOf(leaving),
    dropped: byCollection(leaving).map((segments) => [segments[0].collection, hull(segments).end]),
    notices: byCollection(crowdedOut).map((segments) =>
      givenUp(state, segments[0].collection, totalRows(segments), hull(segments).end),
    ),
  };
}

function givenUp(state: DatasetState, collection: Collection, rows: number, until: number): string {
  return `over max_disk: gave up ${rows} rows of ${describeCollection(state, collection)} from before ${formatTime(until)}`;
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
