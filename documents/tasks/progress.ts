import { type ErrorType, isError, isRefusal, messageOf } from '../../values/errors.ts';
import type { Json } from '../../values/json.ts';

/** A step is what a slice commits at once: one batch, or several. These keys are stored in logs and the catalog. */
export interface SliceProgress {
  step: number;
  /** Where the next step starts. Only the slice's reader can interpret it. */
  cursor: Json;
  /** The size of the next step. It is fixed in advance, so that a retry reads the same records. */
  nextSize: number;
  /** How many records the slice has in all; null until they have been counted. */
  matched: number | null;
  read: number;
  tally: TaskTally;
  throttled: number;
  lastStep?: { startedAt: number; endedAt: number; records: number };
  end?: 'complete' | 'max_docs' | 'failed' | 'cancelled';
  error?: TaskError;
}

export interface TaskTally {
  created: number;
  updated: number;
  deleted: number;
  noops: number;
  conflicts: number;
  failures: DocumentFailure[];
}

export interface TaskError {
  status: number;
  type: ErrorType;
  reason: string;
}

export interface DocumentFailure extends TaskError {
  index: string;
  id: string | null;
}

/** Failures are stored in the log and in the catalog, so their number is bounded. */
const MAX_FAILURES = 1000;

export function emptyTally(): TaskTally {
  return { created: 0, updated: 0, deleted: 0, noops: 0, conflicts: 0, failures: [] };
}

export function initialProgress(batchSize: number): SliceProgress {
  return { step: 0, cursor: null, nextSize: batchSize, matched: null, read: 0, tally: emptyTally(), throttled: 0 };
}

export function sumTallies(...tallies: TaskTally[]): TaskTally {
  const sum = (key: Exclude<keyof TaskTally, 'failures'>) => tallies.reduce((total, tally) => total + tally[key], 0);
  return {
    created: sum('created'),
    updated: sum('updated'),
    deleted: sum('deleted'),
    noops: sum('noops'),
    conflicts: sum('conflicts'),
    failures: tallies.flatMap(({ failures }) => failures).slice(0, MAX_FAILURES),
  };
}

/** The number of changes that count towards `max_docs`. */
export function changedCount({ created, updated, deleted }: TaskTally): number {
  return created + updated + deleted;
}

/** The statuses that a task's record holds beside its errors, where they are not 400. They are part of its format. */
const STORED_STATUSES: Partial<Record<ErrorType, number>> = {
  cluster_block_exception: 403,
  security_exception: 403,
  document_missing_exception: 404,
  index_not_found_exception: 404,
  resource_not_found_exception: 404,
  search_context_missing_exception: 404,
  illegal_state_exception: 409,
  version_conflict_engine_exception: 409,
  connect_exception: 500,
  status_exception: 502,
  node_closed_exception: 503,
  unavailable_shards_exception: 503,
};

export function storedStatus(type: ErrorType): number {
  return STORED_STATUSES[type] ?? 400;
}

/** Describes an error that no retry can cure. Returns undefined for any other. */
export function permanentError(error: unknown): TaskError | undefined {
  if (!isRefusal(error)) return undefined;
  const { type, variant, relayedStatus, message: reason } = error;
  return { status: relayedStatus ?? (variant === 'only-deletes-allowed' ? 429 : storedStatus(type)), type, reason };
}

/** Describes an error that has outlasted all retries. */
export function errorAfterRetries(error: unknown): TaskError {
  if (!isError(error, 'disk-full')) return { status: 500, type: 'exception', reason: messageOf(error) };
  const advice =
    'This task has stopped, and what it had changed stays changed. Even a delete needs room until it ends: ' +
    'lower the retention or max_disk, or free some room, and run it again.';
  return { status: 429, type: 'cluster_block_exception', reason: `${error.message} ${advice}` };
}
