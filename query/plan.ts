import type { Field, Scalar } from '../storage/fields.ts';
import type { JsonObject } from '../storage/values/json.ts';
import type { TimeGrid } from './time/grid.ts';

/** What every front end compiles to. It is plain data, so that it can be sent to worker threads. */
export interface Search {
  filter: Filter;
  aggregations: Aggregation[];
  /** Null when no documents are wanted. */
  hits: HitsRequest | null;
  /** Reads this tier alone instead of letting the planner choose. */
  tier: Tier | null;
  /** Answers with a warning instead of an error where a field has expired. */
  allowPartial: boolean;
}

export const TIERS = ['raw', '5m', '1h', '1d'] as const;
export type Tier = (typeof TIERS)[number];

/** A test on a field matches a record if any of the field's values passes. */
export type Filter =
  | { kind: 'all' }
  | { kind: 'none' }
  | { kind: 'and'; filters: Filter[] }
  | { kind: 'or'; filters: Filter[]; atLeast: number }
  | { kind: 'not'; filter: Filter }
  | { kind: 'exists'; name: string }
  | ValueFilter;

/** Values have the field's own type: a `long` or `date` is given integers, an `ip` valid addresses. */
export type ValueFilter =
  | { kind: 'in'; field: Field; values: Scalar[] }
  | { kind: 'range'; field: Field; lower: Bound | null; upper: Bound | null }
  | { kind: 'prefix'; field: Field; prefix: string }
  /** RE2 syntax, matched against the whole of a keyword. */
  | { kind: 'pattern'; field: Field; pattern: string; ignoreCase: boolean };

export interface Bound {
  value: Scalar;
  inclusive: boolean;
}

export type Aggregation = BucketAggregation | Metric;
export type BucketAggregation = Terms | DateHistogram | Filters;

/** A bucket for each combination of the fields' values. Ties in the order go to the lower key. */
export interface Terms {
  kind: 'terms';
  fields: Field[];
  size: number;
  /** At least 1. */
  minCount: number;
  order: TermsOrder[];
  children: Aggregation[];
}

export interface TermsOrder {
  /** `path` holds indexes into `children`, through one-bucket `filters` down to a metric or to such a bucket. */
  by: 'key' | 'count' | { path: number[]; statistic: Statistic | 'records' };
  descending: boolean;
}

/** A bucket for each cell of the grid that holds records, in time order; the key is the cell's start. */
export interface DateHistogram {
  kind: 'date_histogram';
  field: Field;
  grid: TimeGrid;
  children: Aggregation[];
}

/** A bucket for each filter, in order, empty ones included; the key is the filter's index. */
export interface Filters {
  kind: 'filters';
  filters: Filter[];
  children: Aggregation[];
}

export type Statistic = 'count' | 'sum' | 'min' | 'max' | 'avg';

/** Any field can be counted; the other statistics need numbers, dates or booleans. */
export interface Metric {
  kind: 'metric';
  field: Field;
  statistics: Statistic[];
}

export interface HitsRequest {
  from: number;
  size: number;
  /** Ties go by the order of arrival. An empty list is oldest first. */
  sort: SortKey[];
}

export interface SortKey {
  /** `arrival` is the record's sequence number. Of several values, ascending takes the least, descending the greatest. */
  by: Field | 'arrival';
  descending: boolean;
  missingFirst: boolean;
}

export interface SearchResult {
  total: number;
  /** One for each aggregation of the search, in order. */
  aggregations: AggregationResult[];
  hits: Hit[];
  /** Coarsest first. */
  tiers: Tier[];
  exact: boolean;
  warnings: string[];
}

export type AggregationResult = BucketsResult | MetricResult;

export interface BucketsResult {
  kind: 'buckets';
  buckets: Bucket[];
  /** The records in buckets that `size` or `minCount` left out. */
  otherCount: number;
}

export interface Bucket {
  key: Scalar[];
  count: number;
  children: AggregationResult[];
}

export interface MetricResult {
  kind: 'metric';
  /** The statistics asked for. Without values `count` and `sum` are 0 and the others null. */
  values: Partial<Record<Statistic, number | bigint | null>>;
}

export interface Hit {
  dataset: string;
  id: string;
  seqNo: number;
  source: JsonObject;
  /** One for each sort key; null where the record has no value. */
  sort: (Scalar | null)[];
}
