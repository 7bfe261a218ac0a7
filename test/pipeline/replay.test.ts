import { expect, test } from 'vitest';
import { groupLetters } from '../../pipeline/dead-letters.ts';
import { replayLetters } from '../../pipeline/replay.ts';
import { DAY, HOUR } from '../../values/time.ts';
import { FaultyStore } from '../storage/faulty-store.ts';
import { flow, openWorld, START } from '../support/world.ts';

/** Each request has a good record, one that is too far ahead for now, and a line that will never do. */
async function worldWithLetters(requests, store = undefined) {
  const world = await openWorld({ store });
  for (let bytes = 0; bytes < requests; bytes++) {
    const records = [flow(START, { bytes: 100 }), flow(START + 2 * DAY, { bytes })];
    await world.ingest(`${records.map((record) => JSON.stringify(record)).join('\n')}\njunk\n`);
    world.clock.now += HOUR;
  }
  const { dataset, reader } = world;
  const avro = { schemaFile: null, registry: null };
  return {
    ...world,
    replay: (more = {}) => replayLetters({ ...world.intakeOptions, reader, avro, ...more }),
    groups: () => groupLetters(dataset, reader, 2),
    tally: async () => (await dataset.snapshot()).tallies.get('http'),
    async replayed() {
      const { hits } = await world.search({ size: 100, sort: ['bytes'], query: { range: { bytes: { lt: 100 } } } });
      return hits.hits;
    },
  };
}

test('stores what passes under its own id, and keeps the rest with its first time', async () => {
  const world = await worldWithLetters(2);
  const before = await world.groups();
  const [junk, early] = before.toSorted((a, b) => Number(b.reason === 'not-json') - Number(a.reason === 'not-json'));
  expect(junk).toMatchObject({ count: 2, first: START, last: START + HOUR });
  expect(junk.examples.map(({ bytes }) => String(bytes))).toEqual(['junk', 'junk']);

  await world.maintain();
  world.clock.now += 2 * DAY;
  const counts = { read: 4, stored: 2, skipped: 0, rejected: 2 };
  expect(await world.replay({ dryRun: {} })).toEqual(counts);
  expect(await world.replayed()).toEqual([]);
  expect(await world.replay()).toEqual(counts);
  expect((await world.replayed()).map(({ _id }) => _id)).toEqual(early.examples.map(({ position }) => position).sort());
  expect(await world.groups()).toMatchObject([{ reason: 'not-json', count: 2, first: START, last: START + HOUR }]);
  expect(await world.tally()).toMatchObject({ read: 6, stored: 4, skipped: 0, rejected: 2 });

  const state = await world.dataset.snapshot();
  expect(await world.replay()).toEqual({ read: 2, stored: 0, skipped: 0, rejected: 2 });
  expect(await world.dataset.snapshot()).toBe(state);
});

test('replays beside each other and beside merges store each letter once', async () => {
  const world = await worldWithLetters(6);
  world.clock.now += 2 * DAY;
  const [first, second] = await Promise.all([world.replay(), world.replay(), world.maintain()]);
  expect(first.stored + second.stored).toBe(6);
  expect((await world.replayed()).map(({ _source }) => _source.bytes)).toEqual([0, 1, 2, 3, 4, 5]);
  expect(await world.tally()).toMatchObject({ read: 18, stored: 12, rejected: 6 });
});

test('a replay that dies between commits is completed by the next', async () => {
  const store = new FaultyStore();
  const world = await worldWithLetters(3, store);
  world.clock.now += 2 * DAY;
  store.intercept('create', /\/log\//, (create) => create(), 1);
  store.fail('create', /\/log\//, 1);
  await expect(world.replay()).rejects.toThrow('the store is away');
  expect(await world.replay()).toMatchObject({ stored: 2, rejected: 3 });
  expect((await world.replayed()).map(({ _source }) => _source.bytes)).toEqual([0, 1, 2]);
});
