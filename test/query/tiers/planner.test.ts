import { describe, expect, test } from 'vitest';
import { DAY, HOUR, MINUTE } from '../../../values/time.ts';
import { flow, openWorld, policyWith } from '../../support/world.ts';

const MIDNIGHT = Date.parse('2026-03-20T00:00:00Z');
const BYTES = { bytes: { sum: { field: 'bytes' } } };

const between = (from, to) => ({ range: { '@timestamp': { gte: from, lt: to, format: 'epoch_millis' } } });
const series = (interval) => ({
  t: { date_histogram: { field: '@timestamp', fixed_interval: interval }, aggs: BYTES },
});

/** Three days with a flow of 100 bytes each minute, rolled up, and then `days` more in which things expire. */
async function threeDays(days = 0) {
  const clock = { now: MIDNIGHT + 3 * DAY };
  const world = await openWorld({
    clock,
    policy: policyWith({ retention: { raw: 3 * DAY, '5m': 3 * DAY, grace: 0 } }),
  });
  const fields = { ip_proto: 'tcp', ip_src: '192.0.2.1', tos: 0, bytes: 100 };
  await world.ingest(Array.from({ length: 3 * 24 * 60 }, (_, minute) => flow(MIDNIGHT + minute * MINUTE, fields)));
  await world.maintain();
  clock.now += days * DAY;
  await world.maintain();
  return world;
}

describe('while every tier is whole', () => {
  test.each([
    { asked: 'everything', body: {}, tiers: ['1d'], minutes: 4320 },
    {
      asked: 'whole hours',
      body: { query: between(MIDNIGHT + HOUR, MIDNIGHT + 2 * DAY) },
      tiers: ['1d', '1h'],
      minutes: 2820,
    },
    {
      asked: 'ragged edges',
      body: { query: between(MIDNIGHT + 3 * MINUTE, MIDNIGHT + 2 * DAY) },
      tiers: ['1d', '1h', '5m', 'raw'],
      minutes: 2877,
    },
    { asked: 'a series of 10m', body: { aggs: series('10m') }, tiers: ['5m'], minutes: 4320 },
    { asked: 'a series of 1m', body: { aggs: series('1m') }, tiers: ['raw'], minutes: 4320 },
    { asked: 'a field of no view', body: { query: { term: { tos: 0 } } }, tiers: ['raw'], minutes: 4320 },
  ])('$asked is read from $tiers', async ({ body, tiers, minutes }) => {
    const reply = await (await threeDays()).search({ size: 0, ...body });
    expect(reply).toMatchObject({ hits: { total: { value: minutes } }, weir: { tiers, exact: true, warnings: [] } });
  });

  test('a record counts at once, and a tier that is read alone says that it lacks it', async () => {
    const world = await threeDays();
    await world.ingest([flow(MIDNIGHT, { bytes: 1 })]);
    expect(await world.search({ size: 0 })).toMatchObject({
      hits: { total: { value: 4321 } },
      weir: { tiers: ['1d', 'raw'], exact: true },
    });
    expect(await world.search({ size: 0 }, { tier: '1h' })).toMatchObject({
      hits: { total: { value: 4320 } },
      weir: { tiers: ['1h'], exact: false },
    });
  });

  test('a tier that lacks a field refuses it by name', async () => {
    const search = (await threeDays()).search({ query: { term: { ip_src: '192.0.2.1' } } }, { tier: '5m' });
    await expect(search).rejects.toThrow('No view at tier 5m has the field [ip_src].');
  });
});

describe('after the first two days have left raw data and 5m', () => {
  const tos = { tos: { terms: { field: 'tos' } } };

  test('a finer interval spreads the hours pro rata, so that rates and totals stay right', async () => {
    const reply = await (await threeDays(2)).search({
      size: 0,
      query: between(MIDNIGHT, MIDNIGHT + HOUR),
      aggs: series('40s'),
    });
    const { buckets } = reply.aggregations.t;
    expect(reply.weir).toMatchObject({ tiers: ['1h'], exact: false });
    expect(buckets).toHaveLength(90);
    for (const bucket of buckets) expect(bucket.bytes.value).toBeCloseTo(6000 / 90);
    expect(buckets.reduce((sum, bucket) => sum + bucket.doc_count, 0)).toBe(60);
  });

  test('an edge inside an hour takes its share of it', async () => {
    const reply = await (await threeDays(2)).search({
      size: 0,
      query: between(MIDNIGHT + 45 * MINUTE, MIDNIGHT + 3 * DAY),
      aggs: BYTES,
    });
    expect(reply).toMatchObject({ aggregations: { bytes: { value: (4320 - 45) * 100 } }, weir: { exact: false } });
  });

  test('an edge where there was never a record is still exact', async () => {
    const reply = await (await threeDays(2)).search({ size: 0, query: between(MIDNIGHT - 12_345, MIDNIGHT + DAY) });
    expect(reply).toMatchObject({ hits: { total: { value: 1440 } }, weir: { exact: true } });
  });

  test('a field of no view is refused from a stated start, unless partial results are allowed', async () => {
    const world = await threeDays(2);
    const body = { size: 0, query: between(MIDNIGHT, MIDNIGHT + 3 * DAY), aggs: tos };
    await expect(world.search(body)).rejects.toThrow(
      'No view has the field [tos], and raw data is complete only from 2026-03-21T23:59:00.001Z',
    );
    const partial = await world.search(body, { allow_partial_search_results: 'true' });
    expect(partial).toMatchObject({
      hits: { total: { value: 1440 } },
      weir: { exact: false, warnings: [expect.stringContaining('[tos]')] },
    });
  });

  test('without a stated start it gets what is left', async () => {
    const reply = await (await threeDays(2)).search({ size: 0, aggs: tos });
    expect(reply).toMatchObject({
      aggregations: { tos: { buckets: [{ key: 0, doc_count: 1440 }] } },
      weir: { exact: false },
    });
  });

  test('fields that no view has together are named together', async () => {
    const query = {
      bool: {
        filter: [between(MIDNIGHT, MIDNIGHT + DAY), { term: { ip_src: '192.0.2.1' } }, { term: { ip_proto: 'tcp' } }],
      },
    };
    await expect((await threeDays(2)).search({ size: 0, query })).rejects.toThrow(
      'the fields [ip_src], [ip_proto] together',
    );
  });

  test('documents are those that are left, while the total counts through the tiers', async () => {
    const world = await threeDays(2);
    const oldest = await world.search({ size: 1 });
    expect(oldest.hits).toMatchObject({
      total: { value: 4320 },
      hits: [{ _source: { '@timestamp': '2026-03-22T00:00:00.000Z' } }],
    });
    expect(oldest.weir).toMatchObject({ exact: false, warnings: [expect.stringContaining('have expired')] });
    expect((await world.search({ size: 1, sort: { '@timestamp': 'desc' } })).weir.exact).toBe(true);
  });

  test('a late record does not make an expired period whole again', async () => {
    const world = await threeDays(2);
    await world.ingest([flow(MIDNIGHT, { tos: 8, bytes: 1 })]);
    await expect(world.search({ size: 0, query: between(MIDNIGHT, MIDNIGHT + HOUR), aggs: tos })).rejects.toThrow(
      '[tos]',
    );
    expect(await world.search({ size: 0, query: between(MIDNIGHT, MIDNIGHT + HOUR) })).toMatchObject({
      hits: { total: { value: 61 } },
      weir: { exact: true },
    });
  });
});
