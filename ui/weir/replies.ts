export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

/** A string holds the digits of an integer beyond 2^53. */
type Amount = number | string;

export interface ErrorReply {
  status: number;
  error: ErrorDetails & { reason: string };
}

export interface ErrorDetails {
  /** The reason, without the filter's text or advice about URL parameters. */
  problem?: string;
  /** Where a filter has its mistake. */
  position?: TextSpan;
  /** From when the fields that have expired are complete. */
  complete_from?: string;
}

export interface TextSpan {
  start: number;
  end: number;
}

export interface Provenance {
  tiers: string[];
  exact: boolean;
  warnings: string[];
}

export interface SearchReply<Aggregations> {
  took: number;
  hits: { total: { value: number }; hits: Hit[] };
  aggregations: Aggregations;
  weir: Provenance;
}

/** A value for each field that is grouped by; null where the records lack it. */
export type GroupKey = (string | number | boolean | null)[];

/** Rates are per second, and in bits where bytes are summed. */
export interface GroupFigures {
  records: number;
  sum: Amount;
  average: number;
  rates: number[];
  peak?: number;
  p95?: number;
}

/** It has `times` and `rates` only if a step was asked for, and `peak_buckets` only if peaks were. */
export interface TopReply {
  took: number;
  step_seconds: number;
  times: number[];
  groups: (GroupFigures & { key: GroupKey; key_in_filter?: GroupKey })[];
  other: GroupFigures | null;
  total: Omit<GroupFigures, 'rates'>;
  peak_buckets: PeakBuckets[];
  weir: Provenance;
}

export interface PeakBuckets {
  to: string;
  step_seconds: number;
  exact: boolean;
}

interface Hit {
  _id: string;
  /** A mapping may turn it off. */
  _source?: Record<string, Json>;
  sort: [time: number, ...rest: Json[]];
}

export interface FieldCapabilities {
  fields: Record<string, Record<string, { type: string; aggregatable: boolean; metadata_field: boolean }>>;
}

export interface Status {
  datasets: DatasetStatus[];
}

export interface DatasetStatus {
  name: string;
  format: string;
  bytes: number;
  max_disk: number | null;
  tiers: TierStatus[];
  rows_awaiting_rollup: number;
  sources: { source: string; read: number; stored: number; skipped: number; rejected: number }[];
  dead_letters: number;
  kafka: { connected: boolean; partitions: PartitionStatus[] } | null;
  warnings: string[];
  notices: { at: string; message: string }[];
}

interface PartitionStatus {
  topic: string;
  partition: number;
  stored: number;
  end: number;
  lag: number;
}

export interface TierStatus {
  tier: 'raw' | '5m' | '1h' | '1d';
  view: string | null;
  by: string[] | null;
  rows: number;
  bytes: number;
  from: string | null;
  until: string | null;
  retention: string;
  retention_seconds: number | null;
  closed_at: string | null;
}

export interface Rejects {
  datasets: { recent: DeadLetter[] }[];
}

interface DeadLetter {
  position: string;
  rejected_at: string;
  reason: string;
  detail: string;
  text: string;
}

export interface Tasks {
  nodes?: Record<string, { tasks: Record<string, Task> }>;
}

export interface Task {
  action: string;
  description?: string;
  running_time_in_nanos: Amount;
  status?: Partial<Record<'total' | 'created' | 'updated' | 'deleted' | 'noops' | 'version_conflicts', number>>;
}
