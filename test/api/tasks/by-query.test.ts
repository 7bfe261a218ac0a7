import { expect, test } from 'vitest';
import { DAY, MINUTE } from '../../../values/time.ts';
import { flow, policyWith, START } from '../../support/world.ts';
import { expectNoTraces, numbered, openSite } from './site.ts';

const [ALICE, BOB] = ['192.0.2.1', '192.0.2.2'];
const VIEWS = { sources: { by: ['ip_src'] }, services: { by: ['service_port'] } };

async function withFlows(age) {
  const site = await openSite({ policy: policyWith({ views: VIEWS, retention: { grace: 0 } }) });
  const fields = (n) => ({ ip_src: n < 4 ? ALICE : BOB, port_src: 5000, port_dst: 80, bytes: 100 - n });
  await site.world.ingest(numbered(10).map(({ n }) => flow(START - age - n * MINUTE, fields(n))));
  await site.world.maintain();
  return site;
}

async function totals(site, tier) {
  const aggs = { bytes: { stats: { field: 'bytes' } }, ports: { terms: { field: 'service_port' } } };
  const { bytes, ports } = (await site.ok(`POST /flows/_search?tier=${tier}`, { size: 0, aggs })).aggregations;
  return { count: bytes.count, max: bytes.max, ports: ports.buckets.map(({ key }) => key) };
}

test('a delete takes q=, several indices and the filter of an alias', async () => {
  const site = await openSite();
  for (const index of ['a', 'b']) await site.fill(index, numbered(5));
  await site.ok('PUT /b/_alias/low', { filter: { range: { n: { lt: 4 } } } });
  const reply = await site.ok('POST /a,low/_delete_by_query?q=n:>=3&scroll_size=2&slices=2');
  expect(reply).toMatchObject({ total: 3, deleted: 3, failures: [] });
  expect(reply).not.toHaveProperty('created');
  expect(Object.keys(await site.contents('a'))).toEqual(['0', '1', '2']);
  expect(Object.keys(await site.contents('b'))).toEqual(['0', '1', '2', '4']);
  expect(await site.ok('PUT /a/_doc/4', {})).toMatchObject({ _version: 3 });
  expect((await site.ask('POST /a/_delete_by_query', {})).text).toContain('query is missing');
  await expectNoTraces(site);
});

test.each([
  ['abort', { updated: 1, version_conflicts: 1, failures: [{ id: '1', status: 409 }] }],
  ['proceed', { updated: 3, version_conflicts: 1, failures: [] }],
])('it works on a snapshot, so a record that changed since is a conflict: %s', async (conflicts, expected) => {
  const site = await openSite();
  await site.fill('a', numbered(4));
  const path = `/a/_update_by_query?wait_for_completion=false&scroll_size=2&conflicts=${conflicts}`;
  const { task } = await site.ok(`POST ${path}`, { script: 'ctx._source.n += 10' });
  for (const id of ['1', 'new']) await site.ok(`PUT /a/_doc/${id}`, { n: -1 });
  await site.ok('POST /a/_forcemerge');
  await site.tasks.start(null);
  expect((await site.result(task)).response).toMatchObject({ total: 4, ...expected });
  expect(await site.contents('a')).toMatchObject({ 0: { n: 10 }, 1: { n: -1 }, new: { n: -1 } });
});

test.each([
  ["ctx._id = 'other'", '_id cannot be updated'],
  ["ctx.junk = 'stuff'", 'Cannot put key [junk] with value [stuff] into ctx'],
  ["ctx.op = 'junk'", '[op] must be one of delete, index, noop, not [junk]'],
  ['ctx._source.absent.length()', 'runtime error'],
])('an update with %s fails', async (script, message) => {
  const site = await openSite();
  await site.fill('a', numbered(1));
  expect(await site.ask('POST /a/_update_by_query', { script })).toMatchObject({
    status: 400,
    text: expect.stringContaining(message),
  });
  await expectNoTraces(site);
});

