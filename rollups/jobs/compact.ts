import { rollUp } from '../../query/index.ts';
import { awaitsFolding, type DatasetState, layoutOf, rollupById } from '../../storage/datasets/index.ts';
import {
  draftSegments,
  liveRows,
  MAX_DECODED_BYTES,
  MIN_WINDOW_ROWS,
  type Segment,
  type SegmentDraft,
  type SegmentReader,
} from '../../storage/segments/index.ts';
import { isError } from '../../values/errors.ts';
import { MINUTE, SECOND } from '../../values/time.ts';
import { type DueJob, type Job, rewriteSegments, type Schedule } from '../job.ts';
import { filesOf, groupBy, haveEqualCoverage } from '../segment-lists.ts';
import { readInSteps, withoutCancelled } from '../tables.ts';
import type { MergeRequest } from '../worker.ts';

/** These and `MAX_DECODED_BYTES` bound a merged segment. A rollup's rows are narrower, and get fewer by merging. */
const MAX_RAW_ROWS = 500_000;
const MAX_ROLLUP_ROWS = 1_000_000;
const MAX_BYTES = 24_000_000;
const MAX_SEGMENTS = 500;
/** A segment of this size reads about as fast as a full one, so it is rewritten only once the log lists many. */
const EFFICIENT_ROWS = 100_000;
const MANY_SEGMENTS = 500;
const LARGE_MERGE_COUNT = 32;

/**
 * A segment joins a merge only if it is at most `ratio` times the smaller ones together, so that a row is rewritten
 * a few times and not with every flush. Once nothing more arrives, it is worth tidying up further.
 */
const WHILE_ARRIVING = {
  ratio: 1,
  isDue: (count: number, rows: number) => count >= (isNearlyEfficient(count, rows) ? LARGE_MERGE_COUNT : 8),
};
const ONCE_SETTLED = { ratio: 4, isDue: (count: number, _rows: number) => count >= 2 };
const SETTLED_AFTER = 10 * MINUTE;

/** Merges small segments, and rewrites those that have deleted rows or are too large. */
export const compactJob: Job = {
  due: dueCompactions,

  run: (run) =>
    rewriteSegments(run, async (state, segments) => {
      const isLeaving = state.policy.retention.archive && segments.some(({ archiving }) => archiving);
      if (isLeaving || !haveEqualCoverage(state, segments)) return null;
      const [{ collection }] = segments;
      const drafts = await run.worker.merge({
        // In order of arrival, positions and sequence numbers stay in long runs.
        segments: segments.toSorted((a, b) => a.arrivedAt - b.arrivedAt),
        layout: layoutOf(state, collection),
        rollup: typeof collection === 'number' ? rollupById(state, collection) : null,
      });
      return { drafts, keepsRows: true, change: () => ({ retire: filesOf(segments) }) };
    }),
};

/** Records the decoded sizes of segments from format 1. They may be of any size, so compaction waits for this. */
export const measureJob: Job = {
  due(state, { taken }) {
    const unmeasured = idleSegments(state, taken).filter(({ decodedBytes }) => decodedBytes === undefined);
    return unmeasured.length > 0 ? [{ kind: 'measure', files: filesOf(unmeasured.slice(0, MAX_SEGMENTS)) }] : [];
  },

  run: (run) =>
    rewriteSegments(run, async (_, segments) => {
      const sizes = await run.worker.measure({ segments });
      return { drafts: [], change: () => ({ measured: segments.map(({ file }, index) => [file, sizes[index]]) }) };
    }),
};

function dueCompactions(state: DatasetState, { now, hurryUntil, taken }: Schedule): DueJob[] {
  const settledUntil = Math.max(hurryUntil, now - SETTLED_AFTER);
  const measured = idleSegments(state, taken).filter(({ decodedBytes }) => decodedBytes !== undefined);
  const small = measured.filter((segment) => isWorthMerging(state, segment));
  const merges = groupBy(small, (segment) => compactionGroupOf(state, segment)).flatMap((group) =>
    chooseMerges(group, group.every(({ arrivedAt }) => arrivedAt <= settledUntil) ? ONCE_SETTLED : WHILE_ARRIVING),
  );
  // Deleted rows leave the disk with the next merge, and otherwise by a rewrite of their own.
  const merging = new Set(merges.flat());
  const hasRowsToPurge = (segment: Segment) =>
    segment.deleted && (segment.deleted.since <= settledUntil || liveRows(segment) < segment.rows / 2);
  const rewrites = measured.filter((each) => !merging.has(each) && (hasRowsToPurge(each) || isOversized(each)));
  const inputs = [...merges, ...rewrites.map((segment) => [segment])];
  return inputs.map((segments) => ({ kind: 'compact', files: filesOf(segments) }));
}

