import { beforeAll, describe, expect, test } from 'vitest';
import { defaultDataset } from '../../config/defaults.ts';
import { compileStrict } from '../../elastic/lucene/strict.ts';
import { Fields } from '../../storage/schema/fields.ts';
import { DAY, HOUR, MINUTE } from '../../values/time.ts';
import { exported, parseLines } from '../admin/export/exporting.ts';
import { flow, openWorld, policyWith, START } from '../support/world.ts';

// Each spelling of a list, with the elements that it holds.
const PATHS = [
  ['174_3356_15169', ['174', '3356', '15169']],
  ['6939_33560', ['6939', '33560']],
  ['3356', ['3356']],
  ['174_174_174_2906', ['174', '2906']],
  ['1299_{3356,64500}', ['1299', '3356', '64500']],
  ['(65001 65002) 3356', ['65001', '65002', '3356']],
  [
    ['174', '174', '{3356,174}'],
    ['174', '3356'],
  ],
  ['', []],
  [undefined, []],
];
const COMMUNITIES = [
  ['174:21000_64500:100', ['174:21000', '64500:100']],
  ['64500:1000', ['64500:1000']],
  [
    ['64500:100', 'no-export'],
    ['64500:100', 'no-export'],
  ],
  [undefined, []],
];
const FLAGS = [
  [2, ['SYN']],
  [18, ['SYN', 'ACK']],
  [194, ['SYN', 'ECE', 'CWR']],
  [16, ['ACK']],
  [0, []],
];
const ADDRESSES = [
  ['192.0.2.1', '192.0.2.0/24', '192.0.0.0/20'],
  ['192.0.2.255', '192.0.2.0/24', '192.0.0.0/20'],
  ['192.0.3.0', '192.0.3.0/24', '192.0.0.0/20'],
  ['192.0.16.9', '192.0.16.0/24', '192.0.16.0/20'],
  ['2001:db8:1:2::1', '2001:db8:1::/48', '2001:db8::/32'],
  ['2001:db8:2::1', '2001:db8:2::/48', '2001:db8::/32'],
  [undefined],
];
const COUNTERS = [
  [64, 1, 64, '0-64'],
  [129, 2, 64, '0-64'],
  [650, 10, 65, '65-127'],
  [1023, 1, 1023, '512-1023'],
  [15_180_000, 10_000, 1518, '1024-1518'],
  [9000, 1, 9000, '1519+'],
  [70_000, 1, 70_000, '1519+'],
  [40, 1, 40, '0-64'],
  [300, 1, 300, '256-511'],
  [500, 0],
  [500, undefined],
];

const FLOWS = Array.from({ length: 400 }, (_, at) => {
  const pick = (choices) => choices[at % choices.length];
  const [[as_path, as_in_path], [comms, community], [tcp_flags, tcp_flag]] = [PATHS, COMMUNITIES, FLAGS].map(pick);
  const [[ip_src, usual, wide], [bytes, packets, packet_size, packet_size_range]] = [ADDRESSES, COUNTERS].map(pick);
  const stored = JSON.parse(JSON.stringify({ as_path, comms, tcp_flags, ip_src, bytes, packets }));
  const derived = { as_in_path, community, tcp_flag, packet_size, packet_size_range };
  return {
    record: flow(START - at * MINUTE, stored),
    ...stored,
    ...derived,
    ip_src_prefix: usual,
    'ip_src/20/32': wide,
  };
});
const FROM_VIEWS = ['as_in_path', 'community', 'tcp_flag', 'ip_src_prefix', 'ip_src/20/32'];
const FROM_RAW = ['packet_size', 'packet_size_range'];
const VIEWS = { bgp: { by: ['as_path', 'comms', 'tcp_flags'] }, sources: { by: ['ip_src'] } };

const sum = (flows) => flows.reduce((total, { bytes }) => total + bytes, 0);
function bytesBy(name, flows = FLOWS) {
  const sums = {};
  for (const each of flows) for (const key of [each[name] ?? []].flat()) sums[key] = (sums[key] ?? 0) + each.bytes;
  return sums;
}

