import { awaitsFolding, type DatasetState, layoutOf } from '../../storage/datasets/state.ts';
import { MAX_DECODED_BYTES } from '../../storage/segments/decoded-size.ts';
import { liveRows, type Segment } from '../../storage/segments/segment.ts';
import { MIN_WINDOW_ROWS } from '../../storage/segments/writer.ts';
import { MINUTE, SECOND } from '../../values/time.ts';
import { filesOf, type Job, type Occasion } from '../job.ts';
import { groupBy } from './segment-lists.ts';

/** With `MAX_DECODED_BYTES`, these bound a merged segment. A rollup's rows are narrower than raw ones, and get fewer by merging. */
const MAX_RAW_ROWS = 500_000;
const MAX_ROLLUP_ROWS = 1_000_000;
const MAX_BYTES = 24_000_000;
const MAX_SEGMENTS = 500;
/** A segment of this size reads about as fast as a full one, so it is rewritten only once the log lists many. */
const EFFICIENT_ROWS = 100_000;
const MANY_SEGMENTS = 500;
const WORTH_A_WAIT = 32;

/**
 * A segment joins a merge only if it is at most `ratio` times the smaller ones together, so that a row is rewritten
 * a few times and not with every flush. Once nothing more arrives, it is worth tidying up further.
 */
const WHILE_ARRIVING = {
  ratio: 1,
  isDue: (count: number, rows: number) => count >= (isNearlyEfficient(count, rows) ? WORTH_A_WAIT : 8),
};
const ONCE_SETTLED = { ratio: 4, isDue: (count: number, _rows: number) => count >= 2 };
const SETTLED_AFTER = 10 * MINUTE;

/** Raw segments wait until they are in every rollup, so all that are merged have the same coverage. */
export function dueCompactions(state: DatasetState, { now, hurryUntil }: Occasion, taken: Set<string>): Job[] {
  const settledUntil = Math.max(hurryUntil, now - SETTLED_AFTER);
  const idle = [...state.segments.values()].filter(
    (segment) => !awaitsFolding(state, segment) && !taken.has(segment.file),
  );
  // A segment from format 1 may be of any size, however small its file, so it is left alone until that is known.
  const unmeasured = idle.filter(({ decodedBytes }) => decodedBytes === undefined);
  const free = idle.filter(({ decodedBytes }) => decodedBytes !== undefined);
  const small = free.filter((segment) => isWorthMerging(state, segment));
  const merges = groupBy(small, (segment) => kinOf(state, segment)).flatMap((kin) =>
    chooseMerges(kin, kin.every(({ arrivedAt }) => arrivedAt <= settledUntil) ? ONCE_SETTLED : WHILE_ARRIVING),
  );
  // Deleted rows leave the disk with the next merge, and otherwise by a rewrite of their own.
  const merging = new Set(merges.flat());
  const hasRowsToPurge = (segment: Segment) =>
    segment.deleted && (segment.deleted.since <= settledUntil || liveRows(segment) < segment.rows / 2);
  const rewrites = free.filter((segment) => !merging.has(segment) && (hasRowsToPurge(segment) || isOversized(segment)));
  const compactions = [...merges, ...rewrites.map((segment) => [segment])];
  return [
    ...(unmeasured.length > 0 ? [{ kind: 'measure' as const, files: filesOf(unmeasured.slice(0, MAX_SEGMENTS)) }] : []),
    ...compactions.map((segments): Job => ({ kind: 'compact', files: filesOf(segments) })),
  ];
}

/** Only a segment from format 1 can be. Rewriting it cuts it into several. */
function isOversized({ decodedBytes = 0, rows }: Segment): boolean {
  return decodedBytes > MAX_DECODED_BYTES && rows > 1;
}

function isWorthMerging(state: DatasetState, segment: Segment): boolean {
  const { collection, rows, start, end } = segment;
  // Segments whose columns differ are larger together than apart, and would be merged and cut again without end.
  if (segment.isFull || fullness(segment) >= 0.5) return false;
  // The other segments of these few buckets have many of the same keys.
  const shrinks = typeof collection === 'number' && end - start <= 2 * layoutOf(state, collection).resolution;
  return rows < EFFICIENT_ROWS || shrinks || state.segments.size > MANY_SEGMENTS;
}

/** Whether waiting for some more segments like these would make one merge their last. */
function isNearlyEfficient(count: number, rows: number): boolean {
  return rows < EFFICIENT_ROWS && (WORTH_A_WAIT * rows) / count >= EFFICIENT_ROWS;
}

function fullness({ collection, rows, bytes, decodedBytes = 0 }: Segment): number {
  const maxRows = typeof collection === 'number' ? MAX_ROLLUP_ROWS : MAX_RAW_ROWS;
  return Math.max(rows / maxRows, bytes / MAX_BYTES, decodedBytes / MAX_DECODED_BYTES);
}

/** Segments may merge if they will expire together. */
function kinOf(state: DatasetState, { collection, rows, start, end, arrivedAt }: Segment): string {
  const { window, retention } = layoutOf(state, collection);
  const { grace } = state.policy.retention;
  const first = Math.floor(start / window);
  const place = rows >= MIN_WINDOW_ROWS && first === Math.floor((end - 1) / window) ? first : 'mixed';
  // A merged segment arrived when its latest part did, so rows that only their grace keeps must not merge on and on.
  const keptByGrace = retention !== null && arrivedAt + grace > start + retention;
  return `${collection} ${place} ${keptByGrace ? Math.floor(arrivedAt / Math.max(grace / 4, SECOND)) : ''}`;
}

function chooseMerges(kin: Segment[], { isDue, ratio }: typeof ONCE_SETTLED): Segment[][] {
  const merges: Segment[][] = [];
  let run: Segment[] = [];
  let [rows, full] = [0, 0];
  for (const segment of kin.toSorted((a, b) => a.rows - b.rows)) {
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
