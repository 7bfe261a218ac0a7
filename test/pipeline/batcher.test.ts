import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { Batcher } from '../../pipeline/batcher.ts';
import { MemoryBudget } from '../../storage/memory/budget.ts';

// Fake timers replace the global ones only.
vi.mock('node:timers/promises', () => ({
  setTimeout: (delay, value, { signal }) =>
    new Promise((resolve, reject) => {
      setTimeout(resolve, delay, value);
      signal.addEventListener('abort', () => reject(signal.reason));
    }),
}));
beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const pass = (milliseconds) => vi.advanceTimersByTimeAsync(milliseconds);
const wait = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const namesOf = (items) => items.map(({ name }) => name).join('');

/** Items are letters. `events` gets lines such as `100 after ab`, which start with the time. */
function setUp({
  limits = {},
  prepare = (_names, _retry) => {},
  commit = (_names) => {},
  before = (_names) => {},
} = {}) {
  const start = Date.now();
  const events = [];
  const note = (event) => events.push(`${Date.now() - start} ${event}`);
  const batcher = new Batcher(
    { maxRecords: 3, maxBytes: 100, maxWait: 1000, concurrency: 2, ...limits },
    { attempts: 4, firstDelay: 10, maxDelay: 25 },
    {
      prepare: async (items, retry) => prepare(namesOf(items), retry),
      commit: async (_prepared, items) => commit(namesOf(items)),
      isTransient: (error) => error.message === 'away',
    },
    {
      before(items) {
        note(`before ${namesOf(items)}`);
        before(namesOf(items));
      },
      after: (items) => note(`after ${namesOf(items)}`),
      retrying: (_error, delay) => note(`retrying in ${delay}`),
      failed: (items, error) => note(`failed ${namesOf(items)}: ${error.message}`),
    },
  );
  const add = (names, weight = {}) =>
    Promise.all([...names].map((name) => batcher.add({ name, records: 1, size: 1, ...weight })));
  const only = (kind) => events.filter((event) => event.includes(kind));
  return { batcher, events, note, add, only };
}

const FULL = { records: 3 };

function failing(times, message = 'away') {
  let left = times;
  return async () => {
    if (left-- > 0) throw new Error(message);
  };
}