async function filled(policy = policyWith({ views: VIEWS }), records = FLOWS.map(({ record }) => record)) {
  const world = await openWorld({ policy });
  await world.ingest(records);
  await world.maintain();
  return world;
}

let world;
beforeAll(async () => {
  world = await filled();
});

const BYTES = { bytes: { sum: { field: 'bytes' } } };
const lucene = (query) => ({ query_string: { query } });
const bytesOf = async (query, { tier, from = world } = {}) =>
  (await from.search({ size: 0, query, aggs: BYTES }, { tier })).aggregations.bytes.value;
async function groups(field, { tier, from = world, query, ...terms } = {}) {
  const aggs = { it: { terms: { field, size: 100, ...terms }, aggs: BYTES } };
  const { aggregations } = await from.search({ size: 0, query, aggs }, { tier });
  return Object.fromEntries(aggregations.it.buckets.map(({ key, bytes }) => [key, bytes.value]));
}

describe('a filter', () => {
  const via = (as) => (each) => each.as_in_path.includes(as);
  test.each([
    [lucene('as_path:3356'), via('3356')],
    [lucene('NOT as_path:3356'), (each) => !via('3356')(each)],
    [lucene('as_path:174 AND as_path:3356'), (each) => via('174')(each) && via('3356')(each)],
    [lucene('as_path:174_3356_15169'), via('15169')],
    [lucene('as_path:174*'), ({ as_path }) => String(as_path).startsWith('174')],
    [lucene('as_path.keyword:3356'), ({ as_path }) => as_path === '3356'],
    [lucene('as_in_path:6*'), ({ as_in_path }) => as_in_path.some((as) => as.startsWith('6'))],
    [lucene('comms:"64500:100"'), ({ community }) => community.includes('64500:100')],
    [lucene('_exists_:as_in_path'), ({ as_in_path }) => as_in_path.length > 0],
    [{ term: { as_path: 64500 } }, via('64500')],
    [{ match: { as_path: '65002' } }, via('65002')],
    [{ terms: { as_path: [2906, '6939_33560', 335] } }, (each) => via('2906')(each) || via('6939')(each)],
    [{ term: { comms: { value: 'NO-EXPORT', case_insensitive: true } } }, ({ comms }) => Array.isArray(comms)],
    [lucene('tcp_flag:syn AND NOT tcp_flag:ACK'), ({ tcp_flags }) => (tcp_flags & 18) === 2],
    [lucene('tcp_flags:2'), ({ tcp_flags }) => tcp_flags === 2],
    [lucene('ip_src_prefix:192.0.2.77'), ({ ip_src }) => ip_src?.startsWith('192.0.2.')],
    [lucene('ip_src_prefix:"192.0.0.0/16"'), ({ ip_src }) => ip_src?.startsWith('192.')],
  ])('%j gives the same from raw data and from a view', async (query, passes) => {
    const expected = sum(FLOWS.filter(passes));
    expect(expected).toBeGreaterThan(0);
    for (const tier of ['raw', '1h']) expect(await bytesOf(query, { tier })).toBe(expected);
  });

  test('finds an element where some paths were stored as numbers', async () => {
    const paths = [3356, [174, 3356], '174_3356', '33560'];
    const from = await filled(
      undefined,
      paths.map((as_path, at) => flow(START, { as_path, bytes: 2 ** at })),
    );
    expect(await bytesOf({ term: { as_path: 3356 } }, { from })).toBe(7);
    expect(await groups('as_in_path', { from })).toEqual({ 3356: 7, 174: 6, 33560: 8 });
  });

  test.each([
    ['ecomms', 'RT:64500:1_SoO:64500:2', 'SoO:64500:2'],
    ['lcomms_src', '64500:1:2_64500:1:3', '64500:1:2'],
    ['mpls_label_stack', ['0-69', '1-24305'], '24305'],
  ])('finds an element of %s', async (name, list, element) => {
    const from = await filled(undefined, [flow(START, { [name]: list, bytes: 1 })]);
    expect(await bytesOf({ term: { [name]: element } }, { from })).toBe(1);
  });

  test.each([
    ['tcp_flag:SIN', 'tcp_flag is one of FIN, SYN'],
    ['packet_size_range:64', 'packet_size_range is one of 0-64, 65-127'],
    ['packet_size:big', 'the long field [packet_size]'],
    ['ip_src_prefix:"192.0.2.0/25"', 'a network of at most 24 bits'],
    ['ip_src\\/129:"::/0"', 'ip_src has 32 bits in IPv4 and 128 in IPv6'],
    ['comunity:1', 'Did you mean "community"'],
    ['bytes_prefix:1', 'no field "bytes_prefix"'],
  ])('%s is a mistake', async (text, message) => {
    await expect(typed(text)).rejects.toThrow(message);
  });

  test('a flag that stands for the whole number gets a notice', async () => {
    expect((await typed('tcp_flags:SYN')).notices).toEqual([expect.stringContaining('write tcp_flag:SYN')]);
  });

  async function typed(text) {
    const context = { fields: Fields.of([await world.dataset.snapshot()]), now: START };
    return compileStrict(text, context, { defaultOperator: 'or' });
  }
});

