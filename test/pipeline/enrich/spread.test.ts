import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { decodeContextOf } from '../../../pipeline/decode/context.ts';
import { decodeTables } from '../../../pipeline/decode/decode.ts';
import { flowDurations } from '../../../pipeline/enrich/flow-spans.ts';
import { spreadFlows } from '../../../pipeline/enrich/spread.ts';
import { replayLetters } from '../../../pipeline/replay.ts';
import { recordId } from '../../../storage/records/record.ts';
import { DAY, floorTo, HOUR, MINUTE, SECOND } from '../../../values/time.ts';
import { START } from '../../support/world.ts';
import { decode, kafkaChunk, linesChunk } from '../decode/decoding.ts';
import { openSpool } from '../sources/spool.ts';
import { statusOf, worldWith } from '../stored.ts';

const BUCKET = 5 * MINUTE;
const T0 = START - 3 * HOUR;
const iso = (time) => new Date(time).toISOString();
const times = (start, end) => ({ timestamp_start: iso(start), timestamp_end: iso(end) });
/** Ten minutes from 09:02, which three buckets share as 3, 5 and 2. */
const [FROM, TO] = [T0 + 2 * MINUTE, T0 + 12 * MINUTE];
const LONG = { ...times(FROM, TO), ip_src: '192.0.2.1', bytes: 1000, packets: 10 };
const PARTS = [
  [iso(FROM), 300],
  [iso(T0 + BUCKET), 500],
  [iso(T0 + 2 * BUCKET), 200],
];

async function spreadWorld(records, keys = {}) {
  const world = await worldWith({ spread: true, ...keys });
  await world.ingest(records);
  return world;
}

const hitsOf = async (world, query = undefined) =>
  (await world.search({ size: 1000, query, sort: ['@timestamp', '_doc'] })).hits.hits;
const rowsOf = async (world) => (await hitsOf(world)).map(({ _source }) => _source);
const partsOf = async (world, query = undefined) =>
  (await hitsOf(world, query)).map(({ _source }) => [_source['@timestamp'], _source.bytes]);

async function bytesPer(world, interval, tier) {
  const date_histogram = { field: '@timestamp', fixed_interval: interval };
  const aggs = { time: { date_histogram, aggs: { bytes: { sum: { field: 'bytes' } } } } };
  const { aggregations } = await world.search({ size: 0, aggs }, { tier });
  return aggregations.time.buckets.map(({ key, bytes }) => ({ key, bytes: bytes.value }));
}

describe('a steady rate', () => {
  const BYTES_PER_MS = 1250;

  test.each([
    ['just under a minute', [59_400]],
    ['exactly a minute', [MINUTE]],
    ['either side of a minute', [59_000, 61_000, 60_000, 58_500, 60_700, 59_900, 60_100]],
    ['7 minutes', [7 * MINUTE]],
    ['30 minutes', [30 * MINUTE]],
    ['60 minutes', [HOUR]],
  ])('exported after %s is true in every whole bucket of every tier', async (_name, durations) => {
    const first = floorTo(START, DAY) - DAY - 1337;
    const records = [];
    let last = first;
    while (last < first + DAY + BUCKET) {
      const duration = durations[records.length % durations.length];
      records.push({ ...times(last, last + duration), bytes: duration * BYTES_PER_MS });
      last += duration;
    }
    const world = await spreadWorld(records);
    await world.maintain();
    for (const [tier, interval, width] of [
      ['raw', '5m', BUCKET],
      ['5m', '5m', BUCKET],
      ['1h', '1h', HOUR],
      ['1d', '1d', DAY],
    ]) {
      const buckets = await bytesPer(world, interval, tier);
      const whole = buckets.filter(({ key }) => key >= first && key + width <= last);
      expect(new Set(whole.map(({ bytes }) => bytes / width))).toEqual(new Set([BYTES_PER_MS]));
      expect(buckets.reduce((sum, { bytes }) => sum + bytes, 0)).toBe((last - first) * BYTES_PER_MS);
    }
    expect((await world.verify()).problems).toEqual([]);
  });

  test("of 100 Mbit/s in goflow2's half-hour flows reads as that", async () => {
    const world = await worldWith({ spread: true });
    world.clock.now = 1_798_133_263_000;
    await world.ingest(readFileSync(new URL('long-flow.jsonl', import.meta.url), 'utf8'));
    const whole = (await bytesPer(world, '5m', 'raw')).slice(1, -1);
    expect(whole.map(({ bytes }) => (bytes * 8) / 300)).toEqual(Array(35).fill(100e6));
    expect((await statusOf(world)).sources).toMatchObject([{ read: 6, stored: 6, spread: 6, parts: 36 }]);
  });
});

