import {
  allOf,
  clip,
  type Filter,
  hull,
  needsOf,
  subtract,
  truncatedSpans,
  unite,
  widen,
  within,
} from '../../query/index.ts';
import { foldedRaw, type JobContext, nextBuckets } from '../../rollups/index.ts';
import {
  checkBlocks,
  type Dataset,
  type DatasetChange,
  type DatasetState,
  haveSameSettings,
  layoutOf,
  type Rollup,
  segmentsOf,
  TIER_WIDTH,
  type UploadedSegment,
  withSnapshots,
} from '../../storage/datasets/index.ts';
import { REMAINDER } from '../../storage/schema/index.ts';
import { illegalArgument } from '../../values/errors.ts';
import { MAX_TIME, type Span } from '../../values/time.ts';
import { ExpiredMatches } from './expired-matches.ts';
import { boundsOf, branchesOf } from './filter-bounds.ts';

/** The records of one dataset that a task selects. */
export interface ErasureTarget {
  dataset: Dataset;
  filter: Filter;
  /** The pin of the task's snapshot. It delays expiry, so the records that arrived since are all in raw data. */
  pin: string;
}

/** What one branch of the filter removes from one rollup. */
interface Erasure {
  rollup: Rollup;
  /** Selects the rows that hold nothing but matching records. */
  rows: Filter;
  /** The buckets that have such rows. */
  spans: Span[];
  /** Buckets that may hold matching records among others. */
  doubtful: Span[];
}

/** An upper bound on the matching records that only the views still count. */
export function countExpired({ dataset, filter }: ErasureTarget, { worker }: JobContext): Promise<number> {
  return withSnapshots([dataset], async ([state]) => {
    let count = 0;
    for (const branch of branchesOf(filter)) {
      const matches = new ExpiredMatches(dataset.name, state, worker, branch, MAX_TIME);
      count += await matches.atMost(await matches.times());
    }
    return count;
  });
}

/**
 * Finishes a delete where raw data has expired. Each view that has the filter's fields loses the matching records that
 * are no longer in raw data. Matching records that are still in raw data came after the snapshot, and stay. The other
 * views are marked where they may still count deleted records, and their names are returned. It is idempotent.
 */
export async function eraseFromViews(target: ErasureTarget, context: JobContext): Promise<string[]> {
  const { dataset } = target;
  const erasures = await withSnapshots([dataset], ([state]) => plan(target, state, context));
  // The marks come first: once the rows are gone, nothing shows when they were.
  await dataset.commit((state) => {
    checkBlocks(dataset.name, state);
    return markDoubtful(state, erasures);
  });
  // Finest first: after a crash no tier then counts fewer records than a finer one, which a repair would put back.
  for (const erasure of erasures.toSorted((a, b) => TIER_WIDTH[a.rollup.tier] - TIER_WIDTH[b.rollup.tier])) {
    for (let left = erasure.spans; left.length > 0; ) {
      left = subtract(
        left,
        await withSnapshots([dataset], ([state]) => eraseSome(target, state, erasure, left, context)),
      );
    }
  }
  const doubted = erasures.filter(({ doubtful }) => doubtful.length > 0).map(({ rollup }) => rollup);
  return [...new Set(doubted.sort((a, b) => a.id - b.id).map(({ view }) => view))];
}

async function plan(target: ErasureTarget, state: DatasetState, { worker }: JobContext): Promise<Erasure[]> {
  const { before } = holdOf(target, state);
  const erasures: Erasure[] = [];
  for (const branch of branchesOf(target.filter)) {
    const matches = new ExpiredMatches(target.dataset.name, state, worker, branch, before);
    const times = await matches.times();
    for (const rollup of state.rollups) {
      const { certain, possible, complete } = boundsOf(branch, rollup);
      const buckets = clip(widen(times, TIER_WIDTH[rollup.tier]), hull(segmentsOf(state, rollup.id)));
      // A remainder cannot give up the records of one of its keys.
      const mayMatchDropped = [certain, possible].some((bound) => needsOf(bound, []).keys.has(REMAINDER.name));
      const inRemainder = mayMatchDropped ? truncatedSpans(rollup) : [];
      const doubtful = complete ? subtract(buckets, subtract(matches.uncut(rollup, buckets), inRemainder)) : buckets;
      erasures.push({ rollup, rows: certain, spans: await matches.erasableIn(rollup), doubtful });
    }
  }
  return erasures;
}

function holdOf({ dataset, pin }: ErasureTarget, { pins }: DatasetState) {
  const hold = pins.get(pin)?.hold;
  if (hold) return hold;
  throw illegalArgument(
    `the snapshot of [${dataset.name}] was lost before the delete reached the views. Run the delete again.`,
  );
}

function markDoubtful({ rollups }: DatasetState, erasures: Erasure[]): DatasetChange | null {
  const amend = rollups.flatMap(({ id, uncorrected = [] }): NonNullable<DatasetChange['amend']> => {
    const doubtful = erasures.flatMap((erasure) => (erasure.rollup.id === id ? erasure.doubtful : []));
    return doubtful.length === 0 ? [] : [[id, { uncorrected: unite([...uncorrected, ...doubtful]) }]];
  });
  return amend.length === 0 ? null : { amend };
}

/**
 * Erases from the first few buckets in one log entry, and returns those buckets, or none if a job has moved their rows
 * meanwhile. Rows that concurrent folds and writes by id add are in other segments, and are kept.
 */
async function eraseSome(
  target: ErasureTarget,
  before: DatasetState,
  erasure: Erasure,
  buckets: Span[],
  { worker }: JobContext,
): Promise<Span[]> {
  const { dataset } = target;
  const rollup = before.rollups.find(({ id }) => id === erasure.rollup.id);
  if (!rollup) return buckets;
  holdOf(target, before);
  const { spans, segments } = nextBuckets(before, rollup, buckets);
  const { retire, drafts } = await worker.eraseRows({
    dataset: dataset.name,
    rollup,
    layout: layoutOf(before, rollup.id),
    filter: allOf([within(spans), erasure.rows]),
    segments,
    raw: foldedRaw(before, rollup, spans),
  });
  if (retire.length === 0) return spans;
  const arrivedAt = Math.max(...segments.flatMap(({ file, arrivedAt }) => (retire.includes(file) ? arrivedAt : [])));
  const propose = (state: DatasetState, uploads: UploadedSegment[]) =>
    haveSameSettings(before, state) && segments.every(({ file }) => state.segments.has(file))
      ? { retire, add: uploads.map((upload) => ({ ...upload, arrivedAt })) }
      : null;
  const landed = await dataset.publish(drafts, propose, { freesSpace: true });
  return landed ? spans : [];
}
