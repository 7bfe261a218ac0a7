import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { planExport } from '../../admin/export.ts';
import { exportRows } from '../../query/export-rows.ts';
import { describePolicyChange } from '../../storage/datasets/policy-change.ts';
import { segmentsOf } from '../../storage/datasets/state.ts';
import { totalBytes, totalRows } from '../../storage/segments/segment.ts';
import { DAY, HOUR, MAX_TIME, MIN_TIME } from '../../values/time.ts';
import { openApi } from '../api/in-process.ts';
import { diceFor } from '../support/dice.ts';
import { flow, openWorld, policyWith, START } from '../support/world.ts';

const ENRICH = {
  geoip: [],
  networks: { '10.0.0.0/8': 'ours' },
  networksFile: null,
  interfaces: {},
  interfacesFile: null,
};
const BYTES = { '8.8.8.8': 9000, '1.1.1.1': 5000, '9.9.9.1': 30, '9.9.9.2': 20, '9.9.9.3': 10, '10.0.0.1': 1 };
const sum = { bytes: { sum: { field: 'bytes' } } };

function policyOf(top, { enrich = {}, views = {}, retention = {} } = {}) {
  return policyWith({
    input: { ...policyWith().input, enrich: { ...ENRICH, ...enrich } },
    views: { sources: { by: ['ip_src'], tiers: ['1d'], top }, ...views },
    retention: { raw: DAY, grace: 0, ...retention },
  });
}

async function expire(world) {
  await world.maintain();
  world.clock.now += 3 * DAY;
  await world.maintain();
}

/** A day of `BYTES` and one record without an address, whose raw data has expired. */
async function history(policy = policyOf(2)) {
  const world = await openWorld({ policy });
  const flows = Object.entries(BYTES).map(([ip_src, bytes]) => flow(START, { ip_src, bytes, team: [ip_src, 'any'] }));
  await world.ingest([...flows, flow(START, { bytes: 7 })]);
  await expire(world);
  return world;
}

async function bytesOf(world, query) {
  const { aggregations, weir } = await world.search({ size: 0, query, aggs: sum });
  return { bytes: aggregations.bytes.value, exact: weir.exact, maxError: weir.max_error?.bytes };
}

const exactly = (bytes) => ({ bytes, exact: true, maxError: undefined });
const from = (ip_src) => ({ term: { ip_src } });

test.each([
  ['all records', { match_all: {} }, exactly(14_068)],
  ['a key that was kept', from('8.8.8.8'), exactly(9000)],
  ['all but that key', { bool: { must_not: from('8.8.8.8') } }, exactly(5068)],
  ['a small address of our own', from('10.0.0.1'), exactly(1)],
  ['a silent address of our own', from('10.0.0.2'), exactly(0)],
  ['a network of our own', from('10.0.0.0/16'), exactly(1)],
  ['records with an address', { exists: { field: 'ip_src' } }, exactly(14_061)],
  ['records without one', { bool: { must_not: { exists: { field: 'ip_src' } } } }, exactly(7)],
  ['a dropped key', from('9.9.9.2'), { bytes: 0, exact: false, maxError: 30 }],
  ['a network of dropped keys', from('9.9.9.0/24'), { bytes: 0, exact: false, maxError: 60 }],
])('the sum of %s', async (_, query, expected) => {
  expect(await bytesOf(await history(), query)).toEqual(expected);
});

test('a top N is exact as far as the thresholds prove it, and the rest adds up', async () => {
  const { ask } = openApi(await history());
  const top = async (count) => (await ask('POST /_weir/top', { dataset: 'flows', by: ['ip_src'], top: count })).body;
  expect(await top(2)).toMatchObject({
    groups: [{ key: ['8.8.8.8'] }, { key: ['1.1.1.1'] }],
    other: { sum: 68 },
    weir: { exact: true, warnings: [] },
  });
  expect(await top(10)).toMatchObject({
    groups: [{ sum: 9000 }, { sum: 5000 }, { key: [null], sum: 7 }, { sum: 1 }],
    other: { sum: 60 },
    weir: { exact: false, max_error: { bytes: 30 }, warnings: [expect.stringContaining('only its largest keys')] },
  });
});

test('a key that comes back with late data is not taken for complete, and a second cut widens the bound', async () => {
  const world = await history();
  await world.ingest([flow(START, { ip_src: '9.9.9.2', bytes: 6000 })]);
  await world.maintain();
  expect(await bytesOf(world, from('9.9.9.2'))).toEqual({ bytes: 6000, exact: false, maxError: 5030 });
  expect(await bytesOf(world, from('8.8.8.8'))).toEqual(exactly(9000));
  expect(await bytesOf(world, { match_all: {} })).toEqual(exactly(20_068));
});