describe('groups', () => {
  test.each([...FROM_VIEWS, ...FROM_RAW])('by %s, whose keys filter', async (name) => {
    const expected = bytesBy(name);
    expect(await groups(name, { tier: 'raw' })).toEqual(expected);
    for (const [key, bytes] of Object.entries(expected)) expect(await bytesOf({ term: { [name]: key } })).toBe(bytes);
  });

  test.each([...FROM_VIEWS, ...FROM_RAW])(
    'by %s in a top N, with a series and the flows that have none',
    async (name) => {
      const span = { start: START - DAY, end: START + HOUR };
      const ask = (top) =>
        world.runtime.topN(
          { datasets: [world.dataset] },
          { by: [name], top, span, other: true, allowPartial: false, series: { step: HOUR } },
          {},
        );
      const shown = ({ groups, showKey }) =>
        Object.fromEntries(groups.map(({ key, sums }) => [showKey(key)[0], sums[0]]));
      const answer = await ask(100);
      const without = FLOWS.filter((each) => [each[name] ?? []].flat().length === 0);
      expect(shown(answer)).toEqual({ ...bytesBy(name), null: sum(without) });
      expect(shown(await ask(answer.groups.map(({ key }) => answer.showKey(key))))).toEqual(shown(answer));
    },
  );

  test('by a list stay whole strings, also in what they include', async () => {
    const whole = bytesBy('as_path');
    expect(await groups('comms')).toEqual(bytesBy('comms'));
    expect(await groups('as_path', { include: ['3356'] })).toEqual({ 3356: whole[3356] });
  });

  test('by a histogram of packet sizes, and by pages of prefixes', async () => {
    const sources = [{ net: { terms: { field: 'ip_src_prefix' } } }];
    const aggs = {
      sizes: { histogram: { field: 'packet_size', interval: 500, min_doc_count: 1 }, aggs: BYTES },
      page: { composite: { sources, size: 2, after: { net: '192.0.2.0/24' } } },
      hops: { value_count: { field: 'as_in_path' } },
      largest: { max: { field: 'packet_size' } },
    };
    const { sizes, page, hops, largest } = (await world.search({ size: 0, aggs })).aggregations;
    const sized = FLOWS.filter(({ packets }) => packets > 0);
    const binned = sized.map((each) => ({ ...each, bin: each.packet_size - (each.packet_size % 500) }));
    expect(Object.fromEntries(sizes.buckets.map(({ key, bytes }) => [key, bytes.value]))).toEqual(
      bytesBy('bin', binned),
    );
    expect(page.buckets.map(({ key }) => key.net)).toEqual(['192.0.3.0/24', '192.0.16.0/24']);
    expect([hops.value, largest.value]).toEqual([FLOWS.flatMap(({ as_in_path }) => as_in_path).length, 70_000]);
  });

  test('the top prefixes of a flood are those of a plain count', async () => {
    const flood = Array.from({ length: 40_000 }, (_, at) => {
      const network = `10.${((at % 30_011) >> 8) & 255}.${(at % 30_011) & 255}`;
      return { prefix: `${network}.0/24`, ip_src: `${network}.${at % 251}`, bytes: 1 + ((at * 7919) % 1_000_003) };
    });
    const from = await filled(
      policyWith({ views: {} }),
      flood.map(({ prefix, ...fields }) => flow(START, fields)),
    );
    const expected = Object.entries(bytesBy('prefix', flood)).sort(([, a], [, b]) => b - a);
    const found = await groups('ip_src_prefix', { from, size: 5, order: { bytes: 'desc' } });
    expect(Object.values(found)).toEqual(expected.slice(0, 5).map(([, bytes]) => bytes));
    expect(Object.fromEntries(expected)).toMatchObject(found);
  });
});

