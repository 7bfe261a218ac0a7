import { WeirError } from '../values/errors.ts';
import type { SearchLimits } from './plan.ts';

export const DEFAULT_LIMITS: SearchLimits = { maxBuckets: 65_535, timeout: 60_000, maxMemory: 512_000_000 };

/** The limits of a running search, with what a worker needs to notice a timeout or a cancellation. */
export interface QueryBudget extends SearchLimits {
  startedAt: number;
  /** Shared memory, because a thread that is busy scanning reads no messages. */
  cancelled: Int32Array;
}

export function startBudget(limits = DEFAULT_LIMITS, signal?: AbortSignal): QueryBudget {
  const cancelled = new Int32Array(new SharedArrayBuffer(4));
  const cancel = () => Atomics.store(cancelled, 0, 1);
  if (signal?.aborted) cancel();
  signal?.addEventListener('abort', cancel, { once: true });
  return { ...limits, startedAt: Date.now(), cancelled };
}

/** Throws if the search was cancelled or has timed out. Scans call it between blocks of rows. */
export function checkBudget({ cancelled, startedAt, timeout }: QueryBudget): void {
  if (Atomics.load(cancelled, 0) === 1) throw new WeirError('task_cancelled_exception', 'The search was cancelled.');
  if (Date.now() - startedAt > timeout) {
    const remedy = 'Narrow it, or raise search.timeout.';
    throw new WeirError('search_timeout_exception', `The search took more than ${timeout} ms. ${remedy}`);
  }
}

export function outOfMemory(): WeirError {
  const remedy = 'Narrow it, group by fewer fields, or raise search.max_memory and memory.limit.';
  return new WeirError('circuit_breaking_exception', `The search needs more memory than it may have. ${remedy}`);
}

/** Counts the buckets of one reply, so that one too large is refused before it is built. */
export class BucketBudget {
  readonly #limit: number;
  readonly #maxMemory: number;
  #spent = 0;
  #keyLength = 0;

  constructor(limit: number, maxMemory = Infinity) {
    this.#limit = limit;
    this.#maxMemory = maxMemory;
  }

  get spent(): number {
    return this.#spent;
  }

  /** Throws if that many more buckets would not fit. */
  check(buckets: number): void {
    if (this.#spent + buckets <= this.#limit) return;
    const remedy = 'ask for a wider interval, a shorter time or a smaller size, or raise search.max_buckets';
    throw new WeirError('too_many_buckets_exception', `a reply may hold ${this.#limit} buckets; ${remedy}`);
  }

  spend(buckets: number): void {
    this.check(buckets);
    this.#spent += buckets;
  }

  /** A key can be as long as a record, and is shown again under each parent. */
  spendKey(key: readonly unknown[]): void {
    for (const part of key) if (typeof part === 'string') this.#keyLength += part.length;
    const limits = { maxMemory: this.#maxMemory };
    if (this.#keyLength > maxReplyBytes(limits))
      throw replyTooLarge(limits, 'Ask for a smaller [size] or for shorter keys', 'keys');
  }
}

/** A record in a reply is in memory this many times: on the worker, in transit, and as objects, text and bytes. */
const COPIES_OF_A_RECORD = 5;

/** How large the records of one reply may be together, given the memory that a search may have. */
export function maxReplyBytes({ maxMemory }: { maxMemory: number }): number {
  return maxMemory / COPIES_OF_A_RECORD;
}

/** This is not a circuit breaker's error, which clients retry: the same request would be refused again. */
export function replyTooLarge(limits: { maxMemory: number }, remedy: string, subject = 'records'): WeirError {
  const megabytes = Number((maxReplyBytes(limits) / 1e6).toPrecision(3));
  const problem = `The ${subject} in this reply would take more than ${megabytes} MB, a fifth of search.max_memory.`;
  return new WeirError('illegal_argument_exception', `${problem} ${remedy}, or raise that setting.`);
}

export function tooManyHits(limits: { maxMemory: number }): WeirError {
  return replyTooLarge(limits, 'Ask for a smaller [size] or for fewer fields in [_source], use a scroll');
}