test.each([
  ['pmacct', LONG],
  ['pmacct with a bin', { ...LONG, stamp_inserted: iso(T0) }],
  ["pmacct with a bin by the collector's clock", { ...LONG, stamp_inserted: iso(T0 + 3 * BUCKET) }],
  ['pmacct with a monthly bin', { ...LONG, stamp_inserted: '2026-03-01T00:00:00Z' }],
  ['pmacct with stitching', { timestamp_min: iso(FROM), timestamp_max: iso(TO), bytes: 1000 }],
  ["pmacct's CSV", `SRC_IP,TIMESTAMP_START,TIMESTAMP_END,BYTES\n192.0.2.1,${iso(FROM)},${iso(TO)},1000\n`],
  ['goflow2 1', { SrcAddr: '192.0.2.1', TimeFlowStart: FROM / 1000, TimeFlowEnd: TO / 1000, Bytes: 1000 }],
  ['nfdump', `ts,te,sa,da,ibyt\n${iso(FROM)},${iso(TO)},192.0.2.1,192.0.2.2,1000\n`],
  ['nProbe', { IPV4_SRC_ADDR: '192.0.2.1', FIRST_SWITCHED: FROM / 1000, LAST_SWITCHED: TO / 1000, IN_BYTES: 1000 }],
  ['AWS', `srcaddr dstaddr bytes start end\n192.0.2.1 192.0.2.2 1000 ${FROM / 1000} ${TO / 1000}\n`],
  ['Zeek', { ts: FROM / 1000, uid: 'C1', 'id.orig_h': '192.0.2.1', duration: 600, orig_ip_bytes: 1000 }],
])('a flow of %s is spread', async (_name, record) => {
  expect(await partsOf(await spreadWorld(typeof record === 'string' ? record : [record]))).toEqual(PARTS);
});

test('both directions are spread, and the ledger counts one record', async () => {
  const flow = { start: iso(FROM), end: iso(TO), bytes_toserver: 1000, bytes_toclient: 50 };
  const world = await spreadWorld([
    { event_type: 'flow', timestamp: iso(TO), flow_id: 1, src_ip: '192.0.2.1', dest_ip: '192.0.2.2', flow },
  ]);
  expect((await partsOf(world)).map(([, bytes]) => bytes)).toEqual([300, 15, 500, 25, 200, 10]);
  expect(new Set((await hitsOf(world)).map(({ _id }) => _id)).size).toBe(6);
  expect((await statusOf(world)).sources).toMatchObject([{ read: 1, stored: 1, spread: 1, parts: 4 }]);
  expect((await world.verify()).problems).toEqual([]);
});

test('counters are scaled and then divided, while flows and other metrics count once', async () => {
  const extras = { sampling_rate: 10, flows: 1, dropped_pkts: 20, max_bytes: 1500, cost: 7 };
  const keys = { sampling: { scale: true }, rollups: { extra_metrics: ['cost'] } };
  const rows = await rowsOf(await spreadWorld([{ ...LONG, packets: 1, ...extras }], keys));
  const same = { ...times(FROM, TO), max_bytes: 1500, scaled_by: 10 };
  expect(rows).toMatchObject([
    { ...same, spread_part: 1, bytes: 3000, packets: 3, dropped_pkts: 6 },
    { ...same, spread_part: 2, bytes: 5000, packets: 5, dropped_pkts: 10 },
    { ...same, spread_part: 3, bytes: 2000, packets: 2, dropped_pkts: 4 },
  ]);
  expect(rows.flatMap(({ flows, cost }) => [flows, cost].filter((value) => value !== undefined))).toEqual([1, 7]);
});

test.each([1n, 1001n, 2n ** 53n - 1n, 2n ** 53n + 1n, 2n ** 63n - 1n])('%d bytes add up exactly', async (bytes) => {
  const rows = await rowsOf(await spreadWorld([{ ...times(START - DAY + 7, START - 4), bytes }]));
  expect(rows).toHaveLength(288);
  expect(rows.reduce((sum, row) => sum + BigInt(row.bytes), 0n)).toBe(bytes);
  expect(Number(BigInt(rows[100].bytes) - (bytes * BigInt(BUCKET)) / BigInt(DAY - 11))).toBeOneOf([0, 1]);
});

