import { describe, expect, test } from 'vitest';
import { Dataset } from '../../../storage/datasets/dataset.ts';
import { withSnapshots } from '../../../storage/datasets/snapshots.ts';
import { SegmentReader } from '../../../storage/segments/reader.ts';
import { draftSegments } from '../../../storage/segments/writer.ts';
import { DAY } from '../../../values/time.ts';
import { policyWith } from '../../support/world.ts';
import { FaultyStore } from '../faulty-store.ts';
import { LAYOUT, TIME_KEY, tableOf } from '../tables.ts';

const [DRAFT] = draftSegments(tableOf([{ [TIME_KEY]: [0] }]), LAYOUT);
const [SEGMENT, ENTRY] = [/\.arrow$/, /\/log\//];
const add = (_state, uploads) => ({ add: uploads.map((upload) => ({ ...upload, arrivedAt: 0 })) });

function setUp() {
  const store = new FaultyStore();
  const clock = { now: DAY };
  const open = () => new Dataset('flows', 'flows', { store, now: () => clock.now, checkpointEvery: 4 });
  const committed = async () => [...(await open().snapshot()).segments.keys()].sort();
  /** Another process moves the fence. */
  const sweep = () => open().deleteOrphans(clock.now++);
  return { store, clock, open, dataset: open(), committed, sweep };
}

describe('publishing', () => {
  test('stores the files and commits them', async () => {
    const { store, dataset, committed } = setUp();
    expect(await dataset.publish([DRAFT, DRAFT], add)).toBe(true);
    expect(await committed()).toHaveLength(2);
    expect(store.keys(SEGMENT)).toEqual(await committed());
  });

  test('leaves no file when the proposal is withdrawn', async () => {
    const { store, dataset } = setUp();
    expect(await dataset.publish([DRAFT], () => null)).toBe(false);
    expect(store.keys(SEGMENT)).toEqual([]);
  });

  test.each([
    { name: 'the proposal throws', propose: () => JSON.parse('{') },
    { name: 'one of the uploads fails', harm: (store) => store.fail('create', SEGMENT) },
    { name: "an upload's reply is lost", harm: (store) => store.loseReply(SEGMENT) },
    {
      name: 'the log cannot be read afterwards',
      harm: (store) => store.intercept('create', SEGMENT, (run) => run().finally(() => store.fail('get', ENTRY))),
    },
  ])('leaves no file when $name', async ({ harm, propose = add }) => {
    const { store, dataset } = setUp();
    harm?.(store);
    await expect(dataset.publish([DRAFT, DRAFT], propose)).rejects.toThrow();
    expect(store.keys(SEGMENT)).toEqual([]);
  });

  test('keeps the files of an entry that may have landed, and drops those of the second try', async () => {
    const { store, dataset, committed } = setUp();
    const commitId = { writer: 'importer', sequence: 1 };
    store.loseReply(ENTRY);
    await expect(dataset.publish([DRAFT], add, { commitId })).rejects.toThrow('the reply was lost');
    expect(await dataset.publish([DRAFT], add, { commitId })).toBe(true);
    expect(await committed()).toHaveLength(1);
    expect(store.keys(SEGMENT)).toEqual(await committed());
  });
});

describe('the fence', () => {
  test('lets an orphan go at the second move, and no other file', async () => {
    const { store, dataset, committed, sweep } = setUp();
    await dataset.publish([DRAFT, DRAFT], add);
    const kept = await committed();
    await dataset.commit(() => ({ retire: [kept[0]] }));
    store.fail('create', ENTRY);
    await expect(dataset.publish([DRAFT], add)).rejects.toThrow();
    expect([await sweep(), await sweep()]).toEqual([0, 1]);
    expect(store.keys(SEGMENT)).toEqual(kept);
  });

  test.each([
    { moves: 1, outcome: true, segments: 1 },
    { moves: 2, outcome: expect.stringContaining('took so long'), segments: 0 },
  ])(
    'leaves a writer that slept through $moves moves with $segments segments',
    async ({ moves, outcome, segments }) => {
      const { store, dataset, committed, sweep } = setUp();
      const held = store.hold('create', ENTRY);
      const sleeper = dataset.publish([DRAFT], add).catch(String);
      const release = await held;
      for (let move = 0; move < moves; move++) await sweep();
      release();
      expect(await sleeper).toEqual(outcome);
      expect(await committed()).toHaveLength(segments);
      expect(store.keys(SEGMENT)).toEqual(await committed());
    },
  );

  test('does not stop a writer that was only idle', async () => {
    const { dataset, sweep } = setUp();
    await dataset.snapshot();
    await sweep();
    await sweep();
    expect(await dataset.publish([DRAFT], add)).toBe(true);
  });

  test('never moves back, even for a sweeper that slept', async () => {
    const { store, dataset, sweep } = setUp();
    const held = store.hold('create', ENTRY);
    const sleeper = dataset.deleteOrphans(Infinity);
    const release = await held;
    for (let move = 0; move < 3; move++) await sweep();
    release();
    await sleeper;
    const before = (await dataset.snapshot()).fence.version;
    await sweep();
    expect((await dataset.snapshot()).fence.version).toBeGreaterThanOrEqual(before);
  });
});

describe('a retired file', () => {
  test('stays until its time has come', async () => {
    const { store, clock, dataset, committed } = setUp();
    await dataset.publish([DRAFT], add);
    const retire = await committed();
    await dataset.commit(() => ({ retire }));
    await dataset.deleteRetired(clock.now - 1);
    expect(store.keys(SEGMENT)).toEqual(retire);
    await dataset.deleteRetired(clock.now);
    expect(store.keys(SEGMENT)).toEqual([]);
    expect((await dataset.snapshot()).retired.size).toBe(0);
  });

  const readFirst = (store, { segments }) => new SegmentReader(store).read([...segments.values()][0]);

  test('that goes under a reader makes it start again', async () => {
    const { store, dataset, committed } = setUp();
    await dataset.publish([DRAFT], add);
    const retire = await committed();
    const held = store.hold('get', SEGMENT);
    const reading = withSnapshots([dataset], ([state]) => readFirst(store, state));
    const release = await held;
    await dataset.publish([DRAFT], (state, uploads) => ({ ...add(state, uploads), retire }));
    await dataset.deleteRetired(Infinity);
    release();
    expect((await reading).rows).toBe(1);
  });

  test('is not confused with one that is lost', async () => {
    const { store, dataset, committed } = setUp();
    await dataset.publish([DRAFT], add);
    await store.delete((await committed())[0]);
    await expect(withSnapshots([dataset], ([state]) => readFirst(store, state))).rejects.toMatchObject({
      variant: 'missing-file',
    });
  });
});

test('a checkpoint holds the whole state', async () => {
  const { store, open, dataset, committed } = setUp();
  await dataset.configure(policyWith());
  await dataset.publish([DRAFT, DRAFT], add);
  const [first, second] = await committed();
  await dataset.commit(() => ({ retire: [first], fold: { files: [second], through: 3 }, dropped: [['raw', 5]] }));
  const state = await dataset.commit(() => ({
    fields: [{ name: 'bytes', type: 'long' }],
    positions: [['partition', { generation: 0, identity: '', next: 9 }]],
    tallies: [['http', { read: 3, stored: 1, skipped: 1, rejected: 1, untimed: 0 }]],
    notices: ['something happened'],
  }));
  for (const key of store.keys(ENTRY)) await store.delete(key);
  expect(await open().snapshot()).toEqual(state);
});
