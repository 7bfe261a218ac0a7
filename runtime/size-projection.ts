import { formatSize } from '../config/index.ts';
import { clip, completeSpan, hull, subtract, unite, widen } from '../query/index.ts';
import {
  type DatasetState,
  isFoldedInto,
  layoutOf,
  type Rollup,
  segmentsOf,
  TIER_WIDTH,
} from '../storage/datasets/index.ts';
import { type Segment, totalRows } from '../storage/segments/index.ts';
import { DAY, HOUR, MAX_TIME, MIN_TIME, type Span } from '../values/time.ts';

/** A week evens out the quiet days. */
const RECENT = 7 * DAY;
/** The records must span this share of an hour, and of a bucket: ten minutes of addresses say little about a day's. */
const MIN_COVERAGE = 0.9;
/** A rollup that has yet to count more than this share of the raw rows would seem too small. */
const MAX_UNFOLDED_SHARE = 0.1;

/** What a tier gains in a day of records. */
interface Growth {
  bytes: number;
  rows: number;
}

/** The size of a tier once it holds as much history as its retention allows, or the reason why there is none. */
export interface Projection {
  rollup: Rollup | null;
  growth: Growth | null;
  bytes: number | null;
  reason: 'too little data' | 'kept forever' | 'closed' | null;
}

/** Raw data first, then each rollup. */
export function projectSizes(state: DatasetState): Projection[] {
  const recorded = recordedTimes(state);
  return [null, ...state.rollups].map((rollup) => ({ rollup, ...projectTier(state, rollup, recorded) }));
}

function projectTier(state: DatasetState, rollup: Rollup | null, recorded: Span[]): Omit<Projection, 'rollup'> {
  if (rollup && rollup.until !== MAX_TIME) return { growth: null, bytes: null, reason: 'closed' };
  const segments = segmentsOf(state, rollup?.id ?? 'raw');
  const complete = clip(recorded, { start: rollup?.completeFrom ?? state.rawCompleteFrom, end: MAX_TIME });
  const recent = rollup && isBehind(state, rollup) ? null : recentGrowth(segments, complete, rollup);
  const growth = recent && rollup ? growthOnceCut(state, rollup, complete, recent) : recent;
  const days = daysKept(state, rollup);
  if (days === Infinity) return { growth, bytes: null, reason: 'kept forever' };
  if (!recent || !growth) return { growth, bytes: null, reason: 'too little data' };

  const uncutDays = Math.min(days, daysKept(state, null));
  const overhead = segments.reduce((sum, segment) => sum + segment.bytes - rowBytes(segment), 0);
  const bytes = recent.bytes * uncutDays + growth.bytes * (days - uncutDays) + overhead;
  return { growth, bytes: Math.round(bytes), reason: null };
}

/** What stays of a day after `top` has cut it. Until a whole file is cut, it is taken to be `top` keys by each metric. */
function growthOnceCut(state: DatasetState, rollup: Rollup, recorded: Span[], recent: Growth): Growth {
  if (rollup.top === undefined || state.policy.retention.raw === null) return recent;
  const segments = segmentsOf(state, rollup.id);
  const cutUntil = hull(segments.filter(({ end }) => end > state.rawCompleteFrom)).start;
  const measured = recentGrowth(segments, clip(recorded, { start: MIN_TIME, end: cutUntil }), rollup);
  if (measured) return measured;
  const metrics = rollup.metrics.filter((metric) => state.fields.some(({ name }) => name === metric));
  const rows = (rollup.top * Math.max(1, metrics.length) * DAY) / TIER_WIDTH[rollup.tier];
  return rows < recent.rows ? { rows, bytes: (recent.bytes * rows) / recent.rows } : recent;
}

function daysKept(state: DatasetState, rollup: Rollup | null): number {
  const { retention } = layoutOf(state, rollup?.id ?? 'raw');
  return Math.max(retention ?? Infinity, state.policy.retention.grace) / DAY;
}

