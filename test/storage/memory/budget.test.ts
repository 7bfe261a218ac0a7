import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { MEMORY_POOLS, MemoryBudget } from '../../../storage/memory/budget.ts';
import { CacheAccounting } from '../../../storage/memory/cache-accounting.ts';
import { isError } from '../../../values/errors.ts';
import { diceFor } from '../../support/dice.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const pass = (milliseconds = 0) => vi.advanceTimersByTimeAsync(milliseconds);

/** Requests may have 384 of it and searches 512. Up to 10 is small, and the reserve is 80. */
function setUp() {
  const budget = new MemoryBudget(1280, 1000);
  const events = [];
  function ask(name, use, bytes, lease = budget.lease(use)) {
    lease.resize(bytes).then(
      () => events.push(name),
      (error) => events.push(isError(error, 'es_rejected_execution_exception') ? `no ${name}` : error),
    );
    return lease;
  }
  return { budget, ask, happened: () => pass().then(() => events.splice(0)) };
}

test('work waits in order, even if a later piece would fit', async () => {
  const { budget, ask, happened } = setUp();
  const first = ask('a', 'request', 300);
  ask('b', 'request', 200);
  ask('c', 'request', 50);
  expect(await happened()).toEqual(['a']);
  expect(budget.usage('request')).toEqual({ bytes: 300, waiting: 2, refusals: 0 });
  first.release();
  expect(await happened()).toEqual(['b', 'c']);
});

test('work that has waited too long is refused, and those behind it go on', async () => {
  const { budget, ask, happened } = setUp();
  ask('a', 'request', 300);
  ask('b', 'request', 200);
  await pass(500);
  ask('c', 'request', 50);
  await pass(500);
  expect((await happened()).sort()).toEqual(['a', 'c', 'no b']);
  expect(budget.usage('request')).toEqual({ bytes: 350, waiting: 0, refusals: 1 });
});

test('small work skips the queue while the reserve lasts, and leaves some for smaller work', async () => {
  const { ask, happened } = setUp();
  ask('a', 'request', 380);
  ask('b', 'request', 380);
  const leases = [1, 2, 3, 4, 5, 6, 7].map((name) => ask(name, 'request', 10));
  ask('tiny', 'request', 1);
  expect(await happened()).toEqual(['a', 1, 2, 3, 4, 5, 'tiny']);
  for (const lease of leases) lease.release();
  ask('later', 'request', 10);
  expect(await happened()).toContain('later');
});

test('small work that fitted its share leaves the reserve alone', async () => {
  const { ask, happened } = setUp();
  for (let small = 0; small < 38; small++) ask('fits', 'request', 10);
  ask('skips', 'request', 10);
  expect(await happened()).toContain('skips');
});

test('work that is larger than the whole budget runs, one piece at a time', async () => {
  const { ask, happened } = setUp();
  ask('small', 'search', 5);
  const first = ask('a', 'search', 5000);
  ask('b', 'search', 5000);
  expect(await happened()).toEqual(['small', 'a']);
  first.release();
  expect(await happened()).toEqual(['b']);
});

test.each(MEMORY_POOLS)('while %s holds everything, each other use runs one piece', async (greedy) => {
  const { ask, happened } = setUp();
  ask(greedy, greedy, 5000);
  const others = MEMORY_POOLS.filter((use) => use !== greedy);
  for (const use of [...others, ...others]) ask(use, use, 100);
  expect(await happened()).toEqual([greedy, ...others]);
});

test('of leases that all wait to grow, the oldest does', async () => {
  const { ask, happened } = setUp();
  const [older, younger] = [ask('a', 'request', 190), ask('b', 'request', 190)];
  ask('b grows', 'request', 300, younger);
  expect(await happened()).toEqual(['a', 'b']);
  ask('a grows', 'request', 300, older);
  expect(await happened()).toEqual(['a grows']);
  older.release();
  expect(await happened()).toEqual(['b grows']);
});

test('a lease that is released stops waiting, and never holds anything again', async () => {
  const { budget, ask, happened } = setUp();
  const [first, second] = [ask('a', 'request', 300), ask('b', 'request', 300)];
  second.release();
  first.release();
  second.set(100);
  ask('again', 'request', 1, second);
  expect((await happened()).sort()).toEqual(['a', 'no again', 'no b']);
  expect(budget.usage('request')).toEqual({ bytes: 0, waiting: 0, refusals: 0 });
});

test('work that fails gives its memory back', async () => {
  const { budget } = setUp();
  await expect(budget.run('job', 100, () => Promise.reject(new Error('broken')))).rejects.toThrow('broken');
  expect(budget.usage('job').bytes).toBe(0);
});

test.each([1, 2, 3, 4, 5])('any mix of growing requests and their tasks ends, with seed %i', async (seed) => {
  const { budget } = setUp();
  const dice = diceFor(seed);
  const size = () => dice.pick([1, 5, 10, 11, 60, 200, 400, 2000]);
  const work = () => new Promise((resolve) => setTimeout(resolve, dice.pick([0, 1, 7])));
  let ended = 0;
  dice.times(200, async () => {
    const lease = budget.lease('request');
    for (let step = 0; step < 3; step++) {
      await lease.resize(lease.bytes + size(), Infinity);
      await budget.run(dice.pick(['ingest', 'search']), size(), work, Infinity);
    }
    lease.release();
    ended++;
  });
  await vi.runAllTimersAsync();
  expect(ended).toBe(200);
  expect(MEMORY_POOLS.map((use) => budget.usage(use).bytes)).toEqual(MEMORY_POOLS.map(() => 0));
});

test('caches shrink to what work leaves them', () => {
  const { budget } = setUp();
  const ledger = new CacheAccounting();
  const caches = [600, 200].map((cachedBytes) => ({
    slot: ledger.newSlot(),
    cachedBytes,
    shrinkTo(bytes) {
      this.cachedBytes = Math.floor(bytes);
    },
  }));
  function balance() {
    ledger.capacity = budget.cacheCapacity;
    for (let round = 0; round < 10; round++)
      for (const cache of caches) new CacheAccounting(ledger.shared).balance(cache.slot, cache);
    return caches.map(({ cachedBytes }) => cachedBytes);
  }
  expect(balance()).toEqual([600, 200]);
  budget.lease('search').set(880);
  expect(Math.min(...balance())).toBeGreaterThan(100);
  expect(ledger.cachedBytes).toBeLessThanOrEqual(400);
});
