import { describe, expect, test } from 'vitest';
import { describeUnreadable, planExport } from '../../admin/export.ts';
import { defaultDataset } from '../../config/defaults.ts';
import { shownMapping } from '../../documents/indices/mappings.ts';
import { ALL_TIME } from '../../query/tiers/spans.ts';
import { fold } from '../../rollups/jobs/fold.ts';
import { DAY } from '../../values/time.ts';
import { exported } from '../admin/export/exporting.ts';
import { openWorld, policyWith, START } from '../support/world.ts';

const { policy: DOCUMENTS } = defaultDataset('json');
const ROLLED_UP = policyWith({
  input: DOCUMENTS.input,
  metrics: ['n'],
  views: { all: { by: [] } },
  retention: { raw: DAY, '5m': null },
});
const WIDE = 11133470846251699001n;

/** Each batch is a segment of its own. */
async function holding(...batches) {
  const world = await openWorld({ policy: DOCUMENTS });
  for (const batch of batches) await world.ingest(batch.map((n) => ({ n })));
  return world;
}

const declare = (world, n) =>
  world.dataset.commit(() => ({ declare: { mapping: JSON.stringify({ properties: { n } }) } }));
const asOfFormat1 = (world) =>
  world.dataset.commit(({ policy, lastRollupId, rollups }) => ({
    configure: { policy, lastRollupId, rollups: rollups.map(({ readsText, ...rollup }) => rollup) },
  }));
const found = async (world, body) => (await world.search(body)).hits.hits.map(({ _source }) => _source.n);
const matching = (world, query) => found(world, { query: { query_string: { query } }, sort: ['_doc'] });
async function exportWarnings(world, request) {
  const state = await world.dataset.snapshot();
  return describeUnreadable('flows', planExport(state, { span: ALL_TIME, ...request }, START), state, world.tasks);
}
async function aggregated(world, type, options = {}, parameters = {}) {
  const { aggregations, weir } = await world.search(
    { size: 0, aggs: { it: { [type]: { field: 'n', ...options } } } },
    parameters,
  );
  return { ...aggregations.it, ...weir };
}
const keysOf = async (world) =>
  (await aggregated(world, 'terms', { order: { _key: 'asc' } })).buckets.map(({ key }) => key);
const mappedType = async (world) => shownMapping(await world.dataset.snapshot()).properties.n.type;

describe.each([
  [[[1000, '82', 9]], 'long'],
  [[[9], ['82'], [1000]], 'long'],
  [[['82'], [1000, 9]], 'text'],
])('%j', (batches, type) => {
  test('are numbers', async () => {
    const world = await holding(...batches);
    expect(await aggregated(world, 'sum')).toMatchObject({ value: 1091, exact: true, warnings: [] });
    expect(new Set(await matching(world, 'n:>=50'))).toEqual(new Set([1000, '82']));
    expect(await matching(world, 'n:82.0')).toEqual(['82']);
    expect(await found(world, { sort: ['n'] })).toEqual([9, '82', 1000]);
    expect(await found(world, { sort: ['n'], search_after: [82] })).toEqual([1000]);
    expect(await keysOf(world)).toEqual([9, 82, 1000]);
    expect((await aggregated(world, 'percentiles', { percents: [50] })).values).toEqual({ '50.0': 82 });
    expect(await mappedType(world)).toBe(type);
  });
});

test('text among numbers is counted where it is left out, and kept where it can be', async () => {
  const world = await holding([1000, '82', 'none'], [9, '', 'none']);
  const warnings = ['3 values of [n] are not numbers, and were left out.'];
  expect(await aggregated(world, 'sum')).toMatchObject({ value: 1091, exact: false, warnings });
  for (const body of [{ query: { range: { n: { gte: 50 } } } }, { sort: ['n'] }]) {
    expect((await world.search(body)).weir.warnings).toEqual(warnings);
  }
  expect((await found(world, { sort: [{ n: 'desc' }] })).slice(0, 3)).toEqual([1000, '82', 9]);
  expect(await exportWarnings(world, { where: 'n:>=50' })).toEqual(warnings);
  expect(await exportWarnings(world, {})).toEqual([]);
  const narrowed = { query: { query_string: { query: 'n:>5 AND NOT n:none' } } };
  expect((await world.search(narrowed)).weir.warnings).toEqual(['1 value of [n] is not a number, and was left out.']);
  expect(await aggregated(world, 'terms')).toMatchObject({ exact: true });
  expect(await keysOf(world)).toEqual(['', '1000', '82', '9', 'none']);
  expect(await matching(world, 'n:none')).toEqual(['none', 'none']);
  expect(await mappedType(world)).toBe('long');
});

