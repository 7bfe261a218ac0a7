import fc from 'fast-check';
import { expect, test } from 'vitest';
import { defaultDataset } from '../../config/defaults.ts';
import { MIN_TIME, SECOND } from '../../values/time.ts';
import { diceFor } from '../support/dice.ts';
import { MemoryStore } from '../support/memory-store.ts';
import { flow, openWorld, policyWith, START } from '../support/world.ts';

const POLICIES = { documents: defaultDataset('json').policy, flows: policyWith() };
const index = (id, source) => ({ action: 'index', id, source });

test.each(Object.keys(POLICIES))('%s written together come out as they do one by one', async (kind) => {
  const value = fc.constantFrom('1', '-0', '1.5', '"a"', '"é"', '"\\n"', 'null', '[1,2]', '9007199254740993', '{', '');
  const time = fc.constantFrom('"2026-03-27T10:00:00Z"', '"2026-03-27 11:00:00"', '"soon"', 'null');
  const source = fc.oneof(
    { weight: 8, arbitrary: fc.tuple(value, fc.nat(99)).map(([note, n]) => `{"note":${note},"bytes":${n}}`) },
    { weight: 4, arbitrary: time.map((text) => `{"@timestamp":${text},"stamp_inserted":${text},"bytes":1}\r`) },
    fc.constantFrom('', '{\n"bytes":2}', '{"bytes":1}{"bytes":2}', '\ufeff{}', { bytes: 3 }),
  );
  const operations = fc.array(fc.tuple(fc.nat(50).map(String), source), { minLength: 40, maxLength: 80 });

  async function outcome(batches) {
    const { records, dataset } = await openWorld({ policy: POLICIES[kind] });
    const results = [];
    for (const batch of batches) results.push(...(await records.write(dataset, batch)));
    const stored = await records.get(
      dataset,
      results.map(({ id }) => id),
    );
    return [results, Object.fromEntries([...stored].map(([id, { file, ...record }]) => [id, record]))];
  }
  await fc.assert(
    fc.asyncProperty(operations, async (pairs) => {
      const all = pairs.map(([id, text]) => index(id, text));
      expect(await outcome([all])).toEqual(await outcome(all.map((operation) => [operation])));
    }),
    { numRuns: 15 },
  );
});

test.each(Object.keys(POLICIES))('compaction keeps up with a steady stream of updates to %s', async (kind) => {
  const world = await openWorld({ policy: POLICIES[kind], checkpointEvery: 256 });
  const { records, dataset, clock } = world;
  const ids = Array.from({ length: 5000 }, (_, number) => String(number));
  await records.write(
    dataset,
    ids.map((id) => index(id, flow(START, { bytes: 1 }))),
  );

  const [seconds, writesPerSecond] = [15, 30];
  let mostSegments = 0;
  for (let second = 0; second < seconds; second++, clock.now += SECOND) {
    const jobs = (await world.dueJobs(MIN_TIME)).map(world.runJob);
    for (const id of ids.slice(second * writesPerSecond).slice(0, writesPerSecond)) {
      await records.write(dataset, [{ action: 'update', id, doc: { bytes: 2 } }]);
    }
    await Promise.all(jobs);
    mostSegments = Math.max(mostSegments, (await dataset.snapshot()).segments.size);
  }
  // An update to a flow adds a file to each rollup too.
  const filesPerSecond = writesPerSecond * (1 + (await dataset.snapshot()).rollups.length);
  expect(mostSegments).toBeLessThan(2 * filesPerSecond);
  const total = ids.length + seconds * writesPerSecond;
  const stored = [...(await records.get(dataset, ids)).values()];
  expect(stored.reduce((sum, { source }) => sum + source.bytes, 0)).toBe(total);
  expect((await world.search({ size: 0, aggs: { all: { sum: { field: 'bytes' } } } })).aggregations.all.value).toBe(
    total,
  );
});

test.each([1, 2, 3])(
  'racing processes leave what one would, had it gone by sequence number (seed %i)',
  async (seed) => {
    const dice = diceFor(seed);
    const store = new MemoryStore();
    const worlds = [await openWorld({ store }), await openWorld({ store }), await openWorld({ store })];
    const ids = dice.times(24, String);
    const script = { source: 'ctx._source.bytes += 1', params: {} };
    const anyOperation = () => {
      const [id, source] = [dice.pick(ids), flow(START, { bytes: dice.below(1000) })];
      return dice.pick([
        index(id, source),
        { action: 'create', id, source },
        { action: 'update', id, script, upsert: source },
        { action: 'delete', id },
      ]);
    };
    const writes = [];
    await Promise.all(
      worlds.map(async ({ records, dataset, maintain }) => {
        for (const operations of dice.times(12, () => dice.times(1 + dice.below(3), anyOperation))) {
          const results = await records.write(dataset, operations);
          writes.push(...results.flatMap((result, at) => (result.error ? [] : { operation: operations[at], result })));
          if (dice.chance(0.1)) await maintain();
        }
      }),
    );

    writes.sort((a, b) => a.result.seqNo - b.result.seqNo);
    const alone = await openWorld();
    const replayed = await alone.records.write(
      alone.dataset,
      writes.map(({ operation }) => operation),
    );
    expect(writes.map(({ result }) => result)).toEqual(replayed);
    const totals = { size: 0, aggs: { bytes: { stats: { field: 'bytes' } } } };
    const { aggregations } = await alone.search(totals);
    await worlds[0].maintain();
    for (const tier of ['raw', '5m', '1h', '1d']) {
      expect((await worlds[0].search(totals, { tier })).aggregations).toEqual(aggregations);
    }
  },
);