test('once raw data has expired, views answer for elements and prefixes, and packet sizes are refused', async () => {
  const from = await filled(policyWith({ views: VIEWS, retention: { raw: DAY } }));
  from.clock.now += 5 * DAY;
  await from.maintain();
  const query = { range: { '@timestamp': { gte: START - DAY } } };
  for (const name of FROM_VIEWS) expect(await groups(name, { from, query })).toEqual(bytesBy(name));
  for (const name of FROM_RAW) {
    await expect(groups(name, { from, query })).rejects.toThrow(`No view has the field [${name}]`);
  }
});

describe('a view that has dropped its small keys does not claim to be exact', () => {
  let from;
  beforeAll(async () => {
    const views = {
      paths: { by: ['as_path'], tiers: ['1d'], top: 1 },
      sources: { by: ['ip_src'], tiers: ['1d'], top: 1 },
    };
    from = await filled(policyWith({ views, retention: { raw: DAY, grace: 0 } }), [
      flow(START, { as_path: '3356', ip_src: '192.0.2.0', bytes: 1000, packets: 9 }),
      flow(START, { as_path: '3356', ip_src: '192.0.2.0', bytes: 1000, packets: 9 }),
      ...[1, 2, 3].map((host) =>
        flow(START, { as_path: `3356_${host}`, ip_src: `192.0.2.${host}`, bytes: 10, packets: 1 }),
      ),
    ]);
    from.clock.now += 3 * DAY;
    await from.maintain();
  });

  test.each([
    ['as_path:3356', 2030],
    ['as_in_path:3356', 2030],
    ['NOT as_path:3356', 0],
    ['as_path.keyword:3356 OR as_in_path:3356', 2030],
    ['ip_src_prefix:"192.0.2.0/24"', 2030],
    ['ip_src:192.0.2.0 OR ip_src_prefix:192.0.2.0', 2030],
  ])('of %s', async (query, bytes) => {
    const { aggregations, weir } = await from.search({ size: 0, query: lucene(query), aggs: BYTES });
    expect([Math.abs(aggregations.bytes.value - bytes), weir.exact, weir.max_error?.bytes]).toEqual([30, false, 30]);
  });

  test.each(['as_in_path', 'ip_src_prefix'])('of the groups by %s', async (field) => {
    const { aggregations, weir } = await from.search({
      size: 0,
      aggs: { it: { terms: { field, size: 1 }, aggs: BYTES } },
    });
    expect([aggregations.it.buckets[0].bytes.value, weir.exact, weir.max_error?.bytes]).toEqual([2000, false, 30]);
  });
});

