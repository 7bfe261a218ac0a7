import { DROPPED_RECORDS, RECORDS, SURVIVED, TIME, viewKeyOf } from '../../storage/schema/index.ts';
import { nextEdge } from '../../values/dates/grid.ts';
import type { AggregateResponse } from '../aggregate/aggregate.ts';
import { allOf, not } from '../filter/logic.ts';
import {
  type Aggregation,
  type AggregationResult,
  type Bucket,
  type BucketsResult,
  bucketsOf,
  type Filter,
  type MaxError,
  type Terms,
  type TermsOrder,
} from '../plan.ts';
import type { ScanRequest } from '../scan.ts';
import type { ScanScheduler } from '../scheduler.ts';
import { needsOf } from '../tiers/needs.ts';
import type { TruncatedPiece } from '../tiers/planner.ts';
import { ALL_TIME, within } from '../tiers/spans.ts';
import { aggregateWithPruning, rankingSum } from '../top-k/pruning.ts';
import { DroppedKeys, IS_REMAINDER, isKeyField, type Remainder, sumIn, sumOfField } from './dropped-keys.ts';

/** The runners-up that prove a top list take buckets, which should not count against the search's own limit. */
const BUCKET_ALLOWANCE = 4;

/** Added to the children of every bucket, and taken out of the results again. */
const PROBES = [sumOfField(SURVIVED), sumOfField(DROPPED_RECORDS)];

/**
 * Aggregates scans of which some may read truncated buckets. `maxError` is there unless the result is proven to be what
 * it would be without truncation.
 */
export async function aggregateWithErrorBounds(
  request: ScanRequest,
  pieces: readonly TruncatedPiece[],
  scheduler: ScanScheduler,
): Promise<AggregateResponse & { maxError?: MaxError }> {
  if (pieces.length === 0) return aggregateWithPruning(request, scheduler);
  const { filter, aggregations, budget } = request;
  const dropped = await DroppedKeys.read(pieces, [filter, ...filtersIn(aggregations)], async (filter, each, scans) => {
    const unlimited = { ...budget, maxBuckets: Infinity };
    return (await scheduler.aggregate({ filter, aggregations: [each], scans, budget: unlimited })).aggregations[0];
  });
  if (dropped.during(ALL_TIME).truncations === 0) return aggregateWithPruning(request, scheduler);

  const response = await aggregateWithPruning(
    {
      ...request,
      filter: withRemainder(filter),
      aggregations: withProbes(aggregations),
      budget: { ...budget, maxBuckets: BUCKET_ALLOWANCE * (budget.maxBuckets + 1) },
    },
    scheduler,
  );
  const review = new Review(dropped);
  const results = review.contents(aggregations, response.aggregations, filter);
  return { ...response, aggregations: results, maxError: review.maxError };
}

/** The larger of two bounds, for each metric. */
export function largerError(a: MaxError | undefined, b: MaxError): MaxError {
  const known = new Map(Object.entries(a ?? {}));
  for (const [name, bound] of Object.entries(b)) known.set(name, Math.max(known.get(name) ?? 0, bound));
  return Object.fromEntries(known);
}

export function describeTruncation(pieces: readonly TruncatedPiece[]): string {
  const views = [...new Set(pieces.map(({ rollup }) => rollup.view))].join(', ');
  return `View ${views} keeps only its largest keys for some of this range, so keys may be missing and their figures off.`;
}

function filtersIn(aggregations: readonly Aggregation[]): Filter[] {
  return aggregations.flatMap((each) => [
    ...(each.kind === 'filters' ? each.filters : []),
    ...(each.kind === 'terms' && each.keep ? [each.keep] : []),
    ...('children' in each ? filtersIn(each.children) : []),
  ]);
}

/** The remainder has no key, but its records had one. */
function withRemainder(filter: Filter): Filter {
  if ('filters' in filter) return { ...filter, filters: filter.filters.map(withRemainder) };
  if (filter.kind === 'not') return { ...filter, filter: withRemainder(filter.filter) };
  return filter.kind === 'exists' ? { kind: 'or', filters: [filter, IS_REMAINDER], atLeast: 1 } : filter;
}

function withProbes(aggregations: readonly Aggregation[]): Aggregation[] {
  const adapted = aggregations.map((aggregation): Aggregation => {
    const inner = adapt(aggregation);
    return fillsMissingKey(aggregation) ? { kind: 'filters', filters: [not(IS_REMAINDER)], children: [inner] } : inner;
  });
  return [...adapted, ...PROBES];
}