test('a number among text leaves it text', async () => {
  const world = await holding(['port 42 down', 'alice'], [42]);
  expect(await found(world, { sort: ['n'] })).toEqual([42, 'alice', 'port 42 down']);
  expect(await matching(world, 'n:42')).toEqual(['port 42 down', 42]);
  expect(await mappedType(world)).toBe('text');
});

test('signs and fractions are no word breaks, and long integers keep their digits beside fractions', async () => {
  const world = await holding([5, '-5', '2.5', 0.25], [2n ** 60n, `${2n ** 60n + 1n}`]);
  expect(await found(world, { query: { match: { n: -5 } } })).toEqual(['-5']);
  expect(await matching(world, 'n:{0 TO 5}')).toEqual(['2.5', 0.25]);
  expect(await matching(world, `n:${2n ** 60n}`)).toEqual([2n ** 60n]);
  expect(await matching(world, `n:[2 TO ${2n ** 60n}]`)).toEqual([5, '2.5', 2n ** 60n]);
  expect((await keysOf(world)).slice(0, 4)).toEqual([-5, 0.25, 2.5, 5]);
});

test('quoted booleans, and dates as text and as epoch milliseconds', async () => {
  const flags = await holding([true, 'false'], ['true']);
  expect((await aggregated(flags, 'terms')).buckets).toEqual([
    { key: 1, key_as_string: 'true', doc_count: 2 },
    { key: 0, key_as_string: 'false', doc_count: 1 },
  ]);
  expect([await mappedType(flags), (await aggregated(flags, 'sum')).value]).toEqual(['boolean', 2]);

  const dates = await openWorld({ policy: DOCUMENTS });
  await dates.dataset.commit(() => ({ declare: { mapping: '{}' } }));
  await dates.ingest(['2026-03-02T00:00:00Z', START, `${START + 1}`, 'never'].map((n) => ({ n })));
  expect(await matching(dates, 'n:>2026-03-03')).toEqual([START, `${START + 1}`]);
  const warnings = ['1 value of [n] is not a date, and was left out.'];
  expect(await aggregated(dates, 'max')).toMatchObject({ value: START + 1, warnings });
  expect(await mappedType(dates)).toBe('date');
});

describe('a metric that held text before it became one', () => {
  async function rolledUp() {
    const world = await holding([1000, '82', 'none', 9, '0.5']);
    await world.dataset.configure(ROLLED_UP);
    await world.maintain();
    return world;
  }
  const expire = async (world) => {
    world.clock.now += 5 * DAY;
    await world.maintain();
  };

  test('has its quoted numbers in every tier, and the count of the rest', async () => {
    const world = await rolledUp();
    await expire(world);
    const warnings = ['1 value of [n] is not a number, and was left out.'];
    for (const tier of ['5m', '1h', '1d']) {
      expect(await exportWarnings(world, { tier })).toEqual(warnings);
      expect(await aggregated(world, 'stats', {}, { tier })).toMatchObject({
        count: 4,
        sum: 1091.5,
        min: 0.5,
        warnings,
      });
    }
  });

  test('is no damage to a rollup of format 1, which lacks its quoted numbers', async () => {
    const world = await holding([1000, '82']);
    async function* readInParts(segment, choice) {
      for await (const { rows, columns } of world.reader.readInParts(segment, choice))
        yield { rows, columns: columns.filter(({ type }) => type !== 'keyword') };
    }
    world.tasks.fold = (task) => fold(task, { readInParts });
    await world.dataset.configure(ROLLED_UP);
    await world.maintain();
    expect((await world.verify()).problems).toContainEqual(expect.stringContaining('1000 n, but raw data has 1082'));
    await asOfFormat1(world);
    expect((await world.verify()).problems).toEqual([]);
  });

  test('is read from raw data, or with a warning, where the rollups are of format 1', async () => {
    const world = await rolledUp();
    await asOfFormat1(world);
    expect(await aggregated(world, 'sum')).toMatchObject({ value: 1091.5, tiers: ['raw'] });
    await expire(world);
    expect((await aggregated(world, 'sum')).warnings).toContainEqual(expect.stringContaining('an earlier Weir'));
    expect(await exportWarnings(world, { tier: '1d' })).toContainEqual(expect.stringContaining('an earlier Weir'));
  });
});