test('once acknowledged, every tier answers as the raw data does', async () => {
  const site = await withFlows(0);
  expect(await site.ok(`POST /flows/_delete_by_query?q=ip_src:${ALICE}`)).toMatchObject({
    deleted: 4,
    weir: { uncorrected_views: [] },
  });
  await site.ok('POST /flows/_update_by_query', { script: 'ctx._source.bytes -= 50; ctx._source.port_dst = 22' });
  for (const tier of ['raw', '5m', '1h', '1d'])
    expect(await totals(site, tier), tier).toEqual({ count: 6, max: 46, ports: [22] });
});

test('where raw data has expired a delete reaches the views that have its fields, and names the others', async () => {
  const site = await withFlows(20 * DAY);
  const reply = await site.ok(`POST /flows/_delete_by_query?q=ip_src:${ALICE}`);
  expect(reply).toMatchObject({ deleted: 0, weir: { uncorrected_views: ['services'] } });
  expect((await site.ok(`GET /flows/_count?q=ip_src:${ALICE}`)).count).toBe(0);
  expect((await site.ok(`GET /flows/_count?q=ip_src:${BOB}`)).count).toBe(6);
});

test('a delete that is cut short leaves expired data alone', async () => {
  const site = await withFlows(20 * DAY);
  await site.world.ingest([1, 2].map((bytes) => flow(START, { ip_src: ALICE, bytes })));
  await site.ok(`POST /flows/_delete_by_query?q=ip_src:${ALICE}&max_docs=1`);
  expect((await site.ok(`GET /flows/_count?q=ip_src:${ALICE}`)).count).toBe(5);
});

test('no file repeats the address that a delete was asked to erase', async () => {
  const site = await withFlows(0);
  await site.tasks.start(null);
  const { task } = await site.ok(`POST /flows/_delete_by_query?q=ip_src:${ALICE}&wait_for_completion=false`);
  expect((await site.result(task)).response.deleted).toBe(4);
  const holders = [...site.world.store.objects].filter(([, bytes]) => Buffer.from(bytes).includes(ALICE));
  expect(holders.map(([key]) => key)).toEqual([]);
});

test.each([
  ['documents', 'a', '', 'n'],
  ['sorted documents', 'a', 'sort=n:desc', 'n'],
  ['flows', 'flows', '', 'bytes'],
])('slices by hand, run one after another, update each of the %s once', async (_, index, parameters, field) => {
  const site = await withFlows(0);
  await site.fill('a', numbered(10));
  const values = async () => Object.values(await site.contents(index)).map((source) => source[field]);
  const before = await values();
  for (const id of [0, 1, 2]) {
    const body = { slice: { id, max: 3 }, script: `ctx._source.${field} += 1000` };
    await site.ok(`POST /${index}/_update_by_query?${parameters}`, body);
  }
  expect(await values()).toEqual(before.map((value) => value + 1000));
});

test.each([
  ['/a/_delete_by_query', { query: { match_all: {} } }],
  ['/a/_update_by_query', {}],
  ['/_reindex', { source: { index: 'a' }, dest: { index: 'b' } }],
])('%s writes nothing if it is given a size', async (path, body) => {
  const site = await openSite();
  await site.fill('a', numbered(1));
  expect((await site.ask(`POST ${path}`, { ...body, size: 1 })).text).toContain('use [max_docs]');
  expect(await site.hits('a*,b*')).toMatchObject([{ _index: 'a', _version: 1 }]);
  expect(await site.ok(`POST ${path}?wait_for_active_shards=all`, body)).toMatchObject({ total: 1, failures: [] });
});

test.each([
  ['', -1],
  ['version=true', 7],
  ['version=false', -1],
])('with ?%s a script sees the version %i', async (parameters, seen) => {
  const site = await openSite();
  await site.ok('PUT /a/_doc/1?version=7&version_type=external', {});
  await site.ok(`POST /a/_update_by_query?${parameters}`, { script: 'ctx._source.seen = ctx._version' });
  expect(await site.hits('a')).toMatchObject([{ _version: 8, _source: { seen } }]);
});
