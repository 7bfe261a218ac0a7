import { hull, matchingRows, within } from '../../query/index.ts';
import { extent, gather, rowTimes, takeRows } from '../../storage/columns/index.ts';
import {
  awaitsFolding,
  DATASET_STATE_MACHINE,
  type DatasetChange,
  type DatasetState,
  describeCollection,
  layoutOf,
  segmentsOf,
  TIER_WIDTH,
  uploadVersion,
} from '../../storage/datasets/index.ts';
import {
  type Collection,
  draftSegments,
  liveRows,
  type Segment,
  type SegmentReader,
  totalBytes,
  totalRows,
} from '../../storage/segments/index.ts';
import { ceilTo, floorTo, formatTime, HOUR, MAX_TIME, MIN_TIME } from '../../values/time.ts';
import type { JobContext } from '../job.ts';
import { commitJob, type Expiry, type Job, rewriteSegments, type SegmentRewrite } from '../job.ts';
import { filesOf, groupBy } from '../segment-lists.ts';
import type { TrimRequest, TrimResult } from '../worker.ts';
import { awaitTruncation, isTruncationImminent, shrinkingWithRaw } from './truncate.ts';

/** A segment that is more than this share of `max_disk` is shortened, by at least a quarter, instead of dropped. */
const LARGE_SHARE = 0.05;
/** Jobs run late, so a task's snapshot can hold records that were already due to expire. */
const HOLD_MARGIN = HOUR;

/** Drops the segments whose rows have all expired, in one log entry. */
export const dropJob: Job = {
  due(_, { expiries }) {
    const files = expiries.filter(takesWholeFile).map(({ segment }) => segment.file);
    return files.length > 0 ? [{ kind: 'drop', files }] : [];
  },

  run: (run) => commitJob(run, [], (state) => dropExpired(state, run.now())),
};

/** Rewrites a segment that spans several windows without its expired rows. */
export const trimJob: Job = {
  due: (_, { expiries }) =>
    expiries
      .filter((expiry) => !takesWholeFile(expiry) && !expiry.archives)
      .map(({ segment }) => ({ kind: 'trim', files: [segment.file] })),

  run: (run) =>
    rewriteSegments(run, async (state, [segment]) => {
      const expiry = expiryOf(state, segment.file, run.now());
      // The job may have been planned before there was an archive.
      return expiry && !expiry.archives ? trimRewrite(state, expiry, run) : null;
    }),
};

export function expiryOf(state: DatasetState, file: string, now: number): Expiry | undefined {
  return dueExpiries(state, now).find(({ segment }) => segment.file === file);
}

/** What retention and `max_disk` take from a dataset now. */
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

/** The raw segments that would expire, or lose most of their rows to compaction, once they are folded. Oldest first. */
export function leavingOnceFolded(state: DatasetState, now: number): Segment[] {
  const waiting = segmentsOf(state, 'raw').filter((segment) => awaitsFolding(state, segment));
  const fold = { files: filesOf(waiting), through: state.lastRollupId };
  const folded = DATASET_STATE_MACHINE.apply(state, { fold }, now);
  const due = new Set(dueExpiries(folded, now).map(({ segment }) => segment.file));
  return oldestFirst(waiting.filter((segment) => due.has(segment.file) || liveRows(segment) < segment.rows / 2));
}

/** Only the wall clock counts here, so no record's time can move retention. */
function beyondRetention(state: DatasetState, now: number): Expiry[] {
  const aged = [...state.segments.values()].flatMap((segment): Expiry[] => {
    const expiredUntil = retentionCutoff(state, segment, now);
    // Cutting only at the edges of windows rewrites a segment that spans many of them once for each.
    const keepFrom =
      segment.end <= expiredUntil ? segment.end : floorTo(expiredUntil, layoutOf(state, segment.collection).window);
    return segment.start < keepFrom ? [{ segment, keepFrom, cause: 'age' }] : [];
  });
  const leaving = new Set(aged.map(({ segment }) => segment));
  const rejects = segmentsOf(state, 'rejects');
  const records = [...state.segments.values()].filter(({ collection }) => collection !== 'rejects');
  const staying = (segments: Segment[]) => segments.filter((segment) => !leaving.has(segment));
  const shed = (inTurn: Segment[][], counted: Segment[], limit: number | null, share = 1) =>
    limit === null
      ? []
      : overDiskLimit(
          state,
          staying(inTurn.flatMap(oldestFirst)),
          share * (totalBytes(staying(counted)) - limit),
          limit,
        );
  const raw = segmentsOf(state, 'raw');
  // Views with `top` shrink as raw data goes, so raw data gives up only its own share of the excess at a time.
  const rawShare = totalBytes(raw) / (totalBytes(raw) + totalBytes(shrinkingWithRaw(state))) || 1;
  const maxDisk = isTruncationImminent(state, now) ? null : state.policy.retention.maxDisk;
  return [
    ...aged,
    // The oldest raw data goes first, then the oldest rows of finer tiers. A view's coarsest tier is never given up.
    ...shed([raw, ...finerTiers(state)], records, maxDisk, rawShare),
    // Dead letters have a limit of their own, so that a flood of junk cannot push records out.
    ...shed([rejects], rejects, state.policy.rejects.maxDisk),
  ];
}

