import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { CommitLog } from '../../../storage/log/commit-log.ts';
import { MINUTE } from '../../../values/time.ts';
import { flow, openWorld, START } from '../../support/world.ts';
import { FaultyStore } from '../faulty-store.ts';
import { forAll } from '../property.ts';

vi.mock('node:timers/promises', async (original) => ({ ...(await original()), setTimeout: async () => {} }));

/** The state is the list of all changes. */
const LIST = { initial: [], apply: (list, item) => [...list, item], save: (list) => list, restore: (list) => list };
const REWRITTEN = 'was deleted or replaced from outside';

const entry = (version) => `test/log/${String(version).padStart(16, '0')}.json`;
const upTo = (length) => Array.from({ length }, (_, index) => index + 1);

/** A process that has written these items, with a checkpoint after every eighth. */
async function running(items) {
  const [store, clock, warnings] = [new FaultyStore(), { now: 0 }, []];
  const context = { store, now: () => clock.now, checkpointEvery: 8, warn: (message) => warnings.push(message) };
  const open = () => new CommitLog('test', LIST, context);
  const log = open();
  for (const item of items) await log.commit(() => item);
  const remove = (...versions) => versions.every((version) => store.objects.delete(entry(version))) || expect.fail();
  return { store, clock, warnings, open, log, remove };
}

function rollBack(store, copy) {
  store.objects.clear();
  for (const [key, bytes] of copy) store.objects.set(key, bytes);
}

describe('entries that are deleted from outside', () => {
  test.each([
    { entries: 3, deleted: [3] },
    { entries: 5, deleted: [3] },
    { entries: 5, deleted: [2, 4, 5] },
    { entries: 5, deleted: [1, 2, 3, 4, 5] },
    { entries: 19, deleted: [17, 18, 19] },
  ])('are put back before the next commit: $deleted of $entries', async ({ entries, deleted }) => {
    const { log, open, remove, warnings } = await running(upTo(entries));
    remove(...deleted);
    await log.commit(() => entries + 1);
    expect(await open().read()).toEqual(upTo(entries + 1));
    expect(await open().verify()).toEqual([]);
    expect(warnings.sort()).toEqual(deleted.map((version) => expect.stringContaining(`${entry(version)} was deleted`)));
  });

  test('are put back before the acknowledgement, if they go while the commit is under way', async () => {
    const { log, open, remove } = await running(upTo(3));
    await log.commit(() => remove(3) && 4);
    expect(await open().read()).toEqual(upTo(4));
  });

  test('are put back within a minute by a process that only reads', async () => {
    const { open, remove, clock } = await running(upTo(3));
    const reader = open();
    await reader.read();
    remove(3);
    clock.now += MINUTE;
    await reader.read();
    expect(await open().read()).toEqual(upTo(3));
  });

  test('and are no longer remembered are made up for by a checkpoint, which a lagging writer finds', async () => {
    const { log, open, remove, warnings } = await running([1]);
    const lagging = open();
    await lagging.read();
    const large = 'x'.repeat(300_000);
    for (const item of [large, 3]) await log.commit(() => item);
    remove(2);
    await log.commit(() => 4);
    expect(await lagging.commit(() => 5)).toEqual([1, large, 3, 4, 5]);
    expect(await open().read()).toHaveLength(5);
    expect(warnings).toEqual([expect.stringContaining('to make up for them')]);
  });
});

test('deleted checkpoints are made up for', async () => {
  const { store, log, open } = await running(upTo(19));
  for (const key of store.keys(/checkpoints/)) store.objects.delete(key);
  await log.audit();
  expect(await open().read()).toEqual(upTo(19));
});

