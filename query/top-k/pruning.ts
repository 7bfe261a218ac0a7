import { isError } from '../../values/errors.ts';
import type { AggregateRequest, AggregateResponse } from '../aggregate/aggregate.ts';
import { allOf } from '../filter/logic.ts';
import { topOf } from '../partial-sort.ts';
import type { Aggregation, AggregationResult, Bucket, BucketsResult, Metric, MetricResult, Terms } from '../plan.ts';
import { HASH_BUCKETS, type UpperBounds } from './hash-buckets.ts';
import type { UpperBoundsRequest } from './upper-bounds.ts';

export interface LeaderScanner {
  aggregate(request: AggregateRequest): Promise<AggregateResponse>;
  findUpperBounds(request: UpperBoundsRequest): Promise<UpperBounds | null>;
}

/** Groups that fit in this stay in the processor's cache, where keeping them all is the quickest way. */
const FEW_GROUPS_BYTES = 400_000;
/** Covers the rounding of sums of doubles. */
const SLACK = 1 + 1e-9;

/**
 * Finds the top N of millions of keys, exactly, without a group for each. A first scan adds the keys up by lane, which
 * gives every key a ceiling. A second groups only the keys in the highest lanes, and its answer stands if the last of
 * its N beats the ceiling of every other lane. Otherwise a third takes all the lanes that could still matter.
 */
export async function aggregateLeaders(request: AggregateRequest, scanner: LeaderScanner): Promise<AggregateResponse> {
  const { aggregations, budget } = request;
  if (!aggregations.some(hasLeaders) || request.scans.some(({ proRata }) => proRata !== null))
    return scanner.aggregate(request);
  try {
    return await scanner.aggregate({
      ...request,
      budget: { ...budget, maxGroupBytes: Math.min(budget.maxGroupBytes, FEW_GROUPS_BYTES) },
    });
  } catch (error) {
    if (!isError(error, 'circuit_breaking_exception')) throw error;
  }
  const rest = await scanner.aggregate({ ...request, aggregations: aggregations.filter((each) => !hasLeaders(each)) });
  for (const [index, terms] of aggregations.entries()) {
    if (hasLeaders(terms))
      rest.aggregations.splice(index, 0, await findLeaders({ ...request, aggregations: [terms] }, terms, scanner));
  }
  return rest;
}

async function findLeaders(
  request: AggregateRequest,
  terms: Terms,
  scanner: LeaderScanner,
): Promise<AggregationResult> {
  const { fields, size } = terms;
  const ceilings = await scanner.findUpperBounds({ ...request, fields, metric: rankingSum(terms) });
  if (!ceilings) return (await scanner.aggregate(request)).aggregations[0];
  const { byBucket: byLane, records } = ceilings;
  const from = async (floor: number) => {
    const lanes = new Uint8Array(HASH_BUCKETS);
    for (let lane = 0; lane < HASH_BUCKETS; lane++) lanes[lane] = +(byLane[lane] * SLACK >= floor);
    const { aggregations } = await scanner.aggregate({
      ...request,
      filter: allOf([request.filter, { kind: 'lanes', fields, lanes }]),
    });
    return (aggregations[0] as BucketsResult).buckets;
  };
  const floor = topOf(byLane, 2 * size, (a, b) => b - a)[2 * size - 1];
  let buckets = await from(floor);
  const last = buckets.length < size ? -Infinity : amountOf(terms, buckets[size - 1]);
  if (last < floor && floor > 0) buckets = await from(last);
  return { kind: 'buckets', buckets, otherCount: buckets.reduce((left, { count }) => left - count, records) };
}

function hasLeaders(aggregation: Aggregation): aggregation is Terms {
  if (aggregation.kind !== 'terms' || aggregation.minCount !== 1 || aggregation.keep || aggregation.after) return false;
  const { fields, size, order } = aggregation;
  const isPlain = fields.every(({ missing, round }) => missing === undefined && !round);
  return (
    isPlain &&
    size > 0 &&
    size <= HASH_BUCKETS / 8 &&
    order[0]?.descending &&
    (order[0].by === 'count' || !!rankingSum(aggregation))
  );
}

/** The sum that the buckets are ordered by, if it is a plain one. */
function rankingSum({ order: [{ by }], children }: Terms): Metric | undefined {
  const metric =
    typeof by === 'object' && by.statistic === 'sum' && by.path.length === 1 ? children[by.path[0]] : undefined;
  if (metric?.kind !== 'metric' || metric.script || metric.missing !== undefined) return undefined;
  return !metric.linear || (metric.linear.scale > 0 && metric.linear.shift === 0) ? metric : undefined;
}

function amountOf(terms: Terms, { count, children }: Bucket): number {
  const metric = rankingSum(terms);
  if (!metric) return count;
  return (
    Number((children[terms.children.indexOf(metric)] as MetricResult).values.sum) / (metric.linear?.scale ?? 1) / SLACK
  );
}
