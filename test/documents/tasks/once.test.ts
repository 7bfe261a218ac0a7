import { expect, test } from 'vitest';
import { diskFull } from '../../../storage/stores/errors.ts';
import { MINUTE } from '../../../values/time.ts';
import { copy, expectNoTraces, numbered, openSite } from '../../api/tasks/site.ts';
import { FaultyStore } from '../../storage/faulty-store.ts';
import { eventually } from '../../support/weir.ts';
import { START } from '../../support/world.ts';

// Without ids of their own, records that were written twice would be there twice.
const SPLIT = "ctx._id = null; ctx._index = ctx._source.n % 2 == 0 ? 'even' : 'odd'";

async function twoProcesses() {
  const shared = { store: new FaultyStore(), clock: { now: START } };
  const [first, second] = [await openSite(shared), await openSite(shared)];
  await first.fill('source', numbered(12));
  const { task } = await first.ok('POST /_reindex?wait_for_completion=false', copy({ size: 4 }, {}, { script: SPLIT }));
  return { ...shared, first, second, task };
}

async function expectEachOnce(site, task) {
  expect((await site.result(task)).response).toMatchObject({ created: 12, batches: 3, failures: [] });
  const numbers = (await site.hits('even,odd')).map(({ _source }) => _source.n);
  expect(numbers.sort((a, b) => a - b)).toEqual(numbered(12).map(({ n }) => n));
  await expectNoTraces(site);
}

/** Lets so many matching operations pass before the next fault applies. */
const pass = (store, pattern, times) => store.intercept('create', pattern, (run) => run(), times);

test.each([
  ['before it has a mark', /odd-.*\/log\//, 1],
  ['before its first output', /even-.*\/segments\//, 0],
  ['between the two datasets of a step', /odd-.*\/segments\//, 1],
  ['in the middle of a commit', /odd-.*\/log\//, 3],
])('a slice that is stuck %s is handed out again, and does nothing when it wakes', async (_, pattern, passes) => {
  const { store, clock, first, second, task } = await twoProcesses();
  pass(store, pattern, passes);
  const stuck = store.hold('create', pattern);
  await first.tasks.start(null);
  const wake = await stuck;
  clock.now += 5 * MINUTE;
  await second.tasks.start(null);
  await expectEachOnce(second, task);
  wake();
  await first.tasks.stop();
  await expectEachOnce(second, task);
});

test.each(['even', 'odd'])('a commit to %s whose reply is lost is not repeated', async (name) => {
  const { store, clock, first, task } = await twoProcesses();
  const log = new RegExp(`${name}-.*/log/`);
  pass(store, log, 3);
  store.loseReply(log);
  await first.tasks.start(null);
  await eventually(async () => expect((await first.tasks.all())[0].slices[0].claim.setbacks).toBe(1));
  clock.now += MINUTE;
  await expectEachOnce(first, task);
});

test('a disk that stays full ends the task as it refuses a write, and says what to do', async () => {
  const { store, clock, first, task } = await twoProcesses();
  store.intercept('create', /segments\//, () => Promise.reject(diskFull('the store')), Infinity);
  await first.tasks.start(null);
  await eventually(async () => {
    clock.now += MINUTE;
    expect((await first.ok(`GET /_tasks/${task}`)).error).toMatchObject({
      type: 'cluster_block_exception',
      reason: expect.stringMatching(/is full.*stays changed.*run it again/),
    });
  });
});

test('a store that keeps failing ends the task with its error', async () => {
  const { store, clock, first, task } = await twoProcesses();
  store.fail('create', /segments\//, Infinity);
  await first.tasks.start(null);
  await eventually(async () => {
    clock.now += MINUTE;
    expect((await first.ok(`GET /_tasks/${task}`)).error?.reason).toBe('the store is away');
  });
  await expectNoTraces(first);
});