/** True if the whole segment can be dropped, with no rewrite. */
function takesWholeFile({ segment, keepFrom, archives }: Expiry): boolean {
  return keepFrom >= segment.end && !archives;
}

/** The time before which this segment's rows may go. */
function retentionCutoff(state: DatasetState, segment: Segment, now: number): number {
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

/** The holds that running tasks have put on the expiry of a raw segment. */
function holdsOn({ pins }: DatasetState, { collection, start }: Segment) {
  if (collection !== 'raw') return [];
  return [...pins.values()].flatMap(({ hold, version }) => (hold && start < hold.before ? { ...hold, version } : []));
}

/** Takes the candidates in order, until `bytesOver` are freed. */
function overDiskLimit(state: DatasetState, candidates: Segment[], bytesOver: number, maxDisk: number): Expiry[] {
  const expiries: Expiry[] = [];
  let excess = bytesOver;
  for (const segment of candidates) {
    if (excess <= 0) break;
    const { start, end, bytes, collection } = segment;
    const share = bytes > LARGE_SHARE * maxDisk ? Math.max(0.25, excess / bytes) : 1;
    const keepFrom = Math.min(end, ceilTo(start + share * (end - start), layoutOf(state, collection).resolution));
    // One that must stay for now goes later, so nothing newer has to go in its place.
    if (!mustStay(state, segment)) expiries.push({ segment, keepFrom, cause: 'max_disk' });
    excess -= bytes;
  }
  return expiries;
}

/** The segments of rollups whose view also has a coarser tier, by tier, finest first. */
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

function dropExpired(state: DatasetState, now: number): DatasetChange | null {
  const expiries = dueExpiries(state, now).filter(takesWholeFile);
  if (expiries.length === 0) return null;
  const leaving = expiries.map(({ segment }) => segment);
  const overLimit = expiries.flatMap(({ segment, cause }) => (cause === 'max_disk' ? segment : []));
  const byCollection = (segments: Segment[]) => groupBy(segments, ({ collection }) => collection);
  return {
    retire: filesOf(leaving),
    ...awaitTruncation(state, leaving, now),
    dropped: byCollection(leaving).map((segments) => [segments[0].collection, hull(segments).end]),
    notices: byCollection(overLimit).map((segments) =>
      maxDiskNotice(state, segments[0].collection, totalRows(segments), hull(segments).end),
    ),
  };
}

function maxDiskNotice(state: DatasetState, collection: Collection, rows: number, until: number): string {
  return `over max_disk: gave up ${rows} rows of ${describeCollection(state, collection)} from before ${formatTime(until)}`;
}

export async function trimRewrite(
  state: DatasetState,
  expiry: Expiry,
  { worker, now }: JobContext,
): Promise<SegmentRewrite> {
  const { segment, keepFrom, cause } = expiry;
  const { collection, file } = segment;
  const { drafts, droppedUntil } = await worker.trim({ segment, layout: layoutOf(state, collection), keepFrom });
  const lost = liveRows(segment) - drafts.reduce((kept, { contents }) => kept + contents.rows, 0);
  const notices = cause === 'max_disk' ? [maxDiskNotice(state, collection, lost, droppedUntil)] : [];
  const change = (latest: DatasetState): DatasetChange => ({
    retire: [file],
    ...awaitTruncation(latest, [{ ...segment, end: droppedUntil }], now()),
    dropped: [[collection, droppedUntil]],
    notices,
  });
  return { drafts, change };
}

/** On a worker: the rows of a segment from `keepFrom` on. */
export async function trim({ segment, layout, keepFrom }: TrimRequest, reader: SegmentReader): Promise<TrimResult> {
  const trimmed: TrimResult = { drafts: [], droppedUntil: MIN_TIME };
  for await (const table of reader.readInParts(segment)) {
    const kept = matchingRows(table, within([{ start: keepFrom, end: MAX_TIME }]));
    const dropped = matchingRows(table, within([{ start: MIN_TIME, end: keepFrom }]));
    const lastDropped = extent(gather(rowTimes(table), dropped)).max;
    trimmed.drafts.push(...draftSegments(takeRows(table, kept), layout));
    trimmed.droppedUntil = Math.max(trimmed.droppedUntil, lastDropped + layout.resolution);
  }
  return trimmed;
}
