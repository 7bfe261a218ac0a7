import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { SlowClientGuard } from '../../api/http/slow-clients.ts';
import { MemoryBudget } from '../../storage/memory/budget.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const MB = 1_000_000;

/** The seconds until a client that holds 64 MB is cut off; null if it lasts two minutes. */
async function lasts({ bytesPerSecond, othersWait = false, excusedFor = 0, capacity = 300 * MB }) {
  const budget = new MemoryBudget(capacity);
  const lease = budget.lease('request');
  lease.set(64 * MB);
  if (othersWait) void budget.lease('request').resize(64 * MB, Infinity);
  const start = Date.now();
  let seconds = null;
  const pace = new SlowClientGuard(budget, 'request', lease, () => {
    seconds = (Date.now() - start) / 1000;
  });
  if (excusedFor) void pace.pauseDuring(new Promise((resolve) => setTimeout(resolve, 1000 * excusedFor)));
  for (let second = 0; second < 120; second++) {
    pace.count(bytesPerSecond);
    await vi.advanceTimersByTimeAsync(1000);
  }
  return seconds;
}

test.each([
  [{ bytesPerSecond: 0 }, 20],
  [{ bytesPerSecond: 100 }, 20],
  [{ bytesPerSecond: 2000 }, null],
  [{ bytesPerSecond: 2000, capacity: MB }, null],
  [{ bytesPerSecond: 0.9 * MB, othersWait: true }, 4],
  [{ bytesPerSecond: 1.1 * MB, othersWait: true }, null],
  [{ bytesPerSecond: 0, excusedFor: 50 }, 70],
])('a client with %j lasts %s seconds', async (client, seconds) => {
  expect(await lasts(client)).toBe(seconds);
});
