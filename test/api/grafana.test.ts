import { beforeAll, expect, test } from 'vitest';
import { DAY, HOUR, MINUTE } from '../../values/time.ts';
import { flow, openWorld, START } from '../support/world.ts';
import { openApi } from './in-process.ts';

const iso = (time) => new Date(time).toISOString();
const TWO_HOURS = { from: iso(START), to: iso(START + 2 * HOUR) };
let ask;

beforeAll(async () => {
  const world = await openWorld();
  await world.ingest([
    flow(START, { ip_src: '10.0.0.1', ip_proto: 'tcp', bytes: 3600, packets: 1 }),
    flow(START + HOUR, { ip_src: '10.0.0.1', ip_proto: 'tcp', bytes: 7200, packets: 2 }),
    flow(START + HOUR, { ip_src: '2001:db8::1', ip_proto: 'udp', bytes: 1800, packets: 3 }),
    flow(START, { ip_src: '10.0.0.3', ip_proto: 'udp', bytes: 900, packets: 4 }),
    flow(START, { ip_proto: 'icmp', bytes: 450, packets: 5 }),
  ]);
  // Raw data expires, so that every answer is from the rollups.
  world.clock.now += 3 * DAY;
  await world.maintain();
  ({ ask } = openApi(world));
});

async function query(payload, { target = 'flows:bytes', ...rest } = {}) {
  const request = { range: TWO_HOURS, intervalMs: 50 * MINUTE, targets: [{ target, refId: 'A', payload }], ...rest };
  return (await ask('POST /_grafana/query', request)).body;
}
const total = async (payload, rest = {}) => (await query({ format: 'table', ...payload }, rest))[0].rows[0][0];

test('series are the top groups and the rest, as exact rates over whole steps', async () => {
  const range = { from: iso(START + 1234), to: iso(START + 2 * HOUR - 99) };
  const frames = await query({ by: 'ip_src', top: '2', unit: 'bits_per_second' }, { range });
  const points = (...rates) => rates.map((rate, hour) => [rate, START + hour * HOUR]);
  expect(frames).toMatchObject([
    { refId: 'A', target: '10.0.0.1', datapoints: points(8, 16), meta: { custom: { tiers: ['1h'], exact: true } } },
    { target: '2001:db8::1', datapoints: points(0, 4) },
    { target: 'other', datapoints: points(3, 0) },
  ]);
});

test('a table has a column for each field and metric, and a row for records without the field', async () => {
  const [table] = await query({ by: ['ip_src'], top: 2, format: 'table' }, { target: 'flows:(packets|records|bytes)' });
  expect(table.columns.map(({ text }) => text)).toEqual(['ip_src', 'packets', 'records', 'bytes']);
  expect(table.rows).toEqual([
    ['(none)', 5, 1, 450],
    ['10.0.0.3', 4, 1, 900],
    ['other', 6, 3, 12_600],
  ]);
  const [without] = await query({ by: 'ip_proto', top: 1, other: 'false', format: 'table' });
  expect(without.rows).toEqual([['tcp', 10_800]]);
});

test.each([
  ['', 13_950],
  ['ip_src:10\\.0\\.0\\.3', 900],
  ['ip_src:(10\\.0\\.0\\.3|2001:db8::1)', 2700],
  ['ip_src:"(10\\.0\\.0\\.3|2001:db8::1)"', 2700],
  ['ip_src:"2001:db8::1"', 1800],
  ['ip_proto:(udp || icmp)', 3150],
  ['ip_proto:/(u|x)dp/', 2700],
])('the filter %j matches %i bytes', async (filter, bytes) => {
  expect(await total({ filter })).toBe(bytes);
});

test.each([
  [{ key: 'ip_src', operator: '=', value: '10.0.0.0/8' }, 11_700],
  [{ key: 'ip_proto', operator: '!=', value: 'tcp' }, 3150],
  [{ key: 'ip_proto', operator: '=~', value: '.*c.*' }, 11_250],
  [{ key: 'ip_proto', operator: '!=|', value: 'tcp', values: ['tcp', 'udp'] }, 450],
  [{ key: 'ip_src', operator: '<', value: '10.0.0.2' }, 10_800],
])('the ad hoc filter %j matches %i bytes', async (filter, bytes) => {
  expect(await total({}, { filters: [filter] })).toBe(bytes);
});

test('steps finer than what is left keep the rate, and say that they are estimates', async () => {
  const [{ datapoints, meta }] = await query(
    { unit: 'per_second', filter: 'ip_proto:tcp' },
    { intervalMs: 30 * MINUTE },
  );
  expect(datapoints.map(([rate]) => rate)).toEqual([1, 1, 2, 2]);
  expect(meta.notices).toMatchObject([{ severity: 'warning' }]);
});

test.each([
  [{ by: 'nope' }, 'flows:bytes', '[nope]'],
  [{ by: 'ip_src,ip_proto' }, 'flows:bytes', 'together'],
  [{ tpo: 5 }, 'flows:bytes', 'tpo'],
  [{}, 'flows:ip_src', 'numeric'],
  [{}, 'bytes', 'flows:bytes'],
  [{}, 'nope:bytes', '[nope]'],
])('%j of %s is refused with a message', async (payload, target, words) => {
  expect((await query(payload, { target })).message).toContain(words);
});

test('the pickers are filled', async () => {
  const post = async (route, body = {}) => (await ask(`POST /_grafana/${route}`, body)).body;
  expect((await ask('GET /_grafana/')).status).toBe(200);
  expect((await post('metrics')).map(({ value }) => value)).toEqual(
    expect.arrayContaining(['flows:bytes', '_weir:tiers']),
  );
  expect(await post('metric-payload-options', { metric: 'flows:bytes', name: 'by' })).toContainEqual({
    value: 'ip_src',
    label: 'ip_src',
  });
  expect(await post('tag-keys')).toContainEqual({ type: 'string', text: 'ip_proto' });
  expect(await post('tag-values', { key: 'ip_proto' })).toEqual(['tcp', 'udp', 'icmp'].map((text) => ({ text })));
  const payload = { target: 'flows:ip_proto', filter: '-ip_proto:(tcp|udp)' };
  expect(await post('variable', { payload, range: TWO_HOURS })).toEqual([{ __text: 'icmp', __value: 'icmp' }]);
});