test.each([
  ['a short flow across an edge', { ...times(T0 - 10 * SECOND, T0 + 20 * SECOND), bytes: 9 }],
  ['a flow that ends before it starts', { ...times(TO, FROM), bytes: 9 }],
  ['a flow without an end', { timestamp_start: iso(FROM), bytes: 9 }],
  ['an event without counters', { ...times(FROM, TO), nat_event: 1 }],
])('%s stays as it is', async (_name, record) => {
  const rows = await rowsOf(await spreadWorld([record, LONG]));
  expect(rows.filter(({ ip_src }) => !ip_src)).toEqual([{ ...record, '@timestamp': record.timestamp_start }]);
});

test('a flow that ends on an edge has no row in the next bucket', async () => {
  const world = await spreadWorld([{ ...times(T0, T0 + BUCKET), bytes: 9 }]);
  expect(await partsOf(world)).toEqual([[iso(T0), 9]]);
});

test('nothing is spread unless the dataset says so', async () => {
  expect(await partsOf(await spreadWorld([LONG], { spread: false }))).toEqual([[iso(FROM), 1000]]);
});

test('a dataset that drops the times still spreads by them', async () => {
  expect(await partsOf(await spreadWorld([LONG], { drop: ['timestamp_start', 'timestamp_end'] }))).toEqual(PARTS);
});

test.each([2002, 2036])('a flow whose clock says %d keeps its duration, and ends at its arrival', async (year) => {
  const start = Date.UTC(year, 0, 1);
  const world = await spreadWorld([{ ...LONG, ...times(start, start + TO - FROM), timestamp_arrival: iso(TO) }]);
  expect(await partsOf(world)).toEqual(PARTS);
});

test.each([
  ['a start a month early', times(T0 - 30 * DAY, T0), [T0 - DAY, T0 - BUCKET]],
  ['an end in ten years', times(T0, T0 + 3650 * DAY), [T0, START - BUCKET]],
  ['a wrapped uptime', { ...times(T0 - 50 * DAY, T0), timestamp_arrival: iso(T0) }, [T0, T0]],
])('%s is capped and counted', async (_name, record, range) => {
  const world = await spreadWorld([{ ...record, bytes: 1_000_003 }]);
  const parts = await partsOf(world);
  expect([parts[0][0], parts.at(-1)[0]]).toEqual(range.map(iso));
  expect(parts.reduce((sum, [, bytes]) => sum + bytes, 0)).toBe(1_000_003);
  const { sources, warnings } = await statusOf(world);
  expect(sources).toMatchObject([{ stored: 1, capped: 1 }]);
  expect(warnings).toContainEqual(expect.stringContaining('spread over a day at most (1)'));
});

test('a batch that grows beyond one table keeps every row and byte', async () => {
  const world = await spreadWorld(Array(900).fill({ ...times(T0 - DAY, T0), bytes: 288 }));
  expect((await bytesPer(world, '5m', 'raw')).map(({ bytes }) => bytes)).toEqual(Array(288).fill(900));
  expect((await world.verify()).problems).toEqual([]);
});

test('the middle of a flow is found, under an id that names its record, and can be deleted by it', async () => {
  const world = await spreadWorld([LONG]);
  await world.maintain();
  const [first] = await hitsOf(world);
  const [{ _id: id }] = await hitsOf(world, { range: { '@timestamp': { gte: T0 + BUCKET, lt: T0 + 2 * BUCKET } } });
  expect(id).toBe(first._id.replace(/:\d+:\d+$/, ':part2$&'));
  expect(await world.records.write(world.dataset, [{ action: 'delete', id }])).toMatchObject([{ result: 'deleted' }]);
  expect((await bytesPer(world, '5m', '5m')).map(({ bytes }) => bytes)).toEqual([300, 0, 200]);
});

test('parts that are read in again are not spread again', async () => {
  const rows = await rowsOf(await spreadWorld([{ ...LONG, stamp_inserted: iso(T0), flows: 1 }]));
  expect(await rowsOf(await spreadWorld(rows))).toEqual(rows);
});

