import { WeirError } from '../values/errors.ts';
import type { SearchLimits } from './plan.ts';

export const DEFAULT_LIMITS: SearchLimits = { maxBuckets: 65_535, timeout: 60_000, maxMemory: 512_000_000 };

/** What a worker needs to stop a search that costs too much, or that nobody waits for any more. */
export interface Watch extends SearchLimits {
  startedAt: number;
  /** What the groups of this one scan may take. It is at most `maxMemory`, which also bounds the hits. */
  maxGroupBytes: number;
  /** Shared memory, because a thread that is busy scanning reads no messages. */
  cancelled: Int32Array;
}

export function startWatch(limits = DEFAULT_LIMITS, signal?: AbortSignal): Watch {
  const cancelled = new Int32Array(new SharedArrayBuffer(4));
  const cancel = () => Atomics.store(cancelled, 0, 1);
  if (signal?.aborted) cancel();
  signal?.addEventListener('abort', cancel, { once: true });
  return { ...limits, maxGroupBytes: limits.maxMemory, startedAt: Date.now(), cancelled };
}

/** Called between blocks of rows. */
export function checkWatch({ cancelled, startedAt, timeout, maxGroupBytes }: Watch, bytes = 0): void {
  if (Atomics.load(cancelled, 0) === 1) throw new WeirError('task_cancelled_exception', 'The search was cancelled.');
  if (Date.now() - startedAt > timeout) {
    const remedy = 'Narrow it, or raise search.timeout.';
    throw new WeirError('search_timeout_exception', `The search took more than ${timeout} ms. ${remedy}`);
  }
  if (bytes > maxGroupBytes) {
    const remedy = 'Narrow it, group by fewer fields, or raise search.max_memory and memory.limit.';
    throw new WeirError('circuit_breaking_exception', `The search needs more memory than it may have. ${remedy}`);
  }
}
