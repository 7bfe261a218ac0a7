import { describe, expect, test } from 'vitest';
import { compileSearch } from '../../elastic/request.ts';
import { QueryEngine } from '../../query/engine.ts';
import { HOUR } from '../../values/time.ts';
import { diceFor } from '../support/dice.ts';
import { flow, openWorld, policyWith, START } from '../support/world.ts';

const ROWS = 40_000;
const address = (number) => `10.${number >> 16}.${(number >> 8) & 255}.${number & 255}`;
const sumOf = (records, field) => records.flatMap((record) => record[field] ?? []).reduce((a, b) => a + b, 0);

async function worldOf(records, views = {}) {
  const world = await openWorld({ policy: policyWith({ views }) });
  await world.ingest(records.slice(0, ROWS / 2));
  await world.ingest(records.slice(ROWS / 2));
  return world;
}

describe('the top of many keys', () => {
  const skewed = (dice) => (dice.chance(0.2) ? dice.below(30) : dice.below(60_000));
  const SHAPES = {
    'a few heavy keys': (dice) => ({ host: address(skewed(dice)), amount: dice.below(1500) }),
    'keys that are all alike': (_dice, index) => ({ host: address(index), amount: 7 }),
    'keys that are nearly alike': (dice) => ({ host: address(dice.below(30_000)), amount: 1000 + dice.below(50) }),
    'negative amounts': (dice) => ({ host: address(skewed(dice)), amount: dice.below(2000) - 1200 }),
    'amounts that are all negative': (dice) => ({ host: address(skewed(dice)), amount: -1 - dice.below(100) }),
    'wide amounts': (dice) => ({ host: address(skewed(dice)), amount: dice.below(100) * 2 ** 31 }),
    gaps: (dice) => ({
      ...(dice.chance(0.9) && { host: address(skewed(dice)) }),
      ...(dice.chance(0.8) && { amount: dice.below(1500) }),
    }),
    'several amounts': (dice) => ({ host: address(skewed(dice)), amount: dice.times(2, () => dice.below(900)) }),
    'several keys': (dice) => ({ host: [address(skewed(dice)), address(70_000 + skewed(dice))], amount: 3 }),
  };

  function naiveTop(records, field, rank) {
    const groups = new Map();
    for (const record of records) {
      for (const key of [record.host ?? []].flat()) groups.set(key, [...(groups.get(key) ?? []), record]);
    }
    const all = [...groups].map(([key, own]) => ({ key, doc_count: own.length, sum: { value: sumOf(own, field) } }));
    all.sort((a, b) => rank(b) - rank(a) || (a.key < b.key ? -1 : 1));
    return { buckets: all.slice(0, 10), sum_other_doc_count: sumOf(all.slice(10), 'doc_count') };
  }

  async function expectExactTops(world, records, tier, field) {
    let shortcuts = 0;
    const findUpperBounds = (task) => {
      shortcuts++;
      return world.tasks.findUpperBounds(task);
    };
    const engine = new QueryEngine([{ ...world.tasks, findUpperBounds: findUpperBounds }]);
    const top = (order) => ({ terms: { field: 'host', order }, aggs: { sum: { sum: { field } } } });
    const aggs = { bySum: top({ sum: 'desc' }), all: { sum: { field } }, byCount: top({ _count: 'desc' }) };
    const body = { size: 0, query: { term: { side: 'in' } }, aggs };
    const { reply, result } = await engine.search([world.dataset], (fields) =>
      compileSearch(body, { tier }, { fields, now: START }),
    );
    const matching = records.filter(({ side }) => side === 'in');
    expect(reply(result).aggregations).toMatchObject({
      bySum: naiveTop(matching, field, ({ sum }) => sum.value),
      all: { value: sumOf(matching, field) },
      byCount: naiveTop(matching, field, ({ doc_count }) => doc_count),
    });
    expect(shortcuts).toBe(2);
  }

  const recordsOf = (shape) => {
    const dice = diceFor(1);
    return dice.times(ROWS, (index) => flow(START, { side: index % 9 ? 'in' : 'out', ...shape(dice, index) }));
  };

  test.each(Object.entries(SHAPES))('is exact for %s', async (_name, shape) => {
    const records = recordsOf(shape);
    await expectExactTops(await worldOf(records), records, 'raw', 'amount');
  });

  test('is exact in a rollup', async () => {
    const records = recordsOf((dice) => ({ host: address(skewed(dice)), bytes: dice.below(1500) }));
    const world = await worldOf(records, { hosts: { by: ['host', 'side'], tiers: ['1h'] } });
    world.clock.now += 3 * HOUR;
    await world.maintain();
    await expectExactTops(world, records, '1h', 'bytes');
  });
});

test('rows that are pre-aggregated by their few keys add up as they do one by one', async () => {
  const dice = diceFor(2);
  const records = dice.times(ROWS, () =>
    flow(START - dice.below(4) * HOUR, {
      kind: dice.pick(['a', 'b', 'c']),
      port: dice.pick([22, 443, 65_535]),
      bytes: dice.chance(0.5) ? 2 ** 32 - 1 : dice.below(1500),
    }),
  );
  const world = await worldOf(records);
  const metrics = { sum: { sum: { field: 'bytes' } }, avg: { avg: { field: 'bytes' } } };
  const hours = { date_histogram: { field: '@timestamp', fixed_interval: '2h' }, aggs: metrics };
  const { aggregations } = await world.search({
    size: 0,
    query: { bool: { must_not: { term: { port: 22 } } } },
    aggs: { kinds: { terms: { field: 'kind', order: { _key: 'asc' } }, aggs: { hours } } },
  });
  const startOf = ({ stamp_inserted: time }) => Date.parse(time) - (Date.parse(time) % (2 * HOUR));
  const bucketsOf = (kind) =>
    [-4, -2, 0].map((offset) => {
      const key = START + offset * HOUR;
      const own = records.filter((each) => each.kind === kind && each.port !== 22 && startOf(each) === key);
      const sum = sumOf(own, 'bytes');
      return { key, doc_count: own.length, sum: { value: sum }, avg: { value: sum / own.length } };
    });
  expect(aggregations.kinds.buckets).toMatchObject(
    ['a', 'b', 'c'].map((key) => ({ key, hours: { buckets: bucketsOf(key) } })),
  );
});
