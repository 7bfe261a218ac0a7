import { DATASET_STATE_MACHINE } from '../../storage/datasets/change.ts';
import { TIER_WIDTH } from '../../storage/datasets/rollup.ts';
import { awaitsFolding, type DatasetState, layoutOf, segmentsOf, uploadVersion } from '../../storage/datasets/state.ts';
import { liveRows, type Segment } from '../../storage/segments/segment.ts';
import { ceilTo, floorTo, HOUR, MAX_TIME, MIN_TIME } from '../../values/time.ts';
import { filesOf } from '../job.ts';
import { totalBytes } from './segment-lists.ts';

export interface Expiry {
  segment: Segment;
  /** Its rows from this time on stay. At or past its end, the whole file goes. */
  keepFrom: number;
  cause: 'age' | 'max_disk';
  /** The rows must be in the archive first. */
  archives?: boolean;
}

/** A segment that is more than this share of `max_disk` is shortened, by at least a quarter, instead of dropped. */
const LARGE_SHARE = 0.05;
/** Jobs run late, so a task's snapshot can hold records that were already due to expire. */
const HOLD_MARGIN = HOUR;

export function dueExpiries(state: DatasetState, now: number): Expiry[] {
  const due = beyondRetention(state, now);
  if (!state.policy.retention.archive) return due;
  // Rows that may be in the archive leave as they were marked, even if they are no longer due.
  const marked = segmentsOf(state, 'raw').flatMap((segment) =>
    segment.archiving && !awaitsFolding(state, segment) ? { segment, ...segment.archiving } : [],
  );
  return [...marked, ...due.filter(({ segment }) => !segment.archiving)].map((expiry) => ({
    ...expiry,
    archives: expiry.segment.collection === 'raw',
  }));
}

/** The raw segments that would expire, or lose most of their rows to compaction, if they were rolled up. Oldest first. */
export function leavingOnceFolded(state: DatasetState, now: number): Segment[] {
  const waiting = segmentsOf(state, 'raw').filter((segment) => awaitsFolding(state, segment));
  const folded = DATASET_STATE_MACHINE.apply(
    state,
    { fold: { files: filesOf(waiting), through: state.lastRollupId } },
    now,
  );
  const due = new Set(dueExpiries(folded, now).map(({ segment }) => segment.file));
  return oldestFirst(waiting.filter((segment) => due.has(segment.file) || liveRows(segment) < segment.rows / 2));
}

/** Only the wall clock counts here, so no record's time can move retention. */
function beyondRetention(state: DatasetState, now: number): Expiry[] {
  const aged = [...state.segments.values()].flatMap((segment): Expiry[] => {
    const expiredUntil = horizon(state, segment, now);
    // Cutting only at the edges of windows rewrites a segment that spans many of them once for each.
    const keepFrom =
      segment.end <= expiredUntil ? segment.end : floorTo(expiredUntil, layoutOf(state, segment.collection).window);
    return segment.start < keepFrom ? [{ segment, keepFrom, cause: 'age' }] : [];
  });
  const leaving = new Set(aged.map(({ segment }) => segment));
  const rejects = segmentsOf(state, 'rejects');
  const records = [...state.segments.values()].filter(({ collection }) => collection !== 'rejects');
  const excess = (segments: Segment[], limit: number) =>
    totalBytes(segments.filter((each) => !leaving.has(each))) - limit;
  const shed = (from: Segment[][], all: Segment[], limit: number | null) =>
    limit === null
      ? []
      : crowdedOut(
          state,
          from.flatMap(oldestFirst).filter((each) => !leaving.has(each)),
          excess(all, limit),
          limit,
        );
  return [
    ...aged,
    // The oldest raw data goes first, then the oldest rows of finer tiers. A view's coarsest tier is never given up.
    ...shed([segmentsOf(state, 'raw'), ...finerTiers(state)], records, state.policy.retention.maxDisk),
    // Dead letters have a limit of their own, so that a flood of junk cannot push records out.
    ...shed([rejects], rejects, state.policy.rejects.maxDisk),
  ];
}

/** True if the whole segment can be dropped, with no rewrite. */
export function takesWholeFile({ segment, keepFrom, archives }: Expiry): boolean {
  return keepFrom >= segment.end && !archives;
}

/** The time before which this segment's rows may go. */
function horizon(state: DatasetState, segment: Segment, now: number): number {
  const { retention } = layoutOf(state, segment.collection);
  const grace = segment.collection === 'rejects' ? 0 : state.policy.retention.grace;
  // The clock stands still for the records of a running task, which would otherwise meet them as conflicts.
  const time = Math.min(now, ...holdsOn(state, segment).map(({ since }) => since - HOLD_MARGIN));
  const held = segment.arrivedAt > time - grace || mustStay(state, segment);
  return retention === null || held ? MIN_TIME : time - retention;
}

/** True if dropping a segment now would make a view wrong, so that even `max_disk` has to wait. */
function mustStay(state: DatasetState, segment: Segment): boolean {
  const { firstSeqNo, file } = segment;
  const mayHaveLaterRecords = holdsOn(state, segment).some(({ nextSeqNo, version }) =>
    firstSeqNo === undefined ? uploadVersion(file) >= version : firstSeqNo >= nextSeqNo,
  );
  return mayHaveLaterRecords || awaitsFolding(state, segment);
}

function holdsOn({ pins }: DatasetState, { collection, start }: Segment) {
  if (collection !== 'raw') return [];
  return [...pins.values()].flatMap(({ hold, version }) => (hold && start < hold.before ? { ...hold, version } : []));
}

function crowdedOut(state: DatasetState, candidates: Segment[], bytesOver: number, maxDisk: number): Expiry[] {
  const given: Expiry[] = [];
  let excess = bytesOver;
  for (const segment of candidates) {
    if (excess <= 0) break;
    const { start, end, bytes, collection } = segment;
    const share = bytes > LARGE_SHARE * maxDisk ? Math.max(0.25, excess / bytes) : 1;
    const keepFrom = Math.min(end, ceilTo(start + share * (end - start), layoutOf(state, collection).resolution));
    // One that must stay for now goes later, so nothing newer has to go in its place.
    if (!mustStay(state, segment)) given.push({ segment, keepFrom, cause: 'max_disk' });
    excess -= bytes;
  }
  return given;
}

function finerTiers(state: DatasetState): Segment[][] {
  const expendable = state.rollups.filter(({ view, tier, until }) =>
    state.rollups.some(
      (other) =>
        other.view === view &&
        TIER_WIDTH[other.tier] > TIER_WIDTH[tier] &&
        (other.until === MAX_TIME) === (until === MAX_TIME),
    ),
  );
  return Object.keys(TIER_WIDTH).map((tier) =>
    expendable.filter((rollup) => rollup.tier === tier).flatMap(({ id }) => segmentsOf(state, id)),
  );
}

function oldestFirst(segments: Segment[]): Segment[] {
  return segments.sort((a, b) => a.end - b.end);
}
