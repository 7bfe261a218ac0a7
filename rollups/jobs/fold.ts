import { rollUp } from '../../query/index.ts';
import type { Table } from '../../storage/columns/index.ts';
import {
  awaitsFolding,
  type DatasetState,
  isFoldedInto,
  layoutOf,
  rawColumnsOf,
  TIER_WIDTH,
} from '../../storage/datasets/index.ts';
import {
  draftSegments,
  type Segment,
  type SegmentDraft,
  type SegmentReader,
  totalBytes,
  totalRows,
} from '../../storage/segments/index.ts';
import { MINUTE, SECOND } from '../../values/time.ts';
import { type DueJob, type Job, rewriteSegments, type ScheduleTime } from '../job.ts';
import { filesOf, groupBy, haveEqualCoverage } from '../segment-lists.ts';
import { readInSteps } from '../tables.ts';
import type { FoldRequest } from '../worker.ts';

/** Each fold writes a file for every rollup, so it waits for a minute's segments, or for the end of a burst. */
const FOLD_EVERY = MINUTE;
const QUIET_AFTER = 5 * SECOND;
/** Single writes make a segment each, every read looks at them all, and they cannot merge until they are folded. */
const MAX_WAITING_SEGMENTS = 100;
/** Folding is not keeping up once the wait or the count above is exceeded by this factor. */
const OVERDUE = 1.5;
/** These bound a fold's input. It holds all its output in memory, and with long keys that is as large as the input. */
const MAX_ROWS = 1_000_000;
const MAX_BYTES = 64_000_000;
const MAX_SEGMENTS = 500;

/** Adds raw segments to every rollup that does not count them yet. */
export const foldJob: Job = {
  due: dueFolds,

  run: (run) =>
    rewriteSegments(run, async (state, segments) => {
      const targets = state.rollups
        .filter((rollup) => !isFoldedInto(segments[0], rollup))
        .map((rollup) => ({ rollup, layout: layoutOf(state, rollup.id) }));
      if (targets.length === 0 || !haveEqualCoverage(state, segments)) return null;
      const change = { fold: { files: filesOf(segments), through: state.lastRollupId } };
      return { drafts: await run.worker.fold({ segments, targets }), change: () => change };
    }),
};

function dueFolds(state: DatasetState, { now, hurryUntil }: ScheduleTime): DueJob[] {
  const waiting = [...state.segments.values()].filter((segment) => awaitsFolding(state, segment));
  const due =
    waiting.some(({ arrivedAt }) => arrivedAt <= Math.max(hurryUntil, now - FOLD_EVERY)) ||
    waiting.every(({ arrivedAt }) => arrivedAt <= now - QUIET_AFTER) ||
    waiting.length >= MAX_WAITING_SEGMENTS ||
    totalRows(waiting) >= MAX_ROWS;
  return due ? planFolds(waiting) : [];
}

export function planFolds(waiting: Segment[]): DueJob[] {
  return groupBy(waiting, ({ foldedThrough }) => foldedThrough)
    .flatMap(splitIntoJobs)
    .map((segments) => ({ kind: 'fold', files: filesOf(segments) }));
}

/** The folds that are long overdue and have deleted rows in their inputs. Each deletion makes a fold start again. */
export function starvedFolds(state: DatasetState, now: number): DueJob[] {
  const waiting = [...state.segments.values()].filter((segment) => awaitsFolding(state, segment));
  const isOverdue =
    waiting.length >= OVERDUE * MAX_WAITING_SEGMENTS ||
    waiting.some(({ arrivedAt }) => arrivedAt <= now - OVERDUE * FOLD_EVERY);
  return isOverdue && waiting.some(({ deleted }) => deleted) ? dueFolds(state, { now, hurryUntil: now }) : [];
}

/** Neighbours in time go together, because they add up to the fewest rows. */
function splitIntoJobs(segments: Segment[]): Segment[][] {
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

/** On a worker: rolls raw segments up into all their targets. Within a view, each tier is made from the one before. */
export async function fold({ segments, targets }: FoldRequest, reader: SegmentReader): Promise<SegmentDraft[]> {
  const names = new Set(targets.flatMap(({ rollup }) => rawColumnsOf(rollup)));
  const finestFirst = targets.toSorted((a, b) => TIER_WIDTH[a.rollup.tier] - TIER_WIDTH[b.rollup.tier]);
  const drafts: SegmentDraft[] = [];
  for await (const raw of readInSteps(segments, reader, names)) {
    const finer = new Map<string, Table>();
    for (const { rollup, layout } of finestFirst) {
      const contents = JSON.stringify([rollup.by, rollup.metrics, rollup.until, rollup.unsigned]);
      const table = rollUp(finer.get(contents) ?? raw, rollup);
      finer.set(contents, table);
      drafts.push(...draftSegments(table, layout));
    }
  }
  return drafts;
}
