import { Refusal } from '../../storage/datasets/refusals.ts';
import { DiskFull, messageOf } from '../../storage/errors.ts';
import { IndexError, WeirError } from '../../values/errors.ts';
import type { Json } from '../../values/json.ts';
import { fromRefusal } from '../errors.ts';

/** How far one slice is. A step is what it commits at once: a batch, or several. */
export interface SliceProgress {
  step: number;
  /** Where the next step starts, in the terms of its source. */
  cursor: Json;
  /** It is fixed a step ahead, so that whoever repeats a step reads the same records. */
  nextSize: number;
  /** Null until they have been counted. */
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
  type: string;
  reason: string;
}

export interface DocumentFailure extends TaskError {
  index: string;
  id: string | null;
}

/** Failures are kept in the log and in the catalog. */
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

/** What counts towards `max_docs`. */
export function changedCount({ created, updated, deleted }: TaskTally): number {
  return created + updated + deleted;
}

/** Undefined for an error that trying again may cure. */
export function permanentError(error: unknown): TaskError | undefined {
  if (error instanceof Refusal) return permanentError(fromRefusal(error));
  if (error instanceof IndexError) return { status: error.status, type: error.type, reason: error.message };
  return error instanceof WeirError ? { status: 400, type: error.type, reason: error.message } : undefined;
}

/** For an error that trying again has not cured. */
export function errorAfterRetries(error: unknown): TaskError {
  if (!(error instanceof DiskFull)) return { status: 500, type: 'exception', reason: messageOf(error) };
  const advice =
    'This task has stopped, and what it had changed stays changed. Even a delete needs room until it ends: ' +
    'lower the retention or max_disk, or free some room, and run it again.';
  return { status: 429, type: 'cluster_block_exception', reason: `${error.message} ${advice}` };
}
