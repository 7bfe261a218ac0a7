import { type DatasetState, isFoldedInto, layoutOf, rollupById } from '../../storage/datasets/state.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import { filesOf, type JobContext, type Outcome } from '../job.ts';

export async function fold(state: DatasetState, segments: Segment[], { worker }: JobContext): Promise<Outcome | null> {
  const targets = state.rollups
    .filter((rollup) => !isFoldedInto(segments[0], rollup))
    .map((rollup) => ({ rollup, layout: layoutOf(state, rollup.id) }));
  if (targets.length === 0 || !haveEqualCoverage(state, segments)) return null;
  const change = { fold: { files: filesOf(segments), through: state.lastRollupId } };
  return { drafts: await worker.fold({ segments, targets }), change: () => change };
}

/** Records the decoded sizes of segments from format 1, which compaction needs to know. */
export async function measure(_: DatasetState, segments: Segment[], { worker }: JobContext): Promise<Outcome> {
  const sizes = await worker.measure({ segments });
  return { drafts: [], change: () => ({ measured: segments.map(({ file }, index) => [file, sizes[index]]) }) };
}

export async function compact(
  state: DatasetState,
  segments: Segment[],
  { worker }: JobContext,
): Promise<Outcome | null> {
  const isLeaving = state.policy.retention.archive && segments.some(({ archiving }) => archiving);
  if (isLeaving || !haveEqualCoverage(state, segments)) return null;
  const [{ collection }] = segments;
  const drafts = await worker.merge({
    // In order of arrival, positions and sequence numbers stay in long runs.
    segments: segments.toSorted((a, b) => a.arrivedAt - b.arrivedAt),
    layout: layoutOf(state, collection),
    rollup: typeof collection === 'number' ? rollupById(state, collection) : null,
  });
  return { drafts, change: () => ({ retire: filesOf(segments) }) };
}

function haveEqualCoverage({ rollups }: DatasetState, segments: Segment[]): boolean {
  return rollups.every((rollup) => new Set(segments.map((segment) => isFoldedInto(segment, rollup))).size === 1);
}
