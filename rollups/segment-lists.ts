import type { RollupTier } from '../config/index.ts';
import { overlaps, unite } from '../query/index.ts';
import { type DatasetState, isFoldedInto, type Rollup, segmentsOf, TIER_WIDTH } from '../storage/datasets/index.ts';
import type { Segment } from '../storage/segments/index.ts';
import type { Span } from '../values/time.ts';

/** The spans of a tier's buckets that start at these times. */
export function bucketsAt(starts: readonly number[], tier: RollupTier): Span[] {
  return unite(starts.map((start) => ({ start, end: start + TIER_WIDTH[tier] })));
}

export function overlapping(segments: readonly Segment[], spans: readonly Span[]): Segment[] {
  return segments.filter((segment) => spans.some((span) => overlaps(span, segment)));
}

/** The raw segments whose records a rollup counts in these spans. */
export function foldedRaw(state: DatasetState, rollup: Rollup, spans: readonly Span[]): Segment[] {
  return overlapping(segmentsOf(state, 'raw'), spans).filter((segment) => isFoldedInto(segment, rollup));
}

export function groupBy(segments: readonly Segment[], keyOf: (segment: Segment) => unknown): Segment[][] {
  const groups = new Map<unknown, Segment[]>();
  for (const segment of segments) {
    const key = keyOf(segment);
    const group = groups.get(key) ?? [];
    groups.set(key, group);
    group.push(segment);
  }
  return [...groups.values()];
}

export function filesOf(segments: readonly Segment[]): string[] {
  return segments.map(({ file }) => file);
}

/** True if every rollup counts either all of these segments or none. */
export function haveEqualCoverage({ rollups }: DatasetState, segments: Segment[]): boolean {
  return rollups.every((rollup) => new Set(segments.map((segment) => isFoldedInto(segment, rollup))).size === 1);
}
