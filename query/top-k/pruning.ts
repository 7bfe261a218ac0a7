import type { AggregateResponse } from '../aggregate/aggregate.ts';
import { allOf } from '../filter/logic.ts';
import { topOf } from '../partial-sort.ts';
import type { Aggregation, AggregationResult, Bucket, BucketsResult, Metric, MetricResult, Terms } from '../plan.ts';
import type { ScanRequest } from '../scan.ts';
import type { ScanScheduler } from '../scheduler.ts';
import { HASH_BUCKETS } from './hash-buckets.ts';

/** Groups that fit in this many bytes stay in the CPU's cache, where keeping them all is faster than pruning. */
const FEW_GROUPS_BYTES = 400_000;
/** A margin for the rounding errors in sums of doubles. */
const SLACK = 1 + 1e-9;

/**
 * Aggregates, and where a top-K has too many keys to keep a group for each, finds it by `prunedTopK` instead. The
 * result is the same either way.
 */
export async function aggregateWithPruning(request: ScanRequest, scheduler: ScanScheduler): Promise<AggregateResponse> {
  const { aggregations, scans, budget } = request;
  if (!aggregations.some(isPrunable) || scans.some(({ proRata }) => proRata !== null))
    return scheduler.aggregate(request);
  const unpruned = await scheduler.tryAggregate(request, Math.min(budget.maxMemory, FEW_GROUPS_BYTES));
  if (unpruned !== 'overflow') return unpruned;
  const rest = await scheduler.aggregate({
    ...request,
    aggregations: aggregations.filter((each) => !isPrunable(each)),
  });
  for (const [index, terms] of aggregations.entries()) {
    if (isPrunable(terms)) rest.aggregations.splice(index, 0, await prunedTopK(terms, request, scheduler));
  }
  return rest;
}

/**
 * Finds the top K of millions of keys exactly. A first scan adds the keys up by hash bucket, which gives every key an
 * upper bound. A second groups only the keys in the buckets with the highest bounds, and its answer stands if its K-th
 * key beats the bound of every other bucket. Otherwise a third scan takes all the buckets that could still matter.
 */
async function prunedTopK(terms: Terms, whole: ScanRequest, scheduler: ScanScheduler): Promise<AggregationResult> {
  const { fields, size } = terms;
  const request = { ...whole, aggregations: [terms] };
  const bounds = await scheduler.findUpperBounds({ ...request, fields, metric: rankingSum(terms) });
  if (!bounds) return (await scheduler.aggregate(request)).aggregations[0];
  const { byBucket, records } = bounds;
  const topAbove = async (threshold: number) => {
    const marked = new Uint8Array(HASH_BUCKETS);
    for (let bucket = 0; bucket < HASH_BUCKETS; bucket++) marked[bucket] = +(byBucket[bucket] * SLACK >= threshold);
    const filter = allOf([request.filter, { kind: 'hash_buckets', fields, marked }]);
    const { aggregations } = await scheduler.aggregate({ ...request, filter });
    return (aggregations[0] as BucketsResult).buckets;
  };
  const threshold = topOf(byBucket, 2 * size, (a, b) => b - a)[2 * size - 1];
  let buckets = await topAbove(threshold);
  const last = buckets.length < size ? -Infinity : amountOf(terms, buckets[size - 1]);
  if (last < threshold && threshold > 0) buckets = await topAbove(last);
  return { kind: 'buckets', buckets, otherCount: buckets.reduce((left, { count }) => left - count, records) };
}

function isPrunable(aggregation: Aggregation): aggregation is Terms {
  if (aggregation.kind !== 'terms' || aggregation.minCount !== 1 || aggregation.keep || aggregation.after) return false;
  const { fields, size, order } = aggregation;
  const isPlain = fields.every(({ missing, round }) => missing === undefined && !round);
  const isSmall = size > 0 && size <= HASH_BUCKETS / 8;
  return isPlain && isSmall && order[0]?.descending && (order[0].by === 'count' || !!rankingSum(aggregation));
}

/** The sum that the buckets are ordered by, if it is a stored field's or a positive multiple of that. */
export function rankingSum({ order: [{ by }], children }: Terms): Metric | undefined {
  const metric =
    typeof by === 'object' && by.statistic === 'sum' && by.path.length === 1 ? children[by.path[0]] : undefined;
  if (metric?.kind !== 'metric' || metric.script || metric.missing !== undefined) return undefined;
  return !metric.linear || (metric.linear.scale > 0 && metric.linear.shift === 0) ? metric : undefined;
}

/** What a bucket is ranked by, in the units of the upper bounds. */
function amountOf(terms: Terms, { count, children }: Bucket): number {
  const metric = rankingSum(terms);
  if (!metric) return count;
  const { sum } = (children[terms.children.indexOf(metric)] as MetricResult).values;
  return Number(sum) / (metric.linear?.scale ?? 1) / SLACK;
}
