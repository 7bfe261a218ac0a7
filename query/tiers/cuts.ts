import { nextEdge, type TimeGrid } from '../../values/dates/grid.ts';
import { ceilTo, floorTo, MAX_TIME, type Span } from '../../values/time.ts';
import { firstWhere, unite } from './spans.ts';

/** The moments at which a search starts to treat records differently: the bounds of ranges, the edges of histograms. */
export interface TimeCuts {
  /** Single moments, in ascending order. */
  points: number[];
  grids: TimeGrid[];
}

export function nextCut({ points, grids }: TimeCuts, after: number): number {
  const next = points[firstWhere(points, (point) => point > after)];
  return Math.min(next ?? MAX_TIME, ...grids.map((grid) => nextEdge(grid, after)));
}

/** The buckets that lie wholly in the spans and that no cut divides. A search cannot tell these from raw data. */
export function uncutBuckets(spans: readonly Span[], width: number, cuts: TimeCuts): Span[] {
  if (cuts.grids.some(({ interval }) => typeof interval === 'number' && interval < width)) return [];
  const uncut: Span[] = [];
  for (const span of spans) {
    for (let start = ceilTo(span.start, width); start + width <= span.end; ) {
      const cut = Math.min(nextCut(cuts, start), span.end);
      uncut.push({ start, end: floorTo(cut, width) });
      start = ceilTo(cut, width);
    }
  }
  return unite(uncut);
}
