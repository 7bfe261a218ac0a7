import { afterEach, expect, test, vi } from 'vitest';
import { backoffDelay, pause, withRetries } from '../../values/backoff.ts';
import { HOUR } from '../../values/time.ts';

afterEach(() => vi.restoreAllMocks());

test.each([
  { failures: 1, delay: 100 },
  { failures: 2, delay: 200 },
  { failures: 5, delay: 1600 },
  { failures: 6, delay: 3000 },
  { failures: 5000, delay: 3000 }, // the power of two is infinite by now
  { failures: 3, jitter: [0, 1], random: 0, delay: 0 },
  { failures: 3, jitter: [0, 1], random: 0.25, delay: 100 },
  { failures: 3, jitter: [0.5, 1.5], random: 0, delay: 200 },
  { failures: 3, jitter: [0.5, 1.5], random: 0.75, delay: 500 },
  { failures: 9, jitter: [0.5, 1.5], random: 0.75, delay: 3750 }, // jitter still spreads rivals at the limit
])('after $failures failures, with jitter $jitter at $random: $delay ms', ({ failures, jitter, random, delay }) => {
  vi.spyOn(Math, 'random').mockReturnValue(random);
  expect(backoffDelay({ firstDelay: 100, maxDelay: 3000, jitter }, failures)).toBe(delay);
});

test.each([
  { tries: ['done'], delays: [] },
  { tries: ['away', 'away', 'done'], delays: [1, 2] },
  { tries: ['away', 'away', 'away', 'done'], delays: [1, 2, 3] },
  { tries: ['away', 'away', 'away', 'away'], delays: [1, 2, 3] }, // out of attempts
  { tries: ['refused'], delays: [] },
  { tries: ['away', 'refused'], delays: [1] },
])('tries $tries end with the last, after waits of $delays', async ({ tries, delays }) => {
  const [left, waited] = [[...tries], []];
  async function step() {
    const outcome = left.shift();
    if (outcome !== 'done') throw new Error(outcome);
    return outcome;
  }
  const options = {
    signal: new AbortController().signal,
    isTransient: ({ message }) => message === 'away',
    onRetry: (_error, delay) => waited.push(delay),
  };
  const outcome = await withRetries(step, { attempts: 4, firstDelay: 1, maxDelay: 3 }, options).catch(
    ({ message }) => message,
  );
  expect({ outcome, waited, left }).toEqual({ outcome: tries.at(-1), waited: delays, left: [] });
});

test.each([
  { when: 'before the first try', steps: 0 },
  { when: 'during a wait', steps: 1 },
])('an abort $when ends the retries', async ({ steps }) => {
  const stop = new AbortController();
  if (steps === 0) stop.abort();
  const step = vi.fn().mockRejectedValue(new Error('away'));
  const options = { signal: stop.signal, isTransient: () => true, onRetry: () => setImmediate(() => stop.abort()) };
  const retrying = withRetries(step, { attempts: Infinity, firstDelay: HOUR, maxDelay: HOUR }, options);
  await expect(retrying).rejects.toMatchObject({ name: 'AbortError' });
  expect(step).toHaveBeenCalledTimes(steps);
});

test('an abort ends a pause without an error', async () => {
  const stop = new AbortController();
  const pausing = pause(HOUR, stop.signal);
  stop.abort();
  await expect(pausing).resolves.toBeUndefined();
});
