import type { Age } from '../../config/settings.ts';
import { DAY, HOUR, MINUTE } from '../../values/time.ts';
import type { Collection } from '../segments/segment.ts';
import { TIER_WIDTH } from './rollup.ts';
import { type DatasetState, rollupById } from './state.ts';

/** How a collection's rows are cut into segments, and how long they stay. */
export interface SegmentLayout {
  collection: Collection;
  retention: Age;
  /** The span of time that one row stands for. */
  resolution: number;
  /** Rows share a segment if their times fall in the same window of this width. */
  window: number;
}

const WINDOWS = [5 * MINUTE, HOUR, DAY, 32 * DAY];
/** A row outstays its retention by at most a window, so retention should span several. */
const MIN_WINDOWS_KEPT = 7;

export function layoutOf(state: DatasetState, collection: Collection): SegmentLayout {
  const rollup = typeof collection === 'number' ? rollupById(state, collection) : undefined;
  const { policy } = state;
  const retention = (rollup ?? (collection === 'raw' ? { retention: policy.retention.raw } : policy.rejects)).retention;
  const resolution = rollup ? TIER_WIDTH[rollup.tier] : 1;
  const fitting = WINDOWS.findLast((width) => width * MIN_WINDOWS_KEPT <= (retention ?? Infinity));
  return { collection, retention, resolution, window: Math.max(fitting ?? WINDOWS[0], resolution) };
}