function adapt(aggregation: Aggregation): Aggregation {
  if (!('children' in aggregation)) return aggregation;
  const children = withProbes(aggregation.children);
  if (aggregation.kind === 'filters')
    return { ...aggregation, filters: aggregation.filters.map(withRemainder), children };
  if (aggregation.kind !== 'terms') return { ...aggregation, children };
  const size = rankingOf(aggregation) ? 2 * aggregation.size + 1 : aggregation.size;
  return { ...aggregation, size, order: aggregation.order.map((each) => adaptOrder(each, aggregation)), children };
}

/** A metric that `withProbes` wraps lies one step further down. */
function adaptOrder(order: TermsOrder, terms: Terms): TermsOrder {
  if (typeof order.by !== 'object') return order;
  const { path } = order.by;
  const target = path.reduce((at: Aggregation, index) => ('children' in at ? at.children[index] : at), terms);
  return fillsMissingKey(target) ? { ...order, by: { ...order.by, path: [...path, 0] } } : order;
}

/** True if the aggregation has a stand-in for a missing key, which it must not give to the remainder. */
function fillsMissingKey(aggregation: Aggregation): boolean {
  if (aggregation.kind === 'terms')
    return aggregation.fields.some(({ name, missing }) => isKeyField(name) && missing !== undefined);
  if (!('field' in aggregation) || !isKeyField(aggregation.field.name)) return false;
  return (aggregation.kind === 'date_histogram' ? aggregation.field : aggregation).missing !== undefined;
}

/** What a list of keys is ranked by, if the thresholds can prove such a list: the largest counts or sums. */
function rankingOf(terms: Terms) {
  const [first] = terms.order;
  if (!first?.descending || terms.minCount > 1 || !terms.fields.some(({ name }) => isKeyField(name))) return undefined;
  if (first.by === 'count') return { metric: RECORDS.name, amountOf: ({ count }: Bucket) => count };
  const sum = rankingSum(terms);
  if (!sum) return undefined;
  const index = terms.children.indexOf(sum);
  return {
    metric: sum.field.name,
    amountOf: ({ children }: Bucket) => sumIn(children[index]) / (sum.linear?.scale ?? 1),
  };
}

/** The most that so many dropped keys can have of a metric. */
function boundOn(remainder: Remainder, metric: string, keys: number): number {
  const all = remainder.sums.get(metric) ?? Infinity;
  if (keys === Infinity || remainder.irregularKeys > 0) return all;
  return Math.min(all, keys * (remainder.thresholds.get(metric) ?? Infinity));
}

/**
 * Walks the results of `withProbes`, gives back those that were asked for, and notes how far any may be off. A `scope`
 * selects the records of a bucket, or more than those. It is null where the bucket needs no further review.
 */
class Review {
  maxError: MaxError | undefined;
  readonly #dropped: DroppedKeys;

  constructor(dropped: DroppedKeys) {
    this.#dropped = dropped;
  }

