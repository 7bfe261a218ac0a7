import { layoutOf } from '../../storage/datasets/layout.ts';
import { TIER_WIDTH } from '../../storage/datasets/rollup.ts';
import { awaitsFolding, type DatasetState, segmentsOf } from '../../storage/datasets/state.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import { DAWN, DUSK, floorTo } from '../../storage/values/time.ts';
import { totalBytes } from './segment-lists.ts';

export interface Drops {
  /** Past their retention. */
  aged: Segment[];
  /** Given up to stay under `max_disk`. */
  crowdedOut: Segment[];
}

/** Only the wall clock counts here, so no record's time can move retention. */
export function dueDrops(state: DatasetState, now: number): Drops {
  const aged = [...state.segments.values()].filter((segment) => segment.end <= horizon(state, segment, now));
  return { aged, crowdedOut: crowdedOut(state, new Set(aged)) };
}

/** For a segment that reaches into windows that have expired whole, the time from which its rows stay. */
export function trimPoint(state: DatasetState, segment: Segment, now: number): number | undefined {
  const expiredUntil = horizon(state, segment, now);
  const keepFrom = floorTo(expiredUntil, layoutOf(state, segment.collection).window);
  return segment.start < keepFrom && segment.end > expiredUntil ? keepFrom : undefined;
}

/** The time before which this segment's rows may go. */
function horizon(state: DatasetState, segment: Segment, now: number): number {
  const { retention } = layoutOf(state, segment.collection);
  const held = segment.arrivedAt > now - state.policy.retention.grace || awaitsFolding(state, segment);
  return retention === null || held ? DAWN : now - retention;
}

/** The oldest raw data goes first, then the oldest rows of finer tiers. A view's coarsest tier is never given up. */
function crowdedOut(state: DatasetState, aged: Set<Segment>): Segment[] {
  const { maxDisk } = state.policy.retention;
  if (maxDisk === null) return [];
  let excess = totalBytes([...state.segments.values()]) - totalBytes([...aged]) - maxDisk;
  const given: Segment[] = [];
  for (const segment of [segmentsOf(state, 'raw'), ...finerTiers(state)].flatMap(oldestFirst)) {
    if (excess <= 0) break;
    if (aged.has(segment)) continue;
    // One that is not rolled up yet goes when it is, so nothing newer has to go in its place.
    if (!awaitsFolding(state, segment)) given.push(segment);
    excess -= segment.bytes;
  }
  return given;
}

function finerTiers(state: DatasetState): Segment[][] {
  const expendable = state.rollups.filter(({ view, tier, until }) =>
    state.rollups.some(
      (other) =>
        other.view === view && TIER_WIDTH[other.tier] > TIER_WIDTH[tier] && (other.until === DUSK) === (until === DUSK),
    ),
  );
  return Object.keys(TIER_WIDTH).map((tier) =>
    expendable.filter((rollup) => rollup.tier === tier).flatMap(({ id }) => segmentsOf(state, id)),
  );
}

function oldestFirst(segments: Segment[]): Segment[] {
  return segments.sort((a, b) => a.end - b.end);
}
