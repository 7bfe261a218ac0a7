import { ceilTo, DAY, floorTo, HOUR, MINUTE, type Span } from '../../format/time.ts';
import type { DatasetStatus } from '../../weir/replies.ts';

const TIER_WIDTHS = { raw: 0, '5m': 5 * MINUTE, '1h': HOUR, '1d': DAY };
export const PEAK_WIDTH = TIER_WIDTHS['5m'];

/** From this time on, the store has buckets of this width. Raw data has the width 0. */
export interface Resolution {
  width: number;
  from: number;
}

/** A span that is read in buckets of one width. */
export interface Grid extends Span {
  step: number;
}

/** The tiers that have all these fields. */
export function resolutionsFor({ tiers, metrics }: DatasetStatus, fields: string[]): Resolution[] {
  return tiers
    .filter(
      ({ by, closed_at }) =>
        !by || (!closed_at && fields.every((field) => by.includes(field) || metrics.includes(field))),
    )
    .map(({ tier, complete_from }) => ({
      width: TIER_WIDTHS[tier],
      from: complete_from ? Date.parse(complete_from) : -Infinity,
    }));
}

/** Where nothing is left at that time, it is the width of the tier that reaches back furthest. */
export function finestAt(resolutions: Resolution[], time: number): number {
  const earliest = Math.min(...resolutions.map(({ from }) => from));
  return Math.min(...resolutions.filter(({ from }) => from <= Math.max(time, earliest)).map(({ width }) => width));
}

/** Covers a span with whole buckets, newest first: of five minutes as far back as those last, then hours, then days. */
export function peakGrids(resolutions: Resolution[], span: Span): Grid[] {
  const grids: Grid[] = [];
  let end = span.to;
  for (const step of [PEAK_WIDTH, HOUR, DAY]) {
    const since = Math.min(...resolutions.filter(({ width }) => width <= step).map(({ from }) => from));
    // Stopping at an edge of the next tier's buckets leaves no gap between the two.
    const handover = since > span.from ? ceilTo(since, Math.max(step, finestAt(resolutions, since - 1))) : span.from;
    const grid = { from: ceilTo(handover, step), to: floorTo(end, step), step };
    if (grid.from >= grid.to) continue;
    grids.push(grid);
    end = grid.from;
  }
  return grids;
}
