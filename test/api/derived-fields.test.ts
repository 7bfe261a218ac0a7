import { beforeAll, expect, test } from 'vitest';
import { HOUR } from '../../values/time.ts';
import { flow, openWorld, START } from '../support/world.ts';
import { openApi } from './in-process.ts';

const FLOWS = [
  { ip_src: '192.0.2.1', as_path: '174_3356_15169', comms: '174:21000_64500:100', bytes: 1000, packets: 1 },
  { ip_src: '192.0.2.2', as_path: '3356', comms: '64500:100', bytes: 200, packets: 4 },
  { ip_src: '2001:db8::1', as_path: '6939_33560', comms: '64500:1000', bytes: 30, packets: 1 },
].map((fields) => flow(START - HOUR, fields));
const OFFERED = ['as_in_path', 'community', 'ip_src_prefix', 'packet_size', 'packet_size_range'];
const range = { from: new Date(START - 2 * HOUR).toISOString(), to: new Date(START).toISOString() };

async function serve() {
  const world = await openWorld();
  await world.ingest(FLOWS);
  await world.maintain();
  const { ask } = openApi(world);
  return async (line, body = undefined) => (await ask(line, body)).body;
}

let ask;
beforeAll(async () => {
  ask = await serve();
});

test('field capabilities offer the derived fields whose sources are there, and the mapping does not', async () => {
  const { fields } = await ask('GET /flows/_field_caps?fields=*');
  const { properties } = (await ask('GET /flows/_mapping')).flows.mappings;
  const unmapped = Object.keys(fields).filter((name) => !name.startsWith('_') && !(name in properties));
  expect(unmapped).toEqual([...OFFERED, 'as_path.keyword', 'comms.keyword'].sort());
  expect(fields.packet_size).toMatchObject({ long: { aggregatable: true } });
});

test('/_weir/top groups and filters by them', async () => {
  const { groups } = await ask('POST /_weir/top', {
    dataset: 'flows',
    by: ['community', 'ip_src/16'],
    filter: 'as_path:3356',
  });
  expect(groups.map(({ key, sum }) => [...key, sum])).toEqual([
    ['64500:100', '192.0.0.0/16', 1200],
    ['174:21000', '192.0.0.0/16', 1000],
  ]);
});

test.each([
  [
    'comms:64500\\:*',
    230,
    ['a pattern on comms is tested against the whole list; to test each element, use community'],
  ],
  ['community:64500\\:*', 1230, []],
  ['as_path:*_15169', 1000, []],
  ['as_path:*', 1230, []],
])('the pattern %s has a warning if it may have been meant for one element', async (filter, bytes, warnings) => {
  const { groups, weir } = await ask('POST /_weir/top', { dataset: 'flows', by: ['as_path'], filter });
  expect([groups.reduce((total, { sum }) => total + sum, 0), weir.warnings ?? []]).toEqual([bytes, warnings]);
});

test('a bill by prefix names each with its length', async () => {
  const { rows } = await ask('POST /_weir/bill', { dataset: 'flows', month: '2026-03', by: ['ip_src_prefix'] });
  expect(Object.fromEntries(rows.map(({ key, bytes }) => [key, bytes]))).toEqual({
    '192.0.2.0/24': 1200,
    '2001:db8::/48': 30,
  });
});

test('the JSON data source offers them, and filters by the values that it offers', async () => {
  const keys = (await ask('POST /_grafana/tag-keys', {})).map(({ text }) => text);
  expect(keys).toEqual(expect.arrayContaining(OFFERED));
  const [{ text: value }] = await ask('POST /_grafana/tag-values', { key: 'ip_src_prefix' });
  const targets = [{ target: 'flows:bytes', refId: 'A', payload: { by: 'packet_size_range', format: 'table' } }];
  const filters = [{ key: 'ip_src_prefix', operator: '=', value }];
  const [{ rows }] = await ask('POST /_grafana/query', { range, intervalMs: HOUR, targets, filters });
  expect([value, ...rows]).toEqual(['192.0.2.0/24', ['512-1023', 1000], ['0-64', 200]]);
});

test.each([
  [{ term: { community: '174:21000' } }, 230],
  [{ term: { ip_src_prefix: '192.0.2.0/24' } }, 30],
  [{ range: { packet_size: { lt: 64 } } }, 1000],
])('a delete by %j takes the same from raw data and from views', async (query, left) => {
  const own = await serve();
  await own('POST /flows/_delete_by_query', { query });
  for (const tier of ['raw', '1h']) {
    const reply = await own(`POST /flows/_search?tier=${tier}`, { size: 0, aggs: { it: { sum: { field: 'bytes' } } } });
    expect(reply.aggregations.it.value).toBe(left);
  }
});