test('hits are filtered and sorted by derived fields, and list them only when asked by name', async () => {
  const body = { size: 1, query: lucene('tcp_flag:CWR AND as_path:2906'), sort: [{ packet_size: 'desc' }] };
  for (const _source of [true, false]) {
    const [hit] = (await world.search({ ...body, _source, fields: ['as_in_path', 'tcp*'] })).hits.hits;
    const largest = Math.max(
      ...FLOWS.map((each) => (each.tcp_flags === 194 && each.as_in_path.includes('2906') && each.packet_size) || 0),
    );
    expect([hit.sort, hit.fields]).toEqual([[largest], { as_in_path: ['174', '2906'], tcp_flags: [194] }]);
  }
});

test('an export is filtered by derived fields, also in records that are not rolled up yet, and leaves them out', async () => {
  const from = await filled(
    undefined,
    FLOWS.slice(0, 200).map(({ record }) => record),
  );
  await from.ingest(FLOWS.slice(200).map(({ record }) => record));
  const where = 'tcp_flag:SYN AND community:no-export';
  const expected = FLOWS.filter((each) => each.tcp_flag.includes('SYN') && each.community.includes('no-export'));
  for (const request of [{ where }, { where, tier: '1h', view: 'bgp' }]) {
    const rows = parseLines((await exported(from, 'jsonl', request)).bytes);
    expect(sum(rows)).toBe(sum(expected));
    expect(rows.flatMap(Object.keys).filter((name) => /derived|community/.test(name))).toEqual([]);
  }
});

test('every row of a spread flow has the packet size of the whole, also a row that got no packet', async () => {
  const input = { ...defaultDataset().policy.input, spread: true };
  const [timestamp_start, timestamp_end] = [START - HOUR, START - 30 * MINUTE].map((time) =>
    new Date(time).toISOString(),
  );
  const records = [{ timestamp_start, timestamp_end, bytes: 6000, packets: 4 }, flow(START, { bytes: 80, packets: 2 })];
  const from = await filled(policyWith({ input }), records);
  expect(await groups('spread_part', { from })).toEqual({ 1: 1000, 2: 1000, 3: 1000, 4: 1000, 5: 1000, 6: 1000 });
  expect(await groups('packet_size', { from })).toEqual({ 1500: 6000, 40: 80 });
});

test('a stored field wins, also in the segments that lack it', async () => {
  const from = await filled(undefined, [flow(START, { bytes: 100, packets: 1, packet_size: 7 })]);
  await from.ingest([flow(START - 3 * DAY, { bytes: 200, packets: 1 })]);
  expect(await groups('packet_size', { from })).toEqual({ 7: 100 });
});

test('a prefix that is longer than the mask is refused, and not offered', async () => {
  const input = { ...defaultDataset().policy.input, mask: { fields: ['ip_src'], ipv4: 16, ipv6: 32 } };
  const from = await filled(policyWith({ input }), [flow(START, { ip_src: '192.0.2.1', bytes: 1 })]);
  await expect(groups('ip_src_prefix', { from })).rejects.toThrow('the longest prefixes are ip_src/16/32');
  expect(await groups('ip_src/16/32', { from })).toEqual({ '192.0.0.0/16': 1 });
  expect(Fields.of([await from.dataset.snapshot()]).derivedNames()).toEqual([]);
});

test('the status warns of a view that lists a derived field, unless records store one of that name', async () => {
  const views = { odd: { by: ['ip_src_prefix', 'packet_size', 'community'] } };
  const record = flow(START, { ip_src: '192.0.2.1', comms: '1:1', community: 'own', bytes: 1, packets: 1 });
  const { runtime, dataset } = await filled(policyWith({ views }), [record]);
  expect((await runtime.status(dataset)).warnings).toEqual([
    'view odd cannot keep ip_src_prefix, which is derived as data is read; list ip_src instead',
    'view odd cannot keep packet_size, which is derived as data is read; only raw data has it',
  ]);
});

test('documents have no derived fields', async () => {
  const input = { ...defaultDataset().policy.input, format: 'json' };
  const from = await filled(policyWith({ input }), [{ as_path: '174_3356', bytes: 100, packets: 1 }]);
  expect(await groups('packet_size', { from })).toEqual({});
  expect(await bytesOf({ term: { as_path: 3356 } }, { from })).toBe(0);
});