describe('integers from 2^63 on', () => {
  const VALUES = [WIDE, 5, `${WIDE + 1n}`, 2n ** 64n - 1n];
  const stores = {
    'in an unsigned_long': (world) => declare(world, { type: 'unsigned_long' }),
    'in an undeclared field': () => {},
    // What a `long` ignores is kept just as format 1 kept these.
    'that have no column': (world) => declare(world, { type: 'long', ignore_malformed: true }),
  };

  test.each(Object.keys(stores))('are found %s', async (where) => {
    const world = await openWorld({ policy: DOCUMENTS });
    await stores[where](world);
    await world.ingest([...VALUES.map((n) => ({ n })), { other: 1 }]);
    if (where === 'that have no column') await declare(world, { type: 'unsigned_long' });

    expect(await matching(world, `n:${WIDE}`)).toEqual([WIDE]);
    expect(await found(world, { query: { terms: { n: [WIDE + 1n, 7] } } })).toEqual([`${WIDE + 1n}`]);
    expect(await matching(world, `n:>${WIDE}`)).toEqual(VALUES.slice(2));
    expect(await matching(world, `n:<=${2n ** 63n - 1n}`)).toEqual([5]);
    expect(await matching(world, 'n:*')).toEqual(VALUES);
    expect(await found(world, { sort: [{ n: 'desc' }], search_after: [WIDE + 1n] })).toEqual([WIDE, 5, undefined]);
    expect((await world.search({ fields: ['n'], size: 1 })).hits.hits[0].fields).toEqual({ n: [WIDE] });
    const { bytes } = await exported(world, 'csv', { where: `n:${WIDE}`, fields: ['n'] });
    expect(bytes.toString().trim().split(/\s+/)).toEqual(['n', `${WIDE}`]);
    expect(await keysOf(world)).toEqual([5, WIDE, WIDE + 1n, 2n ** 64n - 1n]);
    expect(await aggregated(world, 'stats')).toMatchObject({
      min: 5,
      max: 2n ** 64n - 1n,
      sum: 2n * WIDE + 2n ** 64n + 5n,
    });
  });

  test('are paged through beside records without a value', async () => {
    const world = await holding([2n ** 63n, undefined, WIDE]);
    const pageAfter = (value) => found(world, { sort: ['n', '_doc'], search_after: [value, 0] });
    expect(await pageAfter(2n ** 63n)).toEqual([WIDE, undefined]);
    expect(await pageAfter(9223372036854776000n)).toEqual([undefined]);
  });

  test('add up in rollups, except those of format 1', async () => {
    const world = await openWorld({ policy: ROLLED_UP });
    await world.ingest([{ n: WIDE }, { n: `${WIDE}` }]);
    await world.maintain();
    expect(await aggregated(world, 'stats')).toMatchObject({ max: WIDE, sum: 2n * WIDE, tiers: ['1d'], exact: true });
    await declare(world, { type: 'unsigned_long' });
    await asOfFormat1(world);
    expect(await aggregated(world, 'max')).toMatchObject({ value: WIDE, tiers: ['raw'] });
  });
});