test('a value that is in several dropped lists is bounded by the whole remainder', async () => {
  const world = await history(policyOf(2, { views: { teams: { by: ['team'], tiers: ['1d'], top: 2 } } }));
  expect(await bytesOf(world, { term: { team: 'any' } })).toEqual({ bytes: 14_001, exact: false, maxError: 60 });
});

test('a view that has all its keys answers instead', async () => {
  const world = await history(policyOf(2, { views: { pairs: { by: ['ip_src', 'ip_dst'], tiers: ['1h'] } } }));
  expect(await bytesOf(world, from('9.9.9.2'))).toEqual(exactly(20));
});

test('history is cut only once the config says so, which is reported', async () => {
  const world = await history(policyOf(undefined));
  expect(await bytesOf(world, from('9.9.9.2'))).toEqual(exactly(20));
  expect(describePolicyChange(await world.dataset.snapshot(), policyOf(2), START).harm).toBe(
    'drops detail (rollups.views.sources.top from none to 2)',
  );
  await world.dataset.configure(policyOf(2));
  await world.maintain();
  expect(await bytesOf(world, from('8.8.8.8'))).toEqual(exactly(9000));

  // Neither dropping the key nor claiming the network later brings anything back.
  await world.dataset.configure(policyOf(undefined, { enrich: { networks: { '9.9.9.0/24': 'new' } } }));
  expect(await bytesOf(world, from('9.9.9.2'))).toEqual({ bytes: 0, exact: false, maxError: 30 });
});

test('the networks of networks_file are kept, and nothing is cut while it cannot be read', async () => {
  const folder = await mkdtemp(join(tmpdir(), 'weir-top-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  const networksFile = join(folder, 'networks.yaml');
  const world = await history(policyOf(undefined));
  await world.dataset.configure(policyOf(2, { enrich: { networksFile } }));
  await expect(world.maintain()).rejects.toThrow(`not cut until ${networksFile} can be used`);
  await writeFile(networksFile, '9.9.9.2/32: one\n9.9.9.3/32: another\n');
  await world.maintain();
  expect(await bytesOf(world, from('9.9.9.2/31'))).toEqual(exactly(30));
  expect(await bytesOf(world, from('9.9.9.1'))).toEqual({ bytes: 0, exact: false, maxError: 30 });
});

test('a delete by query leaves the remainder alone, and says so unless the address is one of our own', async () => {
  const world = await history();
  const { ask } = openApi(world);
  await ask('POST /flows/_delete_by_query', { query: from('10.0.0.1') });
  expect(await bytesOf(world, { match_all: {} })).toEqual(exactly(14_067));
  const { body } = await ask('POST /flows/_delete_by_query', { query: { bool: { must_not: from('8.8.8.8') } } });
  expect(body.weir.uncorrected_views).toEqual(['sources']);
  expect(await bytesOf(world, { match_all: {} })).toEqual({ bytes: 9060, exact: false, maxError: undefined });
});

test('an export marks the remainder', async () => {
  const world = await history();
  const state = await world.dataset.snapshot();
  const { warnings, ...selection } = planExport(
    state,
    { view: 'sources', span: { start: MIN_TIME, end: MAX_TIME } },
    START,
  );
  const request = { ...selection, dataset: 'flows', format: 'csv', knownFields: state.fields };
  const chunks = [];
  for await (const chunk of await exportRows({ ...request, fields: ['ip_src', 'bytes', 'remainder'] }, world.reader))
    chunks.push(chunk);
  expect(String(Buffer.concat(chunks)).split(/\r?\n/)).toEqual(expect.arrayContaining([',7,', ',60,true']));
  expect(warnings).toEqual([expect.stringContaining('rows marked "remainder"')]);
});

test('under max_disk a flood of one-off sources is cut, and raw data stays', async () => {
  const maxDisk = 300_000;
  const views = { sources: { by: ['ip_src'], tiers: ['1h', '1d'], top: 10 } };
  const world = await openWorld({ policy: policyOf(10, { views, retention: { raw: 30 * DAY, maxDisk } }) });
  const dice = diceFor(1);
  const spoofed = () =>
    flow(world.clock.now, { ip_src: `2001:db8::${dice.times(4, () => dice.below(9999)).join(':')}`, bytes: 60 });
  for (let hour = 0; hour < 10; hour++, world.clock.now += HOUR) {
    await world.ingest(dice.times(4200, spoofed));
    await world.maintain();
  }
  const state = await world.dataset.snapshot();
  const rawRows = totalRows(segmentsOf(state, 'raw'));
  expect(totalBytes([...state.segments.values()])).toBeLessThanOrEqual(maxDisk);
  expect(rawRows).toBeGreaterThanOrEqual(4200);
  for (const { id } of state.rollups) expect(totalRows(segmentsOf(state, id))).toBeLessThan(rawRows + 500);
  expect(await bytesOf(world, { match_all: {} })).toEqual(exactly(42_000 * 60));
  expect((await world.verify()).problems).toEqual([]);
});
