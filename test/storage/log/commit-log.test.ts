import { describe, expect, test } from 'vitest';
import { CommitLog } from '../../../storage/log/commit-log.ts';
import { decodeEnvelope, encodeEnvelope, FORMAT_VERSION } from '../../../storage/log/envelope.ts';
import { LocalStore } from '../../../storage/stores/local-store.ts';
import { DAY } from '../../../values/time.ts';
import { FaultyStore } from '../faulty-store.ts';
import { scratchFolder } from '../scratch.ts';

/** The state is the list of all changes. */
const LIST = { initial: [], apply: (list, item) => [...list, item], save: (list) => list, restore: (list) => list };
const ENTRY = /\/log\//;

const openLog = (store, now = () => 0) => new CommitLog('test', LIST, { store, now, checkpointEvery: 4 });
const keyOf = (folder, version) => `test/${folder}/${String(version).padStart(16, '0')}.json`;
const versionsIn = async (store, folder) =>
  (await store.list(`test/${folder}`)).map((name) => Number.parseInt(name, 10));
const upTo = (length) => Array.from({ length }, (_, index) => index + 1);

async function commitAll(log, items) {
  for (const item of items) await log.commit(() => item);
}

async function storeWith(entries) {
  const store = new FaultyStore();
  await commitAll(openLog(store), upTo(entries));
  return store;
}

function damage(store, key) {
  store.objects.get(key)[30] ^= 1;
}

describe('writers that race', () => {
  const inMemory = () => Array(4).fill(new FaultyStore());
  const inFolder = (folder = scratchFolder()) => upTo(4).map(() => new LocalStore(folder));

  test.each([
    { name: 'in memory', openStores: inMemory },
    { name: 'in a folder', openStores: inFolder },
  ])('$name each commit once, on the latest state', async ({ openStores }) => {
    const stores = openStores();
    const logs = stores.map((store) => openLog(store));
    await Promise.all(logs.flatMap((log) => upTo(12).map(() => log.commit((list) => list.length + 1))));
    for (const log of [...logs, openLog(stores[0])]) expect(await log.read()).toEqual(upTo(48));
  });

  test('are asked again after losing, and may then decline', async () => {
    const store = new FaultyStore();
    const held = store.hold('create', ENTRY);
    const slow = openLog(store).commit((list) => (list.length === 0 ? 'slow' : null));
    const release = await held;
    await commitAll(openLog(store), ['quick']);
    release();
    expect(await slow).toEqual(['quick']);
  });

  test('go on after a proposal throws', async () => {
    const log = openLog(new FaultyStore());
    const [refused, next] = [log.commit(() => JSON.parse('{')), log.commit(() => 'next')];
    await expect(refused).rejects.toThrow(SyntaxError);
    expect(await next).toEqual(['next']);
  });
});

describe('a commit whose outcome is unknown', () => {
  const commitId = { writer: 'importer', sequence: 1 };

  test('is recognised when the store calls its own entry taken', async () => {
    const store = new FaultyStore();
    store.intercept('create', ENTRY, (run) => run().then(run));
    expect(await openLog(store).commit(() => 'mine')).toEqual(['mine']);
  });

  test.each([
    { name: 'at once', others: 0, later: 0 },
    { name: 'after its entry was collected', others: 20, later: 0 },
    { name: 'days later, or after a writer whose clock says so', others: 2, later: 3 * DAY },
  ])('lands once when tried again $name', async ({ others, later }) => {
    const store = new FaultyStore();
    const log = openLog(store);
    store.loseReply(ENTRY);
    await expect(log.commit(() => 'mine', commitId)).rejects.toThrow('the reply was lost');
    await commitAll(
      openLog(store, () => later),
      upTo(others),
    );
    expect(await log.commit(() => 'mine', commitId)).toEqual(['mine', ...upTo(others)]);
  });

  test('lands when tried again if it had not', async () => {
    const store = new FaultyStore();
    const log = openLog(store);
    store.fail('create', ENTRY);
    await expect(log.commit(() => 'mine', commitId)).rejects.toThrow('the store is away');
    expect(await log.commit(() => 'mine', commitId)).toEqual(['mine']);
  });

  test('is not remembered for ever', async () => {
    const store = new FaultyStore();
    let now = 0;
    const log = openLog(store, () => now);
    for (; now < 300 * DAY; now += DAY) await log.commit(() => 0, { writer: `writer at ${now}`, sequence: 1 });
    const { receipts } = decodeEnvelope(store.objects.get(keyOf('checkpoints', 300)), '');
    expect(Object.keys(receipts)).toHaveLength(256);
    expect(receipts).not.toHaveProperty('writer at 0');
  });
});

