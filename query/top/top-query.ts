import type { Field, Scalar } from '../../storage/schema/index.ts';
import type { Span } from '../../values/time.ts';
import type { Filter, SearchResult } from '../plan.ts';
import type { SteppedSpan } from './steps.ts';

/** A value for each field that is grouped by, and null where the records lack the field. */
export type TopKey = (Scalar | null)[];
export type Amount = number | bigint;

export interface TopQuery {
  filter: Filter;
  span: Span;
  /** Without fields, all records make one group. A record with several values counts in the group of each. */
  by: Field[];
  /** The fields to sum, with null for the number of records. Groups are ranked by the first. */
  metrics: (Field | null)[];
  /** How many groups to rank, or the keys of the groups to measure instead. */
  top: number | TopKey[];
  /** Whether the records in none of the groups are measured too. */
  other: boolean;
  /** The width of the steps of each group's series. Null gives totals alone. */
  step: number | null;
  /** The whole buckets that peak and p95 are taken from. */
  peakSpans: SteppedSpan[];
  /** The most buckets that one search may return. */
  maxBuckets: number;
  /** Waits until so many bytes may be held from one search to the next. */
  hold(bytes: number): Promise<void>;
}

export interface Totals {
  records: number;
  /** One for each metric. */
  sums: Amount[];
}

export interface TopGroup extends Totals {
  key: TopKey;
  /** The sums of each step, which are 0 where it has no records. */
  series: Amount[][];
  /** Of the first metric, per second. */
  peaks?: { peak: number; p95: number };
}

export interface TopResult extends Pick<SearchResult, 'tiers' | 'exact' | 'warnings'> {
  /** The largest first. Ties go to the lower key, and to a key without gaps before one with. */
  groups: TopGroup[];
  /** Null if no record is left over, or if the query does not ask for it. */
  other: TopGroup | null;
  /** Of all matching records, each counted once. */
  total: Totals;
  steps: Span[];
  peakSpans: (SteppedSpan & { exact: boolean })[];
}
