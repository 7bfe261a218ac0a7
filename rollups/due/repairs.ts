import { clip } from '../../query/tiers/spans.ts';
import type { Rollup } from '../../storage/datasets/rollup.ts';
import { type DatasetState, layoutOf, segmentsOf } from '../../storage/datasets/state.ts';
import { MAX_JOB_BYTES } from '../../storage/segments/decoded-size.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import { ceilTo, floorTo, MINUTE, type Span } from '../../values/time.ts';
import type { Job, Occasion } from '../job.ts';
import { overlapping, totalRows } from './segment-lists.ts';

/** Removals come in runs, and each repair reads a bucket's raw data again. */
const REPAIR_AFTER = MINUTE;
/** This and `STEP_BYTES` bound a job's memory, as far as a single bucket allows. */
const MAX_ROWS = 2_000_000;

export function dueRepairs(state: DatasetState, { now, hurryUntil }: Occasion): Job[] {
  return state.rollups
    .filter(({ corrected }) => corrected && corrected.since <= Math.max(hurryUntil, now - REPAIR_AFTER))
    .map((rollup) => ({
      kind: 'repair',
      rollup: rollup.id,
      files: nextBuckets(state, rollup, rollup.corrected?.spans ?? []).segments.map(({ file }) => file),
    }));
}

/** The buckets of the first window that the spans reach into, and the segments that hold rows of them. */
export function nextBuckets(
  state: DatasetState,
  rollup: Rollup,
  buckets: Span[],
): { spans: Span[]; segments: Segment[] } {
  const { window, resolution } = layoutOf(state, rollup.id);
  const start = buckets[0]?.start ?? 0;
  const upTo = (end: number) => {
    const spans = clip(buckets, { start, end });
    return { spans, segments: overlapping(segmentsOf(state, rollup.id), spans) };
  };
  const windowEnd = floorTo(start, window) + window;
  const { segments } = upTo(windowEnd);
  const bytes = segments.reduce((sum, { decodedBytes = 0 }) => sum + decodedBytes, 0);
  const share = Math.min(1, MAX_ROWS / totalRows(segments), MAX_JOB_BYTES / bytes);
  return upTo(ceilTo(start + share * (windowEnd - start), resolution));
}