describe('a number that another process has taken since its entry was deleted', () => {
  test.each([
    { deleted: [3], others: ['x'] },
    { deleted: [3], others: ['x', 'y'] },
    { deleted: [2, 3], others: ['x'] },
  ])('stops the process that knew the old one, and harms no other: $deleted, $others', async ({ deleted, others }) => {
    const { log, open, remove } = await running(upTo(3));
    remove(...deleted);
    for (const item of others) await open().commit(() => item);
    await expect(log.commit(() => 4)).rejects.toThrow(REWRITTEN);
    await expect(log.read()).rejects.toThrow(REWRITTEN);
    expect(await open().read()).toEqual([...upTo(3 - deleted.length), ...others]);
  });

  test('is noticed by a reader at the first entry that builds on it', async () => {
    const { log, open, remove } = await running(upTo(3));
    remove(3);
    for (const item of ['x', 'y']) await open().commit(() => item);
    await expect(log.read()).rejects.toThrow(`${entry(3)} ${REWRITTEN}`);
  });

  test('is noticed by a commit that is under way', async () => {
    const { log, open, remove } = await running(upTo(3));
    const slow = log.commit(async () => remove(3) && (await open().commit(() => 'x')) && 4);
    await expect(slow).rejects.toThrow(REWRITTEN);
  });
});

describe('a store that is put back to an earlier time', () => {
  test.each([0, 1])('after %i writes takes nothing more, until the files are back', async (earlier) => {
    const world = await openWorld({ store: new FaultyStore() });
    const write = () => world.ingest([flow(START, { bytes: 1 })]);
    if (earlier > 0) await write();
    const past = new Map(earlier > 0 ? world.store.objects : []);
    await write();
    const present = new Map(world.store.objects);
    rollBack(world.store, past);
    await expect(write()).rejects.toThrow(REWRITTEN);
    await expect(world.catalog.auditLogs()).rejects.toThrow(REWRITTEN);
    expect(world.store.keys(/\/log\//)).toEqual([...past.keys()].filter((key) => key.includes('/log/')).sort());

    rollBack(world.store, present);
    await write();
    expect((await world.search({})).hits.total.value).toBe(earlier + 2);
  });

  test('as a restored backup does not get the later entries on top', async () => {
    const { store, log, open } = await running(upTo(3));
    store.objects.clear();
    const other = open();
    await other.commit(() => 'restored');
    await other.truncate();
    await expect(log.commit(() => 4)).rejects.toThrow(REWRITTEN);
    expect(await open().read()).toEqual(['restored']);
  });
});

test("a write to a dataset puts back the catalog's last entry, without which nobody would find it", async () => {
  const world = await openWorld({ store: new FaultyStore() });
  world.store.objects.delete(world.store.keys(/^catalog.log/).at(-1));
  await world.ingest([flow(START, { bytes: 1 })]);
  expect((await (await openWorld({ store: world.store })).search({})).hits.total.value).toBe(1);
});

test('collection by other processes is never taken for a loss, however their steps interleave', async () => {
  const pauses = fc.array(fc.oneof(fc.nat(3), fc.nat(3), fc.nat(400)), { minLength: 20, maxLength: 200 });
  await forAll(
    pauses,
    async (turns) => {
      const store = new FaultyStore();
      let step = 0;
      const pause = async () => {
        for (let turn = turns[step++ % turns.length]; turn > 0; turn--) await null;
      };
      for (const operation of ['get', 'list', 'create', 'delete']) {
        const run = store[operation].bind(store);
        store[operation] = (...args) =>
          pause()
            .then(() => run(...args))
            .finally(pause);
      }
      const warn = vi.fn();
      const open = () => new CommitLog('test', LIST, { store, now: () => 0, checkpointEvery: 2, warn });
      const write = async (log) => {
        for (const _ of upTo(8)) await Promise.all([log.commit((list) => list.length + 1), log.audit()]);
      };
      await Promise.all(upTo(3).map(() => write(open())));
      expect([await open().read(), warn.mock.calls]).toEqual([upTo(24), []]);
    },
    40,
  );
});

test('the checks cost a commit two reads and a read nothing', async () => {
  const { store, log } = await running(upTo(18));
  const spies = ['get', 'list', 'create'].map((operation) => vi.spyOn(store, operation));
  const counts = () => spies.map((spy) => spy.mock.calls.splice(0).length);
  await log.read();
  expect(counts()).toEqual([1, 1, 0]);
  await log.commit(() => 19);
  expect(counts()).toEqual([5, 3, 1]);
});