/** From the first record to the last. A bucket reaches beyond its records, so the finest tier that has them decides. */
function recordedSpan(state: DatasetState): Span {
  const widths = new Map<unknown, number>(state.rollups.map(({ id, tier }) => [id, TIER_WIDTH[tier]]));
  let [start, end] = [MAX_TIME, MIN_TIME];
  for (const segment of state.segments.values()) {
    if (segment.collection === 'rejects') continue;
    const width = widths.get(segment.collection) ?? 0;
    start = Math.min(start, segment.start + width);
    end = Math.max(end, segment.end - width);
  }
  return { start, end };
}

/** The hours that may have records. A small segment can span a long silence, which another tier's segments reveal. */
function recordedTimes(state: DatasetState): Span[] {
  const silences = [null, ...state.rollups.filter((rollup) => !isBehind(state, rollup))].flatMap((rollup) =>
    subtract([completeSpan(state, rollup ?? 'raw')], widen(segmentsOf(state, rollup?.id ?? 'raw'), HOUR)),
  );
  const span = recordedSpan(state);
  return span.start < span.end ? subtract([span], unite(silences)) : [];
}

/** Goes by the records' times, so that a week imported in a minute counts as a week. */
function recentGrowth(segments: Segment[], recorded: Span[], rollup: Rollup | null): Growth | null {
  const recent = clip(recorded, { start: hull(recorded).end - RECENT, end: MAX_TIME });
  if (durationOf(recent) < MIN_COVERAGE * Math.max(HOUR, rollup ? TIER_WIDTH[rollup.tier] : 0)) return null;
  const growth = { bytes: 0, rows: 0 };
  for (const segment of segments) {
    const overlap = durationOf(clip(recent, segment));
    if (overlap === 0) continue;
    const dailyShare = (overlap / durationOf(clip(recorded, segment))) * (DAY / durationOf(recent));
    growth.bytes += rowBytes(segment) * dailyShare;
    growth.rows += segment.rows * dailyShare;
  }
  return growth;
}

/** A file with few rows is mostly its schema, which later rows will share. */
function rowBytes({ bytes, decodedBytes = bytes }: Segment): number {
  return Math.min(bytes, decodedBytes);
}

function isBehind(state: DatasetState, rollup: Rollup): boolean {
  const raw = segmentsOf(state, 'raw');
  return totalRows(raw.filter((segment) => !isFoldedInto(segment, rollup))) > MAX_UNFOLDED_SHARE * totalRows(raw);
}

function durationOf(spans: Span[]): number {
  return spans.reduce((sum, { start, end }) => sum + end - start, 0);
}

/** With fewer keys in a bucket than this, a view has too little to gain from `top`. */
const MIN_KEYS = 1000;
/** A view's keys are unbounded if a bucket has this many, or if they are this share of the records. */
const MANY_KEYS = { count: 20_000, share: 0.1 };

/** Suggests `top` for each view that has ever more keys, and that will be larger than the raw data. */
export function suggestTop([raw, ...projections]: Projection[]): string[] {
  const { bytes: rawBytes, growth: rawGrowth } = raw;
  // Only buckets whose raw data has expired are cut.
  if (rawBytes === null || !rawGrowth) return [];
  const hasManyKeys = ({ rollup, growth }: Projection) => {
    if (!rollup || !growth || rollup.top !== undefined) return false;
    const keys = (growth.rows * TIER_WIDTH[rollup.tier]) / DAY;
    return keys >= MANY_KEYS.count || (keys >= MIN_KEYS && growth.rows >= MANY_KEYS.share * rawGrowth.rows);
  };
  return [...new Set(projections.map(({ rollup }) => rollup?.view))].flatMap((view) => {
    const tiers = projections.filter(({ rollup, growth }) => rollup?.view === view && growth);
    const bytes = tiers.reduce((sum, tier) => sum + (tier.bytes ?? Infinity), 0);
    const coarsest = tiers.at(-1);
    if (!coarsest || bytes <= rawBytes || !hasManyKeys(coarsest)) return [];
    const size = bytes === Infinity ? 'it is kept forever' : `${formatSize(bytes)} at full retention`;
    return (
      `the view "${view}" outgrows the raw data (${size}, against ${formatSize(rawBytes)}); ` +
      'give it "top: N" to keep only its N largest keys once raw data has expired, with totals that stay exact'
    );
  });
}