/** Raw segments wait until they are in every rollup, so all that are merged have the same coverage. */
function idleSegments(state: DatasetState, taken: ReadonlySet<string>): Segment[] {
  return [...state.segments.values()].filter((segment) => !awaitsFolding(state, segment) && !taken.has(segment.file));
}

/** Only a segment from format 1 can be oversized. Rewriting it cuts it into several. */
function isOversized({ decodedBytes = 0, rows }: Segment): boolean {
  return decodedBytes > MAX_DECODED_BYTES && rows > 1;
}

function isWorthMerging(state: DatasetState, segment: Segment): boolean {
  const { collection, rows, start, end } = segment;
  // Segments whose columns differ are larger together than apart, and would be merged and cut again without end.
  if (segment.isFull || fullness(segment) >= 0.5) return false;
  // A rollup's segments of the same few buckets have many keys in common, so merging them saves rows.
  const shrinks = typeof collection === 'number' && end - start <= 2 * layoutOf(state, collection).resolution;
  return rows < EFFICIENT_ROWS || shrinks || state.segments.size > MANY_SEGMENTS;
}

/** True if `LARGE_MERGE_COUNT` segments like these would reach an efficient size in a single merge. */
function isNearlyEfficient(count: number, rows: number): boolean {
  return rows < EFFICIENT_ROWS && (LARGE_MERGE_COUNT * rows) / count >= EFFICIENT_ROWS;
}

/** The segment's size as a share of the limit that it is nearest to. */
function fullness({ collection, rows, bytes, decodedBytes = 0 }: Segment): number {
  const maxRows = typeof collection === 'number' ? MAX_ROLLUP_ROWS : MAX_RAW_ROWS;
  return Math.max(rows / maxRows, bytes / MAX_BYTES, decodedBytes / MAX_DECODED_BYTES);
}

/** Segments are in one compaction group, and may merge, if they will expire together. */
function compactionGroupOf(state: DatasetState, { collection, rows, start, end, arrivedAt }: Segment): string {
  const { window, retention } = layoutOf(state, collection);
  const { grace } = state.policy.retention;
  const first = Math.floor(start / window);
  const place = rows >= MIN_WINDOW_ROWS && first === Math.floor((end - 1) / window) ? first : 'mixed';
  // A merged segment arrived when its latest part did, so rows that only their grace keeps must not merge on and on.
  const keptByGrace = retention !== null && arrivedAt + grace > start + retention;
  return `${collection} ${place} ${keptByGrace ? Math.floor(arrivedAt / Math.max(grace / 4, SECOND)) : ''}`;
}

function chooseMerges(group: Segment[], { isDue, ratio }: typeof ONCE_SETTLED): Segment[][] {
  const merges: Segment[][] = [];
  let run: Segment[] = [];
  let [rows, full] = [0, 0];
  for (const segment of group.toSorted((a, b) => a.rows - b.rows)) {
    const overflows = full + fullness(segment) > 1 || run.length === MAX_SEGMENTS;
    if (overflows || segment.rows > Math.max(ratio * rows, MIN_WINDOW_ROWS)) {
      if (overflows || isDue(run.length, rows)) merges.push(run);
      [run, rows, full] = [[], 0, 0];
    }
    run.push(segment);
    [rows, full] = [rows + segment.rows, full + fullness(segment)];
  }
  return isDue(run.length, rows) ? [...merges, run] : merges;
}

/** On a worker: joins the segments, without their deleted rows. */
export async function merge({ segments, layout, rollup }: MergeRequest, reader: SegmentReader) {
  const drafts: SegmentDraft[] = [];
  for await (const table of readInSteps(segments, reader)) {
    drafts.push(...draftSegments(rollup ? withoutCancelled(rollUp(table, rollup)) : table, layout));
  }
  return drafts;
}

/** On a worker: each segment's decoded size. An unreadable one gets its file's size, so that it holds up no other. */
export async function measure({ segments }: { segments: Segment[] }, reader: SegmentReader): Promise<number[]> {
  const sizes: number[] = [];
  for (const segment of segments) {
    const size = await reader.measure(segment).catch((error) => {
      if (isError(error, 'damaged-file', 'missing-file')) return segment.bytes;
      throw error;
    });
    sizes.push(size);
  }
  return sizes;
}
