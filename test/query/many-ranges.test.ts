import { beforeAll, expect, test } from 'vitest';
import { MINUTE } from '../../values/time.ts';
import { diceFor } from '../support/dice.ts';
import { flow, openWorld, START } from '../support/world.ts';

// Long lists take another way through the filters and the buckets than short ones, and must give what plain loops do.

const dice = diceFor(23);
const records = dice.times(3000, () => ({
  time: START - dice.below(3000) * MINUTE - dice.pick([0, 1, 59_999]),
  net: dice.below(200),
  hops: dice.times(dice.below(3), () => dice.below(400) - 200),
  bytes: dice.below(1000),
}));
const total = (passes) => records.filter(passes).reduce((sum, { bytes }) => sum + bytes, 0);
const bytes = { bytes: { sum: { field: 'bytes' } } };
const network = (net) => (net % 2 ? `10.0.${net}.0/24` : `2001:db8:${net}::/48`);
const spans = (count, from, width, step) =>
  dice.times(count, () => from + dice.below(width) * step).map((from) => ({ from, to: from + dice.below(9) * step }));

let world;
beforeAll(async () => {
  world = await openWorld();
  const address = (net) => network(net).replace(/0?\/\d+$/, dice.pick(['0', '255']));
  await world.ingest(records.map(({ time, net, ...rest }) => flow(time, { ip_src: address(net), ...rest })));
  await world.maintain();
});

const sumOf = async (query) => (await world.search({ size: 0, query, aggs: bytes })).aggregations.bytes.value;
const bucketsOf = async (aggregation) =>
  (await world.search({ size: 0, aggs: { it: { ...aggregation, aggs: bytes } } })).aggregations.it.buckets;

test('a list of networks, however it is written', async () => {
  const nets = dice.times(60, () => dice.below(250));
  const networks = nets.map(network);
  const clauses = networks.map((ip_src) => ({ term: { ip_src } }));
  const inside = total(({ net }) => nets.includes(net));
  expect(await sumOf({ terms: { ip_src: [...networks, '192.0.2.1'] } })).toBe(inside);
  expect(await sumOf({ bool: { should: clauses } })).toBe(inside);
  expect(await sumOf({ query_string: { query: `ip_src:("${networks.join('" OR "')}")` } })).toBe(inside);
  expect(await sumOf({ bool: { must_not: clauses } })).toBe(total(() => true) - inside);
});

test('ranges of an array, with open ends and both kinds of bound', async () => {
  const ranges = spans(30, -200, 400, 1);
  const should = [...ranges.map(({ from, to }) => ({ gt: from, lte: to })), { lt: -190 }, { gte: 195 }];
  const passes = (hop) => hop < -190 || hop >= 195 || ranges.some(({ from, to }) => hop > from && hop <= to);
  const query = { bool: { should: should.map((hops) => ({ range: { hops } })) } };
  expect(await sumOf(query)).toBe(total(({ hops }) => hops.some(passes)));
});

test('periods, as a filter and as buckets, through the tiers', async () => {
  const ranges = spans(400, START - 3000 * MINUTE, 600, 5 * MINUTE);
  const holds = ({ from, to }, time) => time >= from && time < to;
  const should = ranges.map(({ from, to }) => ({ range: { '@timestamp': { gte: from, lt: to } } }));
  expect(await sumOf({ bool: { should } })).toBe(total(({ time }) => ranges.some((range) => holds(range, time))));
  const buckets = await bucketsOf({ date_range: { field: '@timestamp', ranges } });
  expect(buckets).toHaveLength(400);
  expect(buckets.map(({ bytes }) => bytes.value)).toEqual(
    buckets.map((each) => total(({ time }) => holds(each, time))),
  );
});

test('a record counts once in each range that its values are in, or in those of `missing`', async () => {
  const ranges = [...spans(40, -200, 400, 1), { from: -300, to: 300 }];
  const buckets = await bucketsOf({ range: { field: 'hops', ranges, missing: 250 } });
  const expected = ({ from, to }) =>
    total(({ hops }) => (hops.length > 0 ? hops : [250]).some((hop) => hop >= from && hop < to));
  expect(buckets.map(({ bytes }) => bytes.value)).toEqual(buckets.map(expected));
});

test('a query may have more clauses than Elasticsearch allows', async () => {
  const should = dice.times(40_000, (at) => ({ term: { bytes: 2 * at } }));
  expect(await sumOf({ bool: { should } })).toBe(total(({ bytes }) => bytes % 2 === 0));
});

test('buckets of networks, of lists of them, and of the rest', async () => {
  const nets = dice.times(20, (at) => at * 7);
  const masks = await bucketsOf({
    ip_range: { field: 'ip_src', keyed: true, ranges: nets.map((net) => ({ mask: network(net) })) },
  });
  expect(nets.map((net) => masks[network(net)].bytes.value)).toEqual(nets.map((it) => total(({ net }) => net === it)));

  const lists = nets.map((net) => [net, net + 1, net]);
  const filters = lists.map((list) => ({ terms: { ip_src: list.map(network) } }));
  const buckets = await bucketsOf({ filters: { filters, other_bucket: true } });
  expect(buckets.map(({ bytes }) => bytes.value)).toEqual([
    ...lists.map((list) => total(({ net }) => list.includes(net))),
    total(({ net }) => !lists.flat().includes(net)),
  ]);
});
