import {
  allOf,
  clip,
  completeSpan,
  type Filter,
  needsOf,
  subtract,
  uncutBuckets,
  unite,
  widen,
  within,
} from '../../query/index.ts';
import { bucketsAt, foldedRaw, type JobWorker, overlapping } from '../../rollups/index.ts';
import { type DatasetState, type Rollup, segmentsOf, TIER_WIDTH } from '../../storage/datasets/index.ts';
import type { Segment } from '../../storage/segments/index.ts';
import { MIN_TIME, type Span } from '../../values/time.ts';
import { atAnyTime, boundsOf } from './filter-bounds.ts';

/** The times in a filter's range at which the views may count records that raw data no longer has. */
export function expiredTimes(state: DatasetState, filter: Filter): Span[] {
  const inViews = clip(unite(state.rollups.flatMap(({ id }) => segmentsOf(state, id))), needsOf(filter, []).range);
  const lacking = [{ start: MIN_TIME, end: state.rawCompleteFrom }, ...(state.rawGaps ?? [])];
  return unite(lacking.flatMap((span) => clip(inViews, span)));
}

/** Asks the views of one snapshot about the records that match a filter and are no longer in raw data. */
export class ExpiredMatches {
  readonly #dataset: string;
  readonly #state: DatasetState;
  readonly #worker: JobWorker;
  readonly #filter: Filter;
  readonly #expired: Span[];

  constructor(dataset: string, state: DatasetState, worker: JobWorker, filter: Filter, before: number) {
    this.#dataset = dataset;
    this.#state = state;
    this.#worker = worker;
    this.#filter = filter;
    this.#expired = clip(expiredTimes(state, filter), { start: MIN_TIME, end: before });
  }

  /** The times at which an expired match may lie. One view that shows no match at a time rules it out for all. */
  async times(): Promise<Span[]> {
    let spans = this.#expired;
    for (const rollup of this.#state.rollups) {
      const whole = this.#wholeBuckets(rollup, spans);
      const uncut = this.uncut(rollup, whole);
      spans = subtract(spans, await this.#withoutMatch(rollup, uncut, this.#filter));
      spans = subtract(spans, await this.#withoutMatch(rollup, subtract(whole, uncut), atAnyTime(this.#filter)));
    }
    return spans;
  }

  /** Those of the buckets in which the view proves that no expired record matches. */
  async #withoutMatch(rollup: Rollup, buckets: Span[], filter: Filter): Promise<Span[]> {
    if (buckets.length === 0 || boundsOf(filter, rollup).possible.kind === 'all') return [];
    const counts = await this.#countIn(rollup, buckets, filter);
    const found = [...counts].flatMap(([start, count]) => (count > 0 ? start : []));
    return subtract(buckets, bucketsAt(found, rollup.tier));
  }

  /** An upper bound on the number of expired matches, given the result of `times`. */
  async atMost(times: Span[]): Promise<number> {
    let least = times.length === 0 ? 0 : Infinity;
    for (const rollup of this.#state.rollups) {
      const judged = this.uncut(rollup, this.#wholeBuckets(rollup, times));
      if (subtract(times, judged).length > 0) continue;
      const counts = [...(await this.#countIn(rollup, judged, this.#filter)).values()];
      least = Math.min(
        least,
        counts.reduce((sum, count) => sum + Math.max(count, 0), 0),
      );
    }
    return least;
  }

  /** The buckets in which a view has rows that certainly match. */
  async erasableIn(rollup: Rollup): Promise<Span[]> {
    const spans = this.uncut(rollup, widen(this.#expired, TIER_WIDTH[rollup.tier]));
    const segments = overlapping(segmentsOf(this.#state, rollup.id), spans);
    const found = await this.#count(segments, rollup, allOf([within(spans), boundsOf(this.#filter, rollup).certain]));
    return bucketsAt([...found.keys()], rollup.tier);
  }

  /** Leaves out the buckets that the filter's time range covers only in part. */
  uncut({ tier }: Rollup, buckets: Span[]): Span[] {
    return uncutBuckets(buckets, TIER_WIDTH[tier], needsOf(this.#filter, []).cuts);
  }

  /** The buckets at these times in which a view lacks no record. A view that overcounts can still prove an absence. */
  #wholeBuckets(rollup: Rollup, times: Span[]): Span[] {
    const { tier, missing = [], lost = [], uncorrected = [] } = rollup;
    const neverFolded = (this.#state.rawGaps ?? []).flatMap((gap) => clip(uncorrected, gap));
    const buckets = clip(widen(times, TIER_WIDTH[tier]), completeSpan(this.#state, rollup));
    return subtract(buckets, widen([...missing, ...lost, ...neverFolded], TIER_WIDTH[tier]));
  }

  /** By bucket: the records that may match in a view, less those that raw data still has. */
  async #countIn(rollup: Rollup, spans: Span[], wanted: Filter): Promise<Map<number, number>> {
    const filter = allOf([within(spans), boundsOf(wanted, rollup).possible]);
    const counts = await this.#count(overlapping(segmentsOf(this.#state, rollup.id), spans), rollup, filter);
    const raw = foldedRaw(this.#state, rollup, bucketsAt([...counts.keys()], rollup.tier));
    for (const [start, count] of await this.#count(raw, rollup, filter))
      counts.set(start, (counts.get(start) ?? 0) - count);
    return counts;
  }

  #count(segments: Segment[], { tier, unsigned }: Rollup, filter: Filter): Promise<Map<number, number>> {
    return this.#worker.findBuckets({ dataset: this.#dataset, unsigned, segments, width: TIER_WIDTH[tier], filter });
  }
}