test('each part of a Kafka message names its offset', async () => {
  const state = await (await worldWith({ spread: true })).dataset.snapshot();
  const { context } = await decodeContextOf(state, START);
  const chunks = [kafkaChunk([{ value: JSON.stringify(LONG) }])];
  const { appended, spans } = await decodeTables({ ...context, chunks });
  const [table] = spreadFlows(appended, spans, []);
  expect([0, 1, 2].map((row) => recordId(table, row))).toEqual(
    ['', ':part2', ':part3'].map((part) => `kafka:flows:0:3${part}:100:1`),
  );
});

test('a dead letter is spread once when it is replayed', async () => {
  const world = await worldWith({ spread: true });
  world.clock.now = START - 3 * DAY;
  await world.ingest([LONG]);
  expect(await statusOf(world)).toMatchObject({ sources: [{ rejected: 1 }] });
  world.clock.now = START;
  const options = { ...world.intakeOptions, reader: world.reader, avro: { schemaFile: null, registry: null } };
  for (const stored of [1, 0]) expect(await replayLetters(options)).toMatchObject({ stored });
  expect(await partsOf(world)).toEqual(PARTS);
  expect((await world.verify()).problems).toEqual([]);
});

test('a row that was cut off gives way with all its parts', async () => {
  const { policy } = await (await worldWith({ spread: true })).dataset.snapshot();
  const spool = await openSpool({ policy });
  // Without its offset, the end reads as an hour later.
  spool.write('a.csv', `BYTES,TIMESTAMP_START,TIMESTAMP_END\n1000,${iso(FROM)},${iso(TO + HOUR).slice(0, 19)}`);
  await spool.import();
  await spool.world.maintain();
  expect(await partsOf(spool.world)).toHaveLength(15);
  spool.append('a.csv', '+01:00\n');
  await spool.import();
  expect(await partsOf(spool.world)).toEqual(PARTS);
  expect(await bytesPer(spool.world, '1h', '1h')).toEqual([{ key: T0, bytes: 1000 }]);
});

test("a table's flow durations are NaN where a time is missing", () => {
  const durationsOf = (...records) =>
    flowDurations(decode([linesChunk(records.map(JSON.stringify).join('\n'))]).records);
  expect(durationsOf(LONG, { bytes: 1, timestamp_start: iso(FROM) })).toEqual(Float64Array.of(TO - FROM, Number.NaN));
  expect(durationsOf({ bytes: 1, timestamp_start: iso(FROM) })).toBeUndefined();
});

describe('a write by id', () => {
  const put = (id, record) => ({ action: 'index', id, source: JSON.stringify(record) });
  const noticesOf = async (world) => (await world.dataset.snapshot()).notices.map(({ message }) => message);

  test('is spread if it brings no id, and each row can be updated by itself', async () => {
    const world = await worldWith({ spread: true });
    const write = (...operations) => world.records.write(world.dataset, operations);
    const [{ id }] = await write(put(null, LONG), put('short', { stamp_inserted: iso(START), bytes: 1 }));
    await world.maintain();
    expect(await write({ action: 'update', id: `${id}:part2`, doc: { label: 'a' } })).toMatchObject([{ seqNo: 4 }]);
    expect((await hitsOf(world)).map(({ _id }) => _id)).toEqual([id, `${id}:part2`, `${id}:part3`, 'short']);
    expect(await partsOf(world)).toEqual([...PARTS, [iso(START), 1]]);
    expect((await world.verify()).problems).toEqual([]);
    expect(await noticesOf(world)).toEqual([]);
  });

  test('stays one row if it brings an id, and the dataset says so once', async () => {
    const world = await worldWith({ spread: true });
    for (const bytes of [5, 7]) await world.records.write(world.dataset, [put('a', { ...LONG, bytes })]);
    expect(await partsOf(world)).toEqual([[iso(FROM), 7]]);
    expect(await noticesOf(world)).toEqual([expect.stringContaining('were not spread')]);
  });

  test('of absurd flows is capped, and made in steps if it grows too large', async () => {
    const world = await worldWith({ spread: true });
    const flow = put(null, { ...times(T0 - 2 * DAY, T0), bytes: 288 });
    const results = await world.records.write(world.dataset, Array(1050).fill(flow));
    expect(new Set(results.map(({ result }) => result))).toEqual(new Set(['created']));
    expect((await bytesPer(world, '5m', 'raw')).map(({ bytes }) => bytes)).toEqual(Array(288).fill(1050));
    expect(await noticesOf(world)).toEqual([expect.stringContaining('a day at most')]);
  });
});
