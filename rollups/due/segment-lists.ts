import { liveRows, type Segment } from '../../storage/segments/segment.ts';

export function totalRows(segments: readonly Segment[]): number {
  return segments.reduce((sum, segment) => sum + liveRows(segment), 0);
}

export function totalBytes(segments: readonly Segment[]): number {
  return segments.reduce((sum, { bytes }) => sum + bytes, 0);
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
