import { expect, test } from 'vitest';
import { DAY, HOUR, MINUTE } from '../../../values/time.ts';
import { flow, policyWith, START } from '../../support/world.ts';
import { expectNoTraces, openSite } from './site.ts';

const [ALICE, BOB] = ['192.0.2.1', '192.0.2.2'];
const VIEWS = { sources: { by: ['ip_src'] }, protocols: { by: ['ip_proto'] } };

const sent = (ip_src, age, bytes) => flow(START - age, { ip_src, ip_proto: 'tcp', bytes });

/** Raw data is kept for an hour, so the records that are older than that are left only in the views. */
async function withHistory(records, retention = {}) {
  const site = await openSite({
    policy: policyWith({ views: VIEWS, retention: { raw: HOUR, grace: 0, ...retention } }),
  });
  await site.world.ingest(records);
  await site.world.maintain();
  return site;
}

async function totals(site, query, tier = '1d') {
  const aggs = { bytes: { sum: { field: 'bytes' } } };
  const reply = await site.ok(`POST /flows/_search?tier=${tier}&q=${query}`, { size: 0, aggs });
  return { count: reply.hits.total.value, sum: reply.aggregations.bytes.value, exact: reply.weir.exact };
}

/** Takes the snapshot at once, and does the work only when the returned function is called. */
async function submit(site, parameters) {
  const { task } = await site.ok(`POST /flows/_delete_by_query?wait_for_completion=false&${parameters}`);
  return async () => {
    await site.tasks.start(null);
    const { response, error } = await site.result(task);
    await expectNoTraces(site);
    return response ?? error;
  };
}

test.each([
  ['now', 0, {}],
  ['late, for a time that raw data has lost', 3 * HOUR, {}],
  ['late, and over max_disk', 3 * HOUR, { maxDisk: 1 }],
])('a delete spares what arrives after its snapshot: %s', async (_, age, retention) => {
  const site = await withHistory([sent(ALICE, 3 * HOUR, 9000), sent(BOB, 3 * HOUR, 1)], retention);
  await site.world.ingest([sent(ALICE, 0, 10)]);
  const finish = await submit(site, `q=ip_src:${ALICE}&conflicts=proceed`);
  await site.world.ingest([sent(ALICE, age, 500), sent(ALICE, age, 700)]);
  site.world.clock.now += 5 * HOUR;
  await site.world.maintain();
  expect(await finish()).toMatchObject({ total: 1, weir: { uncorrected_views: ['protocols'] } });
  await site.world.maintain();
  expect(await totals(site, `ip_src:${ALICE}`)).toEqual({ count: 2, sum: 1200, exact: true });
  expect(await totals(site, `ip_src:${BOB}`)).toMatchObject({ count: 1 });
  expect((await site.world.verify()).problems).toEqual([]);
});

test('the records of a snapshot do not expire under its task, and do once it has ended', async () => {
  const site = await withHistory([sent(ALICE, 50 * MINUTE, 1), sent(BOB, 50 * MINUTE, 2)]);
  const finish = await submit(site, `q=ip_src:${ALICE}`);
  site.world.clock.now += 5 * HOUR;
  await site.world.maintain();
  expect(await finish()).toMatchObject({ deleted: 1, version_conflicts: 0, weir: { uncorrected_views: [] } });
  expect(await totals(site, 'ip_proto:tcp')).toEqual({ count: 1, sum: 2, exact: true });
  await site.world.maintain();
  expect(await totals(site, '*', 'raw')).toMatchObject({ count: 0 });
});

test('records that arrive after the snapshot put no view in doubt', async () => {
  const site = await withHistory([sent(BOB, 3 * HOUR, 1)]);
  const finish = await submit(site, `q=ip_src:${ALICE}`);
  await site.world.ingest([sent(ALICE, 3 * HOUR, 5)]);
  await site.world.maintain();
  expect((await finish()).weir).toEqual({ uncorrected_views: [] });
  expect(await totals(site, 'ip_proto:tcp')).toMatchObject({ count: 2, exact: true });
});

test('a conflict that the delete proceeds past keeps that record and no other', async () => {
  const site = await withHistory([sent(ALICE, 3 * HOUR, 1), sent(ALICE, 0, 2), sent(ALICE, 0, 4)]);
  const finish = await submit(site, `q=ip_src:${ALICE}&conflicts=proceed`);
  const [{ _id }] = (await site.ok('GET /flows/_search?q=bytes:4')).hits.hits;
  await site.ok(`POST /flows/_update/${encodeURIComponent(_id)}`, { doc: { bytes: 8 } });
  expect(await finish()).toMatchObject({ deleted: 1, version_conflicts: 1 });
  expect(await totals(site, `ip_src:${ALICE}`)).toEqual({ count: 1, sum: 8, exact: true });
});

test.each([
  { query: `ip_src:${ALICE}`, maxDocs: 1, left: 5 },
  { query: `ip_src:${ALICE}`, maxDocs: 5, left: 5 },
  { query: `ip_src:${ALICE}`, maxDocs: 6, left: 0 },
  { query: '*', maxDocs: 6, left: 5 },
  { query: '*', maxDocs: 7, left: 0 },
])('$query with max_docs $maxDocs leaves $left of 1 raw and 5 expired records', async ({ query, maxDocs, left }) => {
  const expired = [1, 2, 3, 4, 5].map((days) => sent(ALICE, days * DAY, 1));
  const site = await withHistory([...expired, sent(BOB, DAY, 1), sent(ALICE, 0, 1)]);
  const { deleted, weir } = await site.ok(`POST /flows/_delete_by_query?q=${query}&max_docs=${maxDocs}`);
  expect(deleted).toBe(1);
  expect(await totals(site, `ip_src:${ALICE}`)).toMatchObject({ count: left, exact: true });
  expect(weir.warnings).toEqual(left > 0 ? [expect.stringContaining('max_docs may not have room')] : undefined);
});

test('a delete of all but some ids removes no expired record, and the views say so', async () => {
  const site = await withHistory([sent(ALICE, DAY, 1), sent(BOB, DAY, 2)]);
  const query = { bool: { must_not: { ids: { values: ['5', '6'] } } } };
  const { weir } = await site.ok('POST /flows/_delete_by_query', { query });
  expect(weir.uncorrected_views).toEqual(['sources', 'protocols']);
  expect(await totals(site, '*')).toMatchObject({ count: 2, exact: false });
});

test('an update says when its range reaches back beyond raw data', async () => {
  const site = await withHistory([sent(ALICE, DAY, 1), sent(ALICE, 0, 2)]);
  const update = (query) => site.ok(`POST /flows/_update_by_query?q=${query}`, { script: 'ctx._source.bytes++' });
  expect((await update('*')).weir.warnings).toEqual([expect.stringContaining('an update changes only raw records')]);
  expect(await update('@timestamp:>now-1h')).not.toHaveProperty('weir');
});

test('a delete that has lost its snapshot fails, and takes nothing from the views', async () => {
  const site = await withHistory([sent(ALICE, DAY, 1)]);
  const finish = await submit(site, `q=ip_src:${ALICE}`);
  await site.world.dataset.pins.releaseAll('task');
  expect(JSON.stringify(await finish())).toContain('snapshot');
  expect(await totals(site, '*')).toMatchObject({ count: 1, exact: true });
});
