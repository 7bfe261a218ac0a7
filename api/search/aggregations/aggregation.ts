import type { FilterContext } from '../../../query/dsl/context.ts';
import { Options } from '../../../query/dsl/options.ts';
import { QueryError } from '../../../query/errors.ts';
import type { Aggregation, AggregationResult, Bucket, Statistic } from '../../../query/plan.ts';
import type { Field, FieldType } from '../../../storage/fields.ts';
import type { Json, JsonObject } from '../../../storage/values/json.ts';
import type { BucketBudget } from './budget.ts';

/** One named aggregation of a request. Its sub-aggregations are compiled already. */
export interface AggregationRequest {
  name: string;
  type: string;
  body: Json;
  children: CompiledAggregations;
  context: FilterContext;
}

export type AggregationCompiler = (request: AggregationRequest) => CompiledAggregation;

export interface CompiledAggregation {
  /** Null if the answer needs no data, as for an unmapped field. */
  plan: Aggregation | null;
  /** Without a result, gives the answer for no records. */
  render(result: AggregationResult | undefined, budget: BucketBudget): JsonObject;
  /** Present if buckets can be ordered by this aggregation. `steps` is the rest of the path, `key` its `.suffix`. */
  orderTarget?(steps: string[], key: string | undefined): OrderTarget | undefined;
}

/** The aggregations at one level of a request. */
export interface CompiledAggregations {
  names: string[];
  plans: Aggregation[];
  /** `results` answers `plans`; without it, gives the answers for no records. */
  render(results: AggregationResult[] | undefined, budget: BucketBudget): JsonObject;
  /** Undefined if the path leads to no single number. */
  orderTarget(steps: string[], key: string | undefined): OrderTarget | undefined;
}

/** `constant` is a value that is the same in every bucket, and so orders nothing. */
export type OrderTarget = { path: number[]; statistic: Statistic | 'records' } | 'constant';

export function readOptions<Key extends string>(request: AggregationRequest, keys: readonly Key[]): Options<Key> {
  return new Options(request.type, request.body, keys, 'x_content_parse_exception');
}

export function requireType(field: Field, types: readonly FieldType[], { type }: AggregationRequest): void {
  if (types.includes(field.type)) return;
  throw new QueryError('illegal_argument_exception', `[${type}] cannot use the ${field.type} field [${field.name}]`);
}

export function bucketsOf(result: AggregationResult | undefined): Bucket[] {
  return result?.kind === 'buckets' ? result.buckets : [];
}

/** What every bucket holds besides its key. Without a bucket, the same for no records. */
export function renderContents(
  bucket: Bucket | undefined,
  children: CompiledAggregations,
  budget: BucketBudget,
): JsonObject {
  return { doc_count: bucket?.count ?? 0, ...children.render(bucket?.children, budget) };
}
