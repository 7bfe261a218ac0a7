import {
  type Aggregation,
  type AggregationResult,
  type Bucket,
  type BucketBudget,
  bucketsOf,
  type Filter,
  type Measure,
} from '../../query/index.ts';
import type { Fields } from '../../storage/schema/index.ts';
import type { TimeGrid } from '../../values/dates/grid.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import type { Options } from '../../values/options.ts';
import type { Coroutine } from '../../values/time-slice.ts';
import type { SearchContext } from '../context.ts';

/** One named aggregation of a request. */
export interface AggregationRequest {
  name: string;
  type: string;
  body: Json;
  context: SearchContext;
  /** The interval of the nearest enclosing date histogram. */
  interval: TimeGrid['interval'] | undefined;
  /** Reads `body`, and refuses any other key. */
  options<Key extends string>(keys: readonly Key[]): Options<Key>;
  /** An aggregation that does not call this may have no sub-aggregations. */
  compileChildren(buckets?: ParentBuckets): CompiledAggregations;
}

/** What rates and pipelines need to know about the buckets that they are in. */
export interface ParentBuckets {
  interval?: TimeGrid['interval'];
  minDocCount?: number;
  /** The fields in scope, if the buckets hold nested objects and not the rows of their parent. */
  fields?: Fields;
}

export type AggregationCompiler = (request: AggregationRequest) => CompiledAggregation;

export interface CompiledAggregation {
  /** Null if the answer needs no data, as for an unmapped field. */
  plan: Aggregation | null;
  /** What `typed_keys` calls it, where that is not its type. */
  typePrefix?: string;
  /** Without a result, gives the answer for no records. A bucket aggregation returns a coroutine. */
  render(result: AggregationResult | undefined, budget: BucketBudget): JsonObject | Coroutine<JsonObject>;
  /** Present if buckets can be ordered by this aggregation. `steps` is the rest of the path, `key` its `.suffix`. */
  orderTarget?(steps: string[], key: string | undefined): OrderTarget | undefined;
}

/** The aggregations at one level of a request. */
export interface CompiledAggregations {
  names: string[];
  plans: Aggregation[];
  /** `results` answers `plans`; without it, gives the answers for no records. */
  render(results: AggregationResult[] | undefined, budget: BucketBudget): Coroutine<JsonObject>;
  /** Runs the pipelines that look across all buckets of the parent, and returns the buckets to send. */
  finish(buckets: JsonObject[]): Coroutine<JsonObject[]>;
  /** Undefined if the path leads to no single number. */
  orderTarget(steps: string[], key: string | undefined): OrderTarget | undefined;
  /** A rendered bucket with `type#` before the name of each aggregation in it, at any depth. */
  withTypedKeys(bucket: JsonObject): Coroutine<JsonObject>;
}

export interface OrderTarget {
  /** Null for a value that is the same in every bucket, and so orders nothing. */
  path: number[] | null;
  statistic: Measure;
  /** Reads the value from a rendered bucket. */
  read(rendered: JsonObject): Json | undefined;
}

/** `heading` has the bucket's key. Without a bucket, its contents are those of no records. */
export function* renderBucket(
  heading: JsonObject,
  bucket: Bucket | undefined,
  children: CompiledAggregations,
  budget: BucketBudget,
): Coroutine<JsonObject> {
  return { ...heading, doc_count: bucket?.count ?? 0, ...(yield* children.render(bucket?.children, budget)) };
}

/** The `keyed` form of buckets whose `key` is a label. */
export function byLabel(buckets: JsonObject[]): JsonObject {
  return Object.fromEntries(buckets.map(({ key, ...contents }) => [key, contents]));
}

/** The same aggregation over only the records that pass. */
export function withFilter(compiled: CompiledAggregation, filter: Filter): CompiledAggregation {
  if (!compiled.plan || filter.kind === 'all') return compiled;
  return {
    plan: { kind: 'filters', filters: [filter], children: [compiled.plan] },
    render: (result, budget) => compiled.render(bucketsOf(result)[0]?.children[0], budget),
  };
}