  /** The results of one bucket's aggregations. */
  contents(
    aggregations: readonly Aggregation[],
    results: AggregationResult[],
    scope: Filter | null,
  ): AggregationResult[] {
    const remainder = scope && this.#remainderIn(scope);
    if (scope && remainder) this.#note(remainder, this.#dropped.judge(scope, remainder).misjudgedKeys);
    const droppedRecords = sumIn(results[aggregations.length + 1]);
    return aggregations.map((aggregation, index) => {
      const result = fillsMissingKey(aggregation) ? bucketsOf(results[index])[0].children[0] : results[index];
      if (remainder && 'field' in aggregation && this.#dropped.isGroupedBy(viewKeyOf(aggregation.field.name)))
        this.#note(remainder, Infinity);
      if (result.kind !== 'buckets' || !('children' in aggregation)) return result;
      if (aggregation.kind === 'terms' && aggregation.fields.some(({ name }) => isKeyField(name)))
        return this.#keyList(aggregation, result, remainder && scope, droppedRecords);
      const buckets = result.buckets.map((bucket) => {
        const inner = remainder && scope && allOf([scope, ...selectorOf(aggregation, bucket)]);
        return { ...bucket, children: this.contents(aggregation.children, bucket.children, inner) };
      });
      return { ...result, buckets };
    });
  }

  #keyList(terms: Terms, result: BucketsResult, scope: Filter | null, droppedRecords: number): BucketsResult {
    const [shown, runnersUp] = [result.buckets.slice(0, terms.size), result.buckets.slice(terms.size)];
    const remainder = scope && this.#remainderIn(terms.keep ? allOf([scope, terms.keep]) : scope);
    const countsAllOthers = !terms.keep && !terms.after && terms.minCount <= 1;
    if (remainder) {
      const joinMissingKey = fillsMissingKey(terms) ? remainder.erasedKeys : 0;
      const keys = this.#dropped.identifiesKey(terms.fields) ? 1 + joinMissingKey : Infinity;
      const unproven = shown.filter((bucket) => !this.#isComplete(terms, bucket, remainder)).length;
      if (unproven > 0 || !this.#isRankingProven(terms, shown, runnersUp, remainder, keys)) this.#note(remainder, keys);
      // The count of all other keys has whatever the shown ones have lost.
      const isOtherCountKnown = countsAllOthers && remainder.irregularKeys === 0;
      if (unproven > 0 || !isOtherCountKnown)
        this.#note(remainder, isOtherCountKnown ? unproven * keys : Infinity, [RECORDS.name]);
    }
    const unlisted = runnersUp.reduce(
      (sum, { count }) => sum + count,
      countsAllOthers ? Math.round(droppedRecords) : 0,
    );
    return {
      kind: 'buckets',
      buckets: shown.map((bucket) => ({ ...bucket, children: this.contents(terms.children, bucket.children, null) })),
      otherCount: result.otherCount + unlisted,
    };
  }

  /** True if the remainder has none of a bucket's records. */
  #isComplete({ fields, children }: Terms, bucket: Bucket, remainder: Remainder): boolean {
    const { truncations, irregularKeys, erasedKeys } = remainder;
    const isOwn = fields.some((field, index) => {
      const value = bucket.key[index];
      if (value === null || value === field.missing || field.round) return false;
      return this.#dropped.isOwn({ kind: 'in', field, values: [value] });
    });
    if (isOwn || irregularKeys > 0) return isOwn;
    if (erasedKeys > 0 && fields.some(({ missing }, index) => bucket.key[index] === missing)) return false;
    if (fields.some(({ name }, index) => bucket.key[index] === null && this.#dropped.isGroupedBy(name))) return true;
    return this.#dropped.identifiesKey(fields) && sumIn(bucket.children[children.length]) === truncations;
  }

  /** True if no other key can reach the last one shown, even with all that it may have lost. */
  #isRankingProven(terms: Terms, shown: Bucket[], runnersUp: Bucket[], remainder: Remainder, keys: number): boolean {
    const ranking = rankingOf(terms);
    const last = shown[terms.size - 1];
    if (!ranking || !last) return false;
    const { metric, amountOf } = ranking;
    const loss = boundOn(remainder, metric, keys);
    // Keys beyond the runners-up have at most what the last of those has, and dropped ones have nothing.
    const beyond = runnersUp.length > terms.size ? Math.max(amountOf(runnersUp[terms.size]), 0) : 0;
    const rivals = runnersUp.filter((bucket) => !this.#isComplete(terms, bucket, remainder)).map(amountOf);
    return [beyond, ...rivals].every((amount) => amount + loss < amountOf(last));
  }

  /** What was dropped at a scope's times, or null if the scope selects none of that. */
  #remainderIn(scope: Filter): Remainder | null {
    const remainder = this.#dropped.during(needsOf(scope, []).range);
    if (remainder.truncations === 0) return null;
    const { selectsRemainder, misjudgedKeys } = this.#dropped.judge(scope, remainder);
    return selectsRemainder === false && misjudgedKeys === 0 ? null : remainder;
  }

  /** Notes that a figure may be off by what so many dropped keys had. */
  #note(remainder: Remainder, keys: number, metrics = [...remainder.sums.keys()]): void {
    if (keys === 0) return;
    for (const metric of metrics) {
      const name = metric === RECORDS.name ? 'records' : metric;
      this.maxError = largerError(this.maxError, { [name]: boundOn(remainder, metric, keys) });
    }
  }
}

/** The filter, if there is one, that selects a bucket's records among those of its parent. */
function selectorOf(aggregation: Aggregation, { key: [key] }: Bucket): Filter[] {
  if (aggregation.kind === 'filters') return [aggregation.filters[Number(key)]];
  if (aggregation.kind !== 'date_histogram' || aggregation.field.name !== TIME.name) return [];
  return [within([{ start: Number(key), end: nextEdge(aggregation.grid, Number(key)) }])];
}
