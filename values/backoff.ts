import { setTimeout as sleep } from 'node:timers/promises';

/** Delays, in milliseconds, that double with each failure in a row. */
export interface Backoff {
  firstDelay: number;
  maxDelay: number;
  /** Each delay is multiplied by a random factor in this range, so that rivals do not try again in step. */
  jitter?: readonly [min: number, max: number];
}

export interface RetryPolicy extends Backoff {
  /** Counts the first try too. */
  attempts: number;
}

interface RetryOptions {
  signal: AbortSignal;
  isTransient(error: unknown): boolean;
  onRetry?(error: unknown, delay: number): void;
}

/** How long to wait after so many failures in a row, counted from 1. */
export function backoffDelay({ firstDelay, maxDelay, jitter }: Backoff, failures: number): number {
  const delay = Math.min(firstDelay * 2 ** (failures - 1), maxDelay);
  return jitter ? delay * (jitter[0] + (jitter[1] - jitter[0]) * Math.random()) : delay;
}

/** Runs `step` until it succeeds, fails with an error that is not transient, runs out of attempts or is aborted. */
export async function withRetries<Result>(
  step: () => Promise<Result>,
  policy: RetryPolicy,
  { signal, isTransient, onRetry }: RetryOptions,
): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    signal.throwIfAborted();
    try {
      return await step();
    } catch (error) {
      if (attempt >= policy.attempts || !isTransient(error)) throw error;
      const delay = backoffDelay(policy, attempt);
      onRetry?.(error, delay);
      await sleep(delay, undefined, { signal });
    }
  }
}

/** Sleeps, but resolves early if `signal` aborts. */
export function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  return sleep(milliseconds, undefined, { signal }).catch(() => {});
}
