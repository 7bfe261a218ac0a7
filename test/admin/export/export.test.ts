import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openClickHouse, openDuckDb, sqlString } from '../../../bench/peers/database.ts';
import { defaultDataset } from '../../../config/defaults.ts';
import { DAY, HOUR, MINUTE } from '../../../values/time.ts';
import { flow, openWorld, policyWith, START } from '../../support/world.ts';
import { exported, parseLines, recordsIn } from './exporting.ts';

const HUGE = 2n ** 63n - 1n;
const FLOWS = Array.from({ length: 200 }, (_, index) =>
  flow(START - (index < 100 ? HOUR : MINUTE), {
    ip_src: index % 4 ? '192.0.2.1' : '2001:db8::1',
    ip_proto: index % 2 ? 'udp' : 'tcp',
    bytes: index % 100 < 4 ? HUGE : 100,
    packets: 2,
    ...(index % 3 > 0 && { comms: ['64496:1', '64496:2'].slice(0, index % 3) }),
    ...(index === 7 && { lat_ip_src: -0.5, seen: true }),
  }),
);
const TOTAL = String(8n * HUGE + 192n * 100n);
const VIEWS = { protocols: { by: ['ip_proto'] }, sources: { by: ['ip_src'], tiers: ['1h'] } };

let [world, folder, duckDb] = [];
let files = 0;

/** Half of the flows are rolled up, and half are not yet. */
beforeAll(async () => {
  world = await openWorld({ policy: policyWith({ views: VIEWS }) });
  await world.ingest(FLOWS.slice(0, 100));
  await world.maintain();
  await world.ingest(FLOWS.slice(100));
  folder = mkdtempSync(join(tmpdir(), 'weir-test-'));
  duckDb = await openDuckDb(folder);
});
afterAll(() => {
  duckDb?.close();
  rmSync(folder, { recursive: true, force: true });
});

async function fileOf(format, request = {}, from = world) {
  const path = join(folder, `${files++}.${format}`);
  writeFileSync(path, (await exported(from, format, request)).bytes);
  return path;
}

const ask = async (columns, path, rest = '') => duckDb.query(`SELECT ${columns} FROM ${sqlString(path)} ${rest}`);
const linesOf = async (request, from = world) => parseLines((await exported(from, 'jsonl', request)).bytes);

describe('DuckDB reads the Parquet', () => {
  test('of raw data, with exact counters and real types', async () => {
    const columns = `sum(bytes) AS bytes, sum(len(comms)) AS comms, max(ip_src) AS address, min(lat_ip_src) AS lat,
      bool_or(seen) AS seen, epoch_ms(min("@timestamp")) AS first, any_value(typeof("@timestamp")) AS type`;
    const type = 'TIMESTAMP WITH TIME ZONE';
    expect(await ask(columns, await fileOf('parquet'))).toEqual([
      { bytes: TOTAL, comms: '199', address: '2001:db8::1', lat: -0.5, seen: true, first: `${START - HOUR}`, type },
    ]);
  });

  test.each(['5m', '1h', '1d'])('of tier %s, with sums beyond 64 bits and the records not folded in', async (tier) => {
    const columns = 'sum(records) AS records, sum(bytes) AS bytes, max(bytes_max) AS most, sum(flows) AS flows';
    expect(await ask(columns, await fileOf('parquet', { tier }))).toEqual([
      { records: '200', bytes: TOTAL, most: String(HUGE), flows: null },
    ]);
  });

  test('without rows', async () => {
    const path = await fileOf('parquet', { where: 'packets:3' });
    expect(await ask('count(*) AS count', path)).toEqual([{ count: '0' }]);
    expect(await recordsIn(path)).toEqual([]);
  });

  test('of many row groups, which are handed over one by one', async () => {
    const wide = await openWorld();
    const filler = Object.fromEntries(Array.from({ length: 200 }, (_, index) => [`field${index}`, index]));
    await wide.ingest(Array.from({ length: 12_000 }, (_, bytes) => flow(START, bytes ? { bytes } : filler)));
    expect((await exported(wide, 'parquet')).parts.length).toBeGreaterThan(3);
    const path = await fileOf('parquet', {}, wide);
    expect(await ask('sum(bytes) AS bytes', path)).toEqual([{ bytes: String(6000 * 11_999) }]);
    expect(await recordsIn(path)).toHaveLength(12_000);
  });
});

test('ClickHouse reads the Arrow', async () => {
  const clickHouse = await openClickHouse(folder);
  const ask = async (columns, request) =>
    clickHouse.query(`SELECT ${columns} FROM file(${sqlString(await fileOf('arrow', request))}, Arrow)`);
  const columns = 'toString(sum(toInt128(bytes))) AS total, toString(sum(length(comms))) AS items';
  expect(await ask(columns)).toEqual([{ total: TOTAL, items: '199' }]);
  expect(await ask('toString(sum(bytes)) AS total', { tier: '1d' })).toEqual([{ total: TOTAL }]);
  clickHouse.close();
});

test('a range, a filter and fields', async () => {
  const request = { span: { start: START - 2 * MINUTE, end: START }, where: 'ip_src:"2001:db8::/32" AND bytes:>100' };
  expect(await linesOf({ ...request, fields: ['bytes', '@timestamp', 'ip_src'] })).toEqual([
    { bytes: HUGE, '@timestamp': '2026-03-27T11:59:00.000Z', ip_src: '2001:db8::1' },
  ]);
});

