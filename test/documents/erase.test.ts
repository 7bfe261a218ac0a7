import { expect, test } from 'vitest';
import { eraseFromViews } from '../../documents/erase/erase-from-views.ts';
import { compileLucene } from '../../elastic/lucene/compile.ts';
import { Fields } from '../../storage/schema/fields.ts';
import { DAY, HOUR } from '../../values/time.ts';
import { flow, openWorld, policyWith, START } from '../support/world.ts';

const [ALICE, BOB, CAROL] = ['192.0.2.1', '192.0.2.2', '192.0.2.3'];
const VIEWS = { sources: { by: ['ip_src'] }, destinations: { by: ['ip_dst'] }, protocols: { by: ['ip_proto'] } };

/** Alice sends on the first day and receives on the second; the third is without her. Only daily totals are left. */
async function expiredFlows() {
  const world = await openWorld({ policy: policyWith({ views: VIEWS, retention: { grace: 0 } }) });
  const pairs = [
    [ALICE, BOB],
    [BOB, ALICE],
    [BOB, CAROL],
  ];
  await world.ingest(
    pairs.map(([ip_src, ip_dst], day) => flow(START + (day - 20) * DAY, { ip_src, ip_dst, ip_proto: 'tcp', bytes: 1 })),
  );
  await world.maintain();
  return world;
}

async function erase(world, query) {
  const fields = new Fields((await world.dataset.snapshot()).fields);
  const { dataset } = world;
  const pin = await dataset.pins.create(HOUR, { purpose: 'task', holdsExpiry: true });
  const filter = compileLucene(query, { fields, now: START });
  const uncorrected = await eraseFromViews({ dataset, filter, pin }, world.jobContext);
  await dataset.pins.release(pin);
  await world.maintain();
  return uncorrected;
}

async function groups(world, field, query = '*') {
  const { aggregations, weir } = await world.search({ size: 0, aggs: { keys: { terms: { field } } } }, { q: query });
  return {
    counts: Object.fromEntries(aggregations.keys.buckets.map(({ key, doc_count }) => [key, doc_count])),
    exact: weir.exact,
  };
}

test('a view that has the fields loses the rows and stays exact; the others are in doubt for those days only', async () => {
  const world = await expiredFlows();
  expect(await erase(world, `ip_src:${ALICE}`)).toEqual(['destinations', 'protocols']);
  expect(await groups(world, 'ip_src')).toEqual({ counts: { [BOB]: 2 }, exact: true });
  expect(await groups(world, 'ip_proto')).toEqual({ counts: { tcp: 3 }, exact: false });
  expect(await groups(world, 'ip_proto', '@timestamp:>=2026-03-08')).toEqual({ counts: { tcp: 2 }, exact: true });
});

test('each branch of an OR is taken on its own, so an address leaves every file', async () => {
  const world = await expiredFlows();
  const holdsAlice = () =>
    [...world.store.objects.values()].some((bytes) => Buffer.from(bytes).includes(Buffer.from([255, 192, 0, 2, 1])));
  expect(holdsAlice()).toBe(true);
  expect(await erase(world, `ip_src:${ALICE} OR ip_dst:${ALICE}`)).toEqual(['sources', 'destinations', 'protocols']);
  expect(holdsAlice()).toBe(false);
  expect(await groups(world, 'ip_dst')).toEqual({ counts: { [BOB]: 1, [CAROL]: 1 }, exact: false });
});

test.each([
  { query: 'ip_src:192.0.2.99', uncorrected: [], left: 3 },
  { query: `ip_src:192.0.2.99 AND @timestamp:>=${START - 20 * DAY}`, uncorrected: [], left: 3 },
  { query: `ip_src:192.0.2.99 AND NOT @timestamp:>${START - 19 * DAY}`, uncorrected: [], left: 3 },
  { query: `ip_src:${ALICE} AND @timestamp:>=${START - 19 * DAY}`, uncorrected: [], left: 3 },
  { query: `ip_src:${ALICE} AND @timestamp:>=${START - 20 * DAY}`, uncorrected: Object.keys(VIEWS), left: 3 },
  { query: `ip_src:${ALICE} AND NOT @timestamp:>${START - 20 * DAY}`, uncorrected: Object.keys(VIEWS), left: 3 },
  { query: 'NOT (NOT ip_src:192.0.2.99 AND NOT ip_dst:192.0.2.99)', uncorrected: [], left: 3 },
  { query: '_id:x', uncorrected: [], left: 3 },
  { query: 'NOT _id:x', uncorrected: Object.keys(VIEWS), left: 3 },
  { query: '@timestamp:<2026-03-08', uncorrected: [], left: 2 },
  { query: '*', uncorrected: [], left: 0 },
  { query: `@timestamp:<${START - 19 * DAY + HOUR}`, uncorrected: Object.keys(VIEWS), left: 2 },
  { query: `ip_src:${BOB} AND NOT ip_dst:${CAROL}`, uncorrected: Object.keys(VIEWS), left: 3 },
])('$query leaves $left records, and $uncorrected in doubt', async ({ query, uncorrected, left }) => {
  const world = await expiredFlows();
  expect(await erase(world, query)).toEqual(uncorrected);
  expect(await world.search({ size: 0 })).toMatchObject({
    hits: { total: { value: left } },
    weir: { exact: uncorrected.length === 0 },
  });
});

test.each([
  { query: `ip_src:${CAROL}`, isInDoubt: true },
  { query: `ip_src:${CAROL} AND @timestamp:>=${START - 20 * DAY}`, isInDoubt: true },
  { query: `ip_src:${CAROL} AND @timestamp:>=${START - 19 * DAY}`, isInDoubt: false },
])('a bucket that has dropped keys cannot rule out $query', async ({ query, isInDoubt }) => {
  const world = await expiredFlows();
  await world.ingest([ALICE, CAROL].map((ip_src) => flow(START - 20 * DAY, { ip_src, bytes: 1 })));
  const { policy } = await world.dataset.snapshot();
  await world.dataset.configure({ ...policy, views: policy.views.map((view) => ({ ...view, top: 1 })) });
  await world.maintain();
  expect(await erase(world, query)).toEqual(isInDoubt ? Object.keys(VIEWS) : []);
});
