import { allOf } from '../../query/dsl/logic.ts';
import type { Filter } from '../../query/plan.ts';
import { completeSpan } from '../../query/tiers/cover.ts';
import { uncutBuckets } from '../../query/tiers/cuts.ts';
import { needsOf } from '../../query/tiers/needs.ts';
import { clip, hull, overlaps, subtract, unite, widen, within } from '../../query/tiers/spans.ts';
import type { JobContext } from '../../rollups/job.ts';
import type { Change } from '../../storage/datasets/change.ts';
import type { Dataset } from '../../storage/datasets/dataset.ts';
import { layoutOf } from '../../storage/datasets/layout.ts';
import { checkBlocks } from '../../storage/datasets/refusals.ts';
import { type Rollup, TIER_WIDTH } from '../../storage/datasets/rollup.ts';
import { type DatasetState, segmentsOf } from '../../storage/datasets/state.ts';
import { withSnapshots } from '../../storage/datasets/with-snapshots.ts';
import { DAWN, type Span } from '../../storage/values/time.ts';
import { boundsOf, branchesOf } from './bounds.ts';

interface Erasure {
  rollup: Rollup;
  /** Rows that hold nothing but matching records. */
  rows: Filter;
  spans: Span[];
  /** Buckets that may hold matching records among others. */
  doubtful: Span[];
}

/**
 * Finishes a delete where raw data has expired: removes the matching rows of each view that has the fields to find
 * them by, and marks what other views may still count. Returns those views. Running it again does no harm.
 */
export async function eraseFromViews(
  dataset: Dataset,
  filter: Filter,
  context: JobContext,
): Promise<{ uncorrected: string[] }> {
  const erasures = await withSnapshots([dataset], async ([state]) => {
    const suspects: [Filter, Span[]][] = [];
    for (const branch of branchesOf(filter))
      suspects.push([branch, await whenItMayMatch(dataset, state, branch, context)]);
    return state.rollups.flatMap((rollup) =>
      suspects.map(([branch, spans]) => erasureOf(state, rollup, branch, spans)),
    );
  });
  // The marks come first: once the rows are gone, nothing shows when they were.
  await dataset.commit((state) => {
    checkBlocks(dataset.name, state);
    return markDoubtful(state, erasures);
  });
  for (const erasure of erasures) await eraseRows(dataset, erasure, context);
  return {
    uncorrected: [...new Set(erasures.flatMap(({ rollup, doubtful }) => (doubtful.length > 0 ? rollup.view : [])))],
  };
}

/** The times at which an expired record may have matched. Any one view that shows none clears a time for all. */
async function whenItMayMatch(
  dataset: Dataset,
  state: DatasetState,
  filter: Filter,
  { worker }: JobContext,
): Promise<Span[]> {
  const { range, cuts } = needsOf(filter, []);
  let spans = clip(unite([{ start: DAWN, end: state.rawCompleteFrom }, ...(state.rawGaps ?? [])]), range);
  for (const rollup of state.rollups) {
    const { possible } = boundsOf(filter, rollup);
    if (possible.kind === 'all') continue;
    const layout = layoutOf(state, rollup.id);
    const judged = uncutBuckets(
      clip(widen(spans, layout.resolution), completeSpan(state, rollup)),
      layout.resolution,
      cuts,
    );
    const found: Span[][] = [];
    for (const segment of segmentsOf(state, rollup.id).filter((each) => judged.some((span) => overlaps(span, each)))) {
      found.push(await worker.findBuckets({ home: { dataset: dataset.name, segment }, layout, filter: possible }));
    }
    spans = subtract(spans, subtract(judged, unite(found.flat())));
  }
  return spans;
}

function erasureOf(state: DatasetState, rollup: Rollup, filter: Filter, suspect: Span[]): Erasure {
  const width = TIER_WIDTH[rollup.tier];
  const { certain, complete } = boundsOf(filter, rollup);
  const buckets = clip(widen(suspect, width), hull(segmentsOf(state, rollup.id)));
  const spans = uncutBuckets(buckets, width, needsOf(filter, []).cuts);
  return {
    rollup,
    rows: allOf([within(spans), certain]),
    spans,
    doubtful: complete ? subtract(buckets, spans) : buckets,
  };
}

function markDoubtful({ rollups }: DatasetState, erasures: Erasure[]): Change | null {
  const amend = rollups.flatMap(({ id, uncorrected = [] }): NonNullable<Change['amend']> => {
    const doubtful = erasures.flatMap((erasure) => (erasure.rollup.id === id ? erasure.doubtful : []));
    return doubtful.length === 0 ? [] : [[id, { uncorrected: unite([...uncorrected, ...doubtful]) }]];
  });
  return amend.length === 0 ? null : { amend };
}

/** One segment at a time, until none is left that it has not seen: a compaction may move rows meanwhile. */
async function eraseRows(dataset: Dataset, { rollup, rows, spans }: Erasure, { worker }: JobContext): Promise<void> {
  const seen = new Set<string>();
  const next = async ([state]: DatasetState[]) => {
    const segment = segmentsOf(state, rollup.id).find(
      (each) => !seen.has(each.file) && spans.some((span) => overlaps(span, each)),
    );
    if (!segment || rows.kind === 'none') return false;
    const { file, arrivedAt } = segment;
    const drafts = await worker.eraseRows({
      home: { dataset: dataset.name, segment },
      layout: layoutOf(state, rollup.id),
      filter: rows,
    });
    seen.add(file);
    if (!drafts) return true;
    await dataset.publish(drafts, ({ segments }, uploads) => {
      for (const upload of uploads) seen.add(upload.file);
      return segments.has(file) ? { retire: [file], add: uploads.map((upload) => ({ ...upload, arrivedAt })) } : null;
    });
    return true;
  };
  while (await withSnapshots([dataset], next));
}
