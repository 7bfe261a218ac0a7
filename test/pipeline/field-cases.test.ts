// Things that real collectors and exporters do.
import { expect, test } from 'vitest';
import { openIntake } from '../../pipeline/intake.ts';
import { Metrics } from '../../runtime/metrics.ts';
import { segmentsOf } from '../../storage/datasets/state.ts';
import { recordId, recordSource } from '../../storage/records/record.ts';
import { DAY, formatTime, HOUR } from '../../values/time.ts';
import { flow, openWorld, policyWith, START } from '../support/world.ts';
import { kafkaChunk } from './decode/decoding.ts';
import { BASE_TIME } from './sources/kafka/batches.ts';
import { statusOf, storedRecords } from './stored.ts';

async function worldOf(records, options = {}) {
  const world = await openWorld(options);
  await world.ingest(records);
  return world;
}

/** The messages are sent at `BASE_TIME`. */
async function worldFromKafka(values) {
  const world = await openWorld({ clock: { now: BASE_TIME } });
  const intake = openIntake(world.intakeOptions, { committed() {}, failed: (_chunks, error) => expect.fail(error) });
  await intake.add(kafkaChunk(values.map((value) => ({ value, time: 0 }))));
  await intake.flush();
  return world;
}

async function aggregate(world, aggregation, parameters = {}) {
  return (await world.search({ size: 0, aggs: { it: aggregation } }, parameters)).aggregations.it;
}
const sum = async (world, field, parameters = {}) => (await aggregate(world, { sum: { field } }, parameters)).value;
const rawRows = async (world) => (await statusOf(world)).tiers[0].rows;

test('a start time 50 days old is in every tier, and leaves the finer ones after the grace', async () => {
  const policy = policyWith({ retention: { raw: 7 * DAY, '5m': 7 * DAY } });
  const world = await worldOf([flow(START, { bytes: 1 }), flow(START - 50 * DAY, { bytes: 100 })], { policy });
  const totals = async () => {
    await world.maintain();
    return Promise.all(['raw', '5m', '1h', '1d'].map((tier) => sum(world, 'bytes', { tier })));
  };
  expect(await totals()).toEqual([101, 101, 101, 101]);
  world.clock.now += DAY + HOUR;
  expect(await totals()).toEqual([1, 1, 1, 101]);
});

test('a record from the future does not move retention, and past the limit is a dead letter', async () => {
  const world = await openWorld({ policy: policyWith({ retention: { raw: 2 * HOUR, grace: 0 } }) });
  const { examples } = await world.ingest([0, 20 * HOUR, 900 * DAY].map((ahead) => flow(START + ahead, { bytes: 1 })));
  await world.maintain();
  expect(examples).toMatchObject([{ reason: 'future-time', line: 3 }]);
  expect(await rawRows(world)).toBe(2);
});

test('an end before the start is kept, and an unset time is absent', async () => {
  const ends = ['2026-03-27 10:00:00', '0000-00-00 00:00:00.000000', '1970-01-01 08:00:00.0', '0.000000'];
  const world = await worldOf(ends.map((timestamp_end) => ({ timestamp_start: '2026-03-27 11:00:00', timestamp_end })));
  const stored = (await storedRecords(world)).map(({ timestamp_end }) => timestamp_end);
  expect(stored).toEqual(['2026-03-27T10:00:00.000Z', undefined, undefined, undefined]);
});

test('a huge counter is summed digit for digit', async () => {
  const world = await worldOf('{"iface_in": 3904592445, "bytes": 748525161065989222}\n{"iface_in": 1, "bytes": 100}');
  await world.maintain();
  for (const tier of ['raw', '1d']) expect(await sum(world, 'bytes', { tier })).toBe(748525161065989322n);
});

test('a counter beyond 63 bits or below zero is a dead letter, and the batch goes on', async () => {
  const world = await worldOf([1, 15412372360980860447n, -5, 2].map((bytes) => ({ bytes })));
  expect([await sum(world, 'bytes'), (await statusOf(world)).dead_letters]).toEqual([3, 2]);
});

test.each([
  ['tcp_flags', ['18', 18, ['ACK', 'SYN']], 18],
  ['ip_proto', ['6', 6, 'tcp'], 'tcp'],
])('every spelling of %s is one group', async (field, values, key) => {
  const world = await worldOf(values.map((value) => ({ [field]: value })));
  expect((await aggregate(world, { terms: { field } })).buckets).toEqual([{ key, doc_count: 3 }]);
});

test('keys may appear, vanish and change their order', async () => {
  const records = [
    { bytes: 1, tos: 0 },
    { bytes: 1, tos: 0 },
    { tos: 0, bytes: 1 },
    { bytes: 1 },
    { site: 'a', bytes: 1 },
  ];
  const world = await worldOf(records);
  expect(await sum(world, 'bytes')).toBe(5);
  expect((await aggregate(world, { terms: { field: 'site' } })).buckets).toEqual([{ key: 'a', doc_count: 1 }]);
});

test('a custom counter in a string can be summed once it is a metric', async () => {
  const record = { bytes: 1, initiatorOctets: '5120' };
  const world = await worldOf([record, record], { policy: policyWith({ metrics: ['initiatorOctets'] }) });
  await world.maintain();
  for (const tier of ['raw', '1d']) expect(await sum(world, 'initiatorOctets', { tier })).toBe(10_240);
});

test('the same key and bin four times adds up', async () => {
  const world = await worldOf(Array(4).fill(flow(START, { ip_src: '192.0.2.1', bytes: 100 })));
  await world.maintain();
  for (const tier of ['raw', '5m']) expect(await sum(world, 'bytes', { tier })).toBe(400);
});

test("a record without a time gets its message's, and is counted", async () => {
  const world = await worldFromKafka(['{"bytes": 1}']);
  expect((await world.search({})).hits.hits[0]._source['@timestamp']).toBe(formatTime(BASE_TIME));
  expect(await statusOf(world)).toMatchObject({ sources: [{ untimed: 1 }], drifts: [] });
});

test("the gap to the messages' times shows in the status and the metrics", async () => {
  const ages = [5 * HOUR, 50 * DAY, 5 * HOUR];
  const status = await statusOf(await worldFromKafka(ages.map((age) => JSON.stringify(flow(BASE_TIME - age)))));
  expect(status.drifts).toEqual([{ source: 'kafka:flows', seconds: 18_000 }]);
  expect(status.warnings).toEqual([expect.stringContaining('5h behind')]);
  expect(await new Metrics().render([status])).toContain(
    'weir_record_drift_seconds{dataset="flows",source="kafka:flows"} 18000',
  );
});

test('a binary message is a dead letter with its topic, partition and offset', async () => {
  const world = await worldFromKafka(['{"bytes": 1}', Buffer.of(0, 9, 10, 255, 10, 2), '{"bytes": 2}']);
  const letters = await world.reader.read(segmentsOf(await world.dataset.snapshot(), 'rejects')[0]);
  expect([letters.rows, recordId(letters, 0)]).toEqual([1, 'kafka:flows:0:3:101:1']);
  expect(recordSource(letters, 0).source).toBe('kafka:flows');
  expect(await sum(world, 'bytes')).toBe(3);
});

test('BGP and BMP logs on the flow topic are skipped and counted', async () => {
  const logs = ['log', 'dump_init'].map((event_type) => JSON.stringify({ event_type, peer_ip_src: '192.0.2.1' }));
  const world = await worldFromKafka([...logs, '{"bytes": 1}']);
  expect((await statusOf(world)).sources).toMatchObject([{ read: 3, stored: 1, skipped: 2, rejected: 0 }]);
});
