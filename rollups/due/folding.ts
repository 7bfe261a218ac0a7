import { awaitsFolding, type DatasetState } from '../../storage/datasets/state.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import { MINUTE, SECOND } from '../../values/time.ts';
import type { Job, Occasion } from '../job.ts';
import { groupBy, totalBytes, totalRows } from './segment-lists.ts';

/** Each fold writes a file for every rollup, so it waits for a minute's segments, or for the end of a burst. */
const FOLD_EVERY = MINUTE;
const QUIET_AFTER = 5 * SECOND;
/** Single writes make a segment each, every read looks at them all, and they cannot merge until they are folded. */
const MAX_WAITING_SEGMENTS = 100;
/** Beyond so many times either limit, folding is not keeping up. */
const OVERDUE = 1.5;
/** A job reads in steps of bounded size, but holds all that it writes. With long keys, that is like its input's files. */
const MAX_ROWS = 1_000_000;
const MAX_BYTES = 64_000_000;
const MAX_SEGMENTS = 500;

export function dueFolds(state: DatasetState, { now, hurryUntil }: Occasion): Job[] {
  const waiting = [...state.segments.values()].filter((segment) => awaitsFolding(state, segment));
  const due =
    waiting.some(({ arrivedAt }) => arrivedAt <= Math.max(hurryUntil, now - FOLD_EVERY)) ||
    waiting.every(({ arrivedAt }) => arrivedAt <= now - QUIET_AFTER) ||
    waiting.length >= MAX_WAITING_SEGMENTS ||
    totalRows(waiting) >= MAX_ROWS;
  return due ? foldsOf(waiting) : [];
}

export function foldsOf(waiting: Segment[]): Job[] {
  return groupBy(waiting, ({ foldedThrough }) => foldedThrough)
    .flatMap(intoJobs)
    .map((segments) => ({ kind: 'fold', files: segments.map(({ file }) => file) }));
}

/** The folds that are long overdue, if rows were deleted from their inputs, which is what makes a fold start again. */
export function starvedFolds(state: DatasetState, now: number): Job[] {
  const waiting = [...state.segments.values()].filter((segment) => awaitsFolding(state, segment));
  const isOverdue =
    waiting.length >= OVERDUE * MAX_WAITING_SEGMENTS ||
    waiting.some(({ arrivedAt }) => arrivedAt <= now - OVERDUE * FOLD_EVERY);
  return isOverdue && waiting.some(({ deleted }) => deleted) ? dueFolds(state, { now, hurryUntil: now }) : [];
}

/** Neighbours in time go together, because they add up to the fewest rows. */
function intoJobs(segments: Segment[]): Segment[][] {
  const jobs: Segment[][] = [];
  for (const segment of segments.toSorted((a, b) => a.start - b.start)) {
    const last = jobs.at(-1);
    if (last && hasRoomFor(last, segment)) last.push(segment);
    else jobs.push([segment]);
  }
  return jobs;
}

function hasRoomFor(job: Segment[], { rows, bytes }: Segment): boolean {
  return job.length < MAX_SEGMENTS && totalRows(job) + rows <= MAX_ROWS && totalBytes(job) + bytes <= MAX_BYTES;
}