describe('a batch goes', () => {
  test.each([
    { when: 'it has enough records', names: 'abcd', weight: {}, batches: ['0 after abc', '1000 after d'] },
    { when: 'it has enough bytes', names: 'abc', weight: { size: 50 }, batches: ['0 after ab', '1000 after c'] },
    { when: 'the next would not fit', names: 'ab', weight: { size: 60 }, batches: ['0 after a', '1000 after b'] },
    { when: 'one item is too large', names: 'ab', weight: { size: 999 }, batches: ['0 after a', '0 after b'] },
  ])('when $when', async ({ names, weight, batches }) => {
    const { add, only } = setUp();
    await add(names, weight);
    await pass(5000);
    expect(only('after')).toEqual(batches);
  });

  test('when its first item has waited long enough', async () => {
    const { add, only } = setUp();
    for (const name of 'abc') {
      await add(name);
      await pass(600);
    }
    await pass(5000);
    expect(only('after')).toEqual(['1000 after ab', '2200 after c']);
  });

  test('at once without a wait, and what comes meanwhile shares the next', async () => {
    const { add, only } = setUp({ limits: { maxWait: 0, concurrency: 1 }, commit: () => wait(10) });
    await add('abc');
    await pass(100);
    expect(only('after')).toEqual(['10 after a', '20 after bc']);
  });

  test('on a flush, which resolves after the last commit and leaves no timer', async () => {
    const { batcher, add, note, events } = setUp({ limits: { concurrency: 1 }, commit: () => wait(10) });
    await add('abcd');
    void batcher.flush().then(() => note('flushed'));
    await pass(20);
    expect(events).toEqual(['0 before abc', '10 after abc', '10 before d', '20 after d', '20 flushed']);
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe('batches', () => {
  test('are prepared two at a time and committed in order', async () => {
    const { add, events } = setUp({ prepare: (names) => wait(names === 'a' ? 50 : 10) });
    void add('abc', FULL);
    await pass(100);
    expect(events.toSorted()).toEqual(
      ['0 before a', '0 before b', '50 after a', '50 after b', '50 before c', '60 after c'].toSorted(),
    );
    expect(events.indexOf('50 after a')).toBeLessThan(events.indexOf('50 after b'));
  });

  test.each(['prepare', 'before'])('stay in order around one whose %s throws', async (step) => {
    const { add, only } = setUp({
      limits: { concurrency: 3 },
      commit: (names) => names === 'a' && wait(50),
      [step]: (names) => names === 'b' && JSON.parse('{'),
    });
    await add('abc', FULL);
    await pass(100);
    expect(only('after')).toEqual(['50 after a', '50 after c']);
    expect(only('failed b')).toHaveLength(1);
  });

  test('slow the source down to the pace of the store', async () => {
    const { add, note, only } = setUp({ commit: () => wait(100) });
    void (async () => {
      for (const name of 'abcd') await add(name, FULL).then(() => note(`added ${name}`));
    })();
    await pass(1000);
    expect(only('added')).toEqual(['0 added a', '0 added b', '100 added c', '200 added d']);
  });
});

describe('a failure', () => {
  const RETRIES = ['0 retrying in 10', '10 retrying in 20', '30 retrying in 25'];
  const flakyStep = failing(3);

  test.each([
    { name: 'that passes is waited out', work: { commit: failing(3) }, after: [...RETRIES, '55 after a'] },
    { name: 'that lasts is given up on', work: { commit: failing(4) }, after: [...RETRIES, '55 failed a: away'] },
    { name: 'that cannot pass is not retried', work: { commit: failing(1, 'taken') }, after: ['0 failed a: taken'] },
    { name: 'to prepare is not retried', work: { prepare: failing(1) }, after: ['0 failed a: away'] },
    {
      name: 'in a step that may be repeated is',
      work: { prepare: (_names, retry) => retry(flakyStep) },
      after: [...RETRIES, '55 after a'],
    },
  ])('$name', async ({ work, after }) => {
    const { add, events } = setUp(work);
    await add('a', FULL);
    await pass(1000);
    expect(events).toEqual(['0 before a', ...after]);
  });
});

describe('aborting', () => {
  test('waits for the commit in flight, drops the rest and frees the source', async () => {
    const { batcher, add, note, events } = setUp({ commit: () => wait(100) });
    const blocked = add('abc', FULL);
    await pass(10);
    void batcher.abort().then(() => note('aborted'));
    await add('d', FULL);
    await pass(5000);
    await blocked;
    expect(events).toEqual(['0 before a', '0 before b', '100 after a', '100 aborted']);
  });

  test('does not sit out a backoff', async () => {
    const { batcher, add, events } = setUp({ commit: failing(1) });
    await add('a', FULL);
    await pass(1);
    await batcher.abort();
    await pass(5000);
    expect(events).toEqual(['0 before a', '0 retrying in 10']);
  });
});

test('while memory is short, a batch goes before it is full and its source waits for it', async () => {
  const memory = new MemoryBudget(200);
  const { batcher, events } = setUp({ limits: { memory }, commit: () => wait(10) });
  await batcher.add({ name: 'a', records: 1, size: 30 });
  expect([events, memory.usage('batch').bytes]).toEqual([[], 30]);
  void batcher.add({ name: 'b', records: 1, size: 30 }).then(() => events.push('room'));
  await pass(10);
  expect(events).toEqual(['0 before ab', '10 after ab', 'room']);
  await batcher.add({ name: 'c', records: 1, size: 30 });
  await batcher.abort();
  expect(memory.usage('batch').bytes).toBe(0);
});