test('the view is one that has the fields, and its buckets are whole', async () => {
  const span = { start: START - 10 * MINUTE, end: START };
  const request = { tier: '1h', span, where: 'ip_src:192.0.2.1', fields: ['records', 'packets'] };
  const { bytes, warnings } = await exported(world, 'csv', request);
  expect(bytes.toString()).toBe('records,packets\n75,150\n75,150\n');
  expect(warnings).toEqual(['whole buckets are exported, from 2026-03-27T11:00:00.000Z']);
});

test.each([
  [{ fields: ['byte'] }, 'there is no field "byte"; the fields are @timestamp, bytes'],
  [{ view: 'ports' }, 'there is no view "ports" at any tier; the dataset keeps protocols at 5m'],
  [{ view: 'protocols', where: 'ip_src:192.0.2.1' }, 'view protocols at 5m cannot filter by ip_src'],
  [{ tier: '1h', where: 'bytes:>5' }, 'cannot filter by bytes'],
  [{ tier: '1d', fields: ['ip_src'] }, 'cannot show ip_src'],
])('%j is refused', async (request, message) => {
  await expect(exported(world, 'csv', request)).rejects.toThrow(message);
});

test('deleted records are absent, and a rollup adds up through a negative row', async () => {
  const small = await openWorld({ policy: policyWith({ views: { all: { by: [] } } }) });
  await small.ingest([flow(START, { bytes: 5 }), flow(START, { bytes: 7 })]);
  await small.maintain();
  const [{ _id: id }] = await linesOf({ where: 'bytes:5', fields: ['_id'] }, small);
  await small.records.write(small.dataset, [{ action: 'delete', id }]);
  expect(await linesOf({ fields: ['bytes'] }, small)).toEqual([{ bytes: 7 }]);
  const rows = await linesOf({ tier: '1h', fields: ['records', 'bytes'] }, small);
  expect(rows).toEqual([
    { records: 2, bytes: 12 },
    { records: -1, bytes: -5 },
  ]);
});

test('a range that has expired is reported', async () => {
  const old = await openWorld();
  await old.ingest([flow(START, { bytes: 5 })]);
  old.clock.now += 3 * DAY;
  await old.maintain();
  expect((await exported(old, 'csv')).warnings).toEqual(['raw data is complete only from 2026-03-27T12:00:00.001Z']);
});

test.each([
  ['=1+1', "'=1+1"],
  ['+1', "'+1"],
  ['-1', "'-1"],
  ['@SUM(A1)', "'@SUM(A1)"],
  ['  =1', "'  =1"],
  ['＝1', "'＝1"],
  ['\t=1', `"'\t'=1"`],
  ['a;=1', `"a;'=1"`],
  ['a\n=1', `"a\n'=1"`],
  ['a,"b"', '"a,""b"""'],
  ['a-b=c', 'a-b=c'],
  ['', '""'],
  [-1.5, '-1.5'],
  [-HUGE, `-${HUGE}`],
  [['=1', 'b'], '"[""=1"",""b""]"'],
])('in CSV, %o is %j', async (value, cell) => {
  const one = await openWorld();
  await one.ingest([flow(START, { '=name': value })]);
  const { bytes } = await exported(one, 'csv', { fields: ['@timestamp', '=name'] });
  expect(bytes.toString()).toBe(`record_time,'=name\n2026-03-27T12:00:00.000Z,${cell}\n`);
});

test.each(['parquet', 'arrow', 'jsonl'])('documents come back from %s as they were sent', async (format) => {
  const documents = [
    { '@timestamp': '2026-03-27T13:00:00+01:00', user: { name: 'é😀', roles: ['a'] }, 'dotted.key': null, none: [] },
    { ports: [{ port: 22 }, { port: 80, note: null }], big: 2n ** 70n, mixed: [1, 2.5], half: '\ud800' },
    { mixed: 'text', user: 5, line: 'a\nb' },
  ];
  const index = await openWorld({ policy: defaultDataset('json').policy });
  await index.ingest(documents);
  expect(await recordsIn(await fileOf(format, {}, index))).toEqual(documents);
  expect(await linesOf({ fields: ['mixed'] }, index)).toEqual([{}, { mixed: ['1', '2.5'] }, { mixed: ['text'] }]);
});

test.each(['parquet', 'arrow'])('sums beyond 64 bits come back from %s', async (format) => {
  const rows = await recordsIn(await fileOf(format, { tier: '1d' }));
  expect(String(rows.reduce((sum, { bytes }) => sum + BigInt(bytes), 0n))).toBe(TOTAL);
});

test.each(['snappy', 'gzip', 'zstd', 'brotli'])('Parquet that DuckDB wrote with %s is read', async (codec) => {
  const path = join(folder, `${codec}.parquet`);
  const row = `${HUGE}::DECIMAL(20) AS bytes, TIMESTAMP '2026-03-27 12:00' AS time, [1, 2] AS list, {a: 'b'} AS object`;
  await duckDb.query(`COPY (SELECT ${row}, NULL AS absent) TO ${sqlString(path)} (COMPRESSION ${codec})`);
  expect(await recordsIn(path)).toEqual([
    { bytes: HUGE, time: '2026-03-27T12:00:00.000Z', list: [1, 2], object: { a: 'b' } },
  ]);
});
