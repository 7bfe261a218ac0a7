import { expect, test } from 'vitest';
import { mendShortfalls } from '../../../admin/repair/shortfalls.ts';
import { layoutOf, segmentsOf } from '../../../storage/datasets/state.ts';
import { HOUR } from '../../../values/time.ts';
import { flow, openWorld, policyWith, START } from '../../support/world.ts';

const [ALICE, BOB] = ['192.0.2.1', '192.0.2.2'];

/** Raw data has lost the morning, and still has Alice's two later flows. */
async function openDay(tiers) {
  const views = { sources: { by: ['ip_src'], tiers } };
  const world = await openWorld({ policy: policyWith({ views, retention: { raw: HOUR, grace: 0 } }) });
  await world.ingest([flow(START - 3 * HOUR, { ip_src: BOB, bytes: 1 })]);
  await world.maintain();
  await world.ingest([5000, 7000].map((bytes) => flow(START, { ip_src: ALICE, bytes })));
  await world.maintain();
  return world;
}

/** Does to the daily tier what a delete of Alice did in format 1, although her flows came after its snapshot. */
async function loseAlice({ dataset, tasks }) {
  const state = await dataset.snapshot();
  const rollup = state.rollups.find(({ tier }) => tier === '1d');
  const filter = { kind: 'range', field: { name: '_weir_sum_bytes', type: 'long' }, lower: { value: 2 }, upper: null };
  const task = { rollup, layout: layoutOf(state, rollup.id), filter, segments: segmentsOf(state, rollup.id), raw: [] };
  const { retire, drafts } = await tasks.eraseRows(task);
  await dataset.publish(drafts, (_, uploads) => ({
    retire,
    add: uploads.map((each) => ({ ...each, arrivedAt: START })),
  }));
}

async function daily(world) {
  const aggs = { sources: { terms: { field: 'ip_src' }, aggs: { bytes: { sum: { field: 'bytes' } } } } };
  const { aggregations, weir } = await world.search({ size: 0, aggs }, { tier: '1d' });
  const rows = aggregations.sources.buckets.map(({ key, doc_count, bytes }) => [key, [doc_count, bytes.value]]);
  return { ...Object.fromEntries(rows), exact: weir.exact };
}

test.each([
  { tiers: ['5m', '1h', '1d'], source: 'sources at 1h', exact: true },
  { tiers: ['1d'], source: 'raw data', exact: false },
])('what the daily tier lost is put back from $source, and exact is $exact', async ({ tiers, source, exact }) => {
  const world = await openDay(tiers);
  expect((await world.verify()).problems).toEqual([]);
  await loseAlice(world);
  expect(await daily(world)).toEqual({ [BOB]: [1, 1], exact: true });
  const problem = `sources at 1d lacks 2 records that ${source} has`;
  expect((await world.verify()).problems).toContainEqual(expect.stringContaining(problem));

  expect(await mendShortfalls(world.dataset, world.reader, START)).toEqual([expect.stringContaining(problem)]);
  expect(await daily(world)).toEqual({ [ALICE]: [2, 12_000], [BOB]: [1, 1], exact });
  expect((await world.verify()).problems).toEqual([]);
  expect(await mendShortfalls(world.dataset, world.reader, START)).toEqual([]);
});

test('a record that was deleted by id since is not put back', async () => {
  const world = await openDay(['1h', '1d']);
  await loseAlice(world);
  const [{ _id: id }] = (await world.search({}, { q: 'bytes:5000' })).hits.hits;
  await world.records.write(world.dataset, [{ action: 'delete', id }]);
  await world.maintain();
  await mendShortfalls(world.dataset, world.reader, START);
  expect(await daily(world)).toEqual({ [ALICE]: [1, 7000], [BOB]: [1, 1], exact: true });
});