describe('collection', () => {
  test('keeps two checkpoints and the entries since the older', async () => {
    const store = await storeWith(22);
    expect(await versionsIn(store, 'checkpoints')).toEqual([16, 20]);
    expect(await versionsIn(store, 'boundary')).toEqual([12, 16]);
    expect(await versionsIn(store, 'log')).toEqual([17, 18, 19, 20, 21, 22]);
    expect(await openLog(store).verify()).toEqual([]);
  });

  test.each([
    ['create', /checkpoints/],
    ['create', /boundary/],
    ['delete', ENTRY],
  ])('costs no commit when it fails to %s %s', async (operation, pattern) => {
    const store = new FaultyStore();
    store.fail(operation, pattern, Infinity);
    await commitAll(openLog(store), upTo(13));
    expect(await openLog(store).read()).toEqual(upTo(13));
  });

  test('does not fool a writer that slept through it and finds its number free', async () => {
    const store = await storeWith(1);
    const lagging = openLog(store);
    await lagging.read();
    const held = store.hold('create', ENTRY);
    const sleeper = openLog(store).commit(() => 'sleeper');
    const release = await held;
    await commitAll(openLog(store), upTo(14).slice(1));
    release();
    const history = [...upTo(14), 'sleeper'];
    expect(await sleeper).toEqual(history);
    expect(await versionsIn(store, 'log')).toContain(2);
    expect(await lagging.read()).toEqual(history);
  });

  test('does not look like the end of the log to a reader that lags', async () => {
    const store = new FaultyStore();
    const lagging = openLog(store);
    await lagging.read();
    await commitAll(openLog(store), upTo(14));
    expect(await lagging.read()).toEqual(upTo(14));
  });

  test('may take the checkpoint that a reader is about to load', async () => {
    const store = await storeWith(9);
    const held = store.hold('get', /checkpoints/);
    const reading = openLog(store).read();
    const release = await held;
    await commitAll(openLog(store), upTo(21).slice(9));
    release();
    expect(await reading).toEqual(upTo(21));
  });
});

describe('damage', () => {
  test.each([
    { problem: 'missing', harm: (store, key) => store.objects.delete(key) },
    { problem: 'damaged', harm: damage },
    { problem: 'damaged', harm: (store, key) => store.objects.set(key, new Uint8Array(0)) },
  ])('an entry that is $problem is named, and nobody writes over or past it', async ({ problem, harm }) => {
    const store = await storeWith(1);
    const running = openLog(store);
    await running.read();
    await commitAll(openLog(store), [2, 3]);
    harm(store, keyOf('log', 2));
    const before = store.keys(ENTRY);
    const message = `${keyOf('log', 2)} is ${problem}`;
    await expect(openLog(store).read()).rejects.toThrow(message);
    await expect(running.commit(() => 'more')).rejects.toThrow(message);
    expect(store.keys(ENTRY)).toEqual(before);
    expect((await running.verify()).map(String)).toEqual([expect.stringContaining(message)]);
  });

  test.each([5, 10])('to the newest checkpoint of %i entries is survived and reported', async (entries) => {
    const store = await storeWith(entries);
    damage(store, store.keys(/checkpoints/).at(-1));
    expect(await openLog(store).read()).toEqual(upTo(entries));
    expect(await openLog(store).verify()).toEqual([expect.objectContaining({ variant: 'damaged-file' })]);
  });

  test('to both checkpoints is not taken for an empty log', async () => {
    const store = await storeWith(10);
    for (const key of store.keys(/checkpoints/)) damage(store, key);
    await expect(openLog(store).read()).rejects.toMatchObject({ variant: 'damaged-file' });
  });
});

test.each([keyOf('log', 6), keyOf('checkpoints', 4)])('a newer format in %s is refused', async (key) => {
  const store = await storeWith(5);
  store.objects.set(key, encodeEnvelope({ format: FORMAT_VERSION + 1 }));
  await expect(openLog(store).commit(() => 'more')).rejects.toThrow(/has storage format 3.*Upgrade Weir/);
});
