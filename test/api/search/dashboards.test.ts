import { expect, test } from 'vitest';
import { DAY, HOUR, MINUTE } from '../../../values/time.ts';
import { flow, openWorld, policyWith } from '../../support/world.ts';

const NOW = Date.parse('2026-04-10T09:17:23.456Z');
const BYTES_PER_HOUR = 450_000;
const BITS_PER_SECOND = (BYTES_PER_HOUR * 8) / 3600;

/** A steady link and one twice as busy, of which only the last day is still raw. */
async function linksOver(days, retention = {}) {
  const policy = policyWith({ retention: { grace: 0, ...retention }, views: { links: { by: ['iface_in'] } } });
  const world = await openWorld({ clock: { now: NOW }, policy });
  const first = Math.floor(NOW / DAY - days) * DAY;
  const hours = Array.from({ length: Math.ceil((NOW - first) / HOUR) }, (_, hour) => first + hour * HOUR + MINUTE);
  await world.ingest(
    hours.flatMap((time) => [1, 2].map((link) => flow(time, { iface_in: link, bytes: link * BYTES_PER_HOUR }))),
  );
  await world.maintain();
  world.clock.now += HOUR;
  await world.maintain();
  expect((await world.dataset.snapshot()).rawCompleteFrom).toBeGreaterThan(NOW - 2 * DAY);
  return world;
}

/** As Grafana sends it: bits per second for each link, the busiest first. */
function panel(days, script, timeZone) {
  const [min, max] = [NOW - days * DAY, NOW];
  const histogram = { field: '@timestamp', fixed_interval: '1d', min_doc_count: 0, extended_bounds: { min, max } };
  const series = {
    date_histogram: { ...histogram, format: 'epoch_millis', time_zone: timeZone },
    aggs: { 1: { sum: { field: 'bytes', script, missing: '0' } } },
  };
  return {
    size: 0,
    query: { bool: { filter: { range: { '@timestamp': { format: 'epoch_millis', gte: min, lte: max } } } } },
    aggs: {
      3: { terms: { field: 'iface_in', order: { 1: 'desc' } }, aggs: { 1: { sum: { field: 'bytes' } }, 2: series } },
    },
  };
}

const PER_SECOND = '_value * 8 / (86400000 / 1000)';
const wholeDays = (link) => link[2].buckets.slice(1, -2);

test('30 days in Berlin are built from hours, the day of 23 too', async () => {
  const world = await linksOver(32, { '1h': 40 * DAY });
  const { aggregations, weir } = await world.search(panel(30, PER_SECOND, 'Europe/Berlin'));
  expect(weir.tiers).toContain('1h');
  const [busy, steady] = aggregations[3].buckets;
  expect([busy.key, steady.key, steady[2].buckets.length]).toEqual([2, 1, 31]);
  for (const day of wholeDays(steady)) {
    const hours = day.key === Date.parse('2026-03-29T00:00:00+01:00') ? 23 : 24;
    expect(day.doc_count).toBe(hours);
    expect(day[1].value).toBeCloseTo((BITS_PER_SECOND * hours) / 24, 6);
  }
});

test.each([
  [30, 'Europe/Berlin'],
  [730, 'Europe/Berlin'],
  [730, undefined],
])('%d days in the zone %s draw a level line with the default retention', async (days, zone) => {
  const world = await linksOver(days + 2);
  const { aggregations, weir } = await world.search(panel(days, PER_SECOND, zone));
  expect(weir.tiers).toContain('1d');
  const [busy] = aggregations[3].buckets;
  expect(busy[2].buckets).toHaveLength(days + 1);
  // The days on which the clocks change are an hour longer or shorter.
  for (const day of wholeDays(busy)) expect(Math.abs(day[1].value / (2 * BITS_PER_SECOND) - 1)).toBeLessThan(0.042);
});

test('a linear script is exact from the tiers whatever its sign, and orders buckets', async () => {
  const world = await linksOver(10);
  const stats = { stats: { field: 'bytes', script: '100 - _value / 1000' } };
  const { aggregations, weir } = await world.search({
    size: 0,
    query: { range: { '@timestamp': { gte: '2026-04-01', lt: '2026-04-02' } } },
    aggs: { stats, links: { terms: { field: 'iface_in', order: { 'stats.sum': 'asc' } }, aggs: { stats } } },
  });
  expect(weir).toEqual({ tiers: ['1d'], exact: true, warnings: [] });
  expect(aggregations.stats).toEqual({ count: 48, min: -800, max: -350, avg: -575, sum: -27_600 });
  expect(aggregations.links.buckets.map(({ key }) => key)).toEqual([2, 1]);
});

test('any other script needs the values themselves, and says that they are gone', async () => {
  const search = (await linksOver(10)).search(panel(9, '_value * _value', undefined));
  await expect(search).rejects.toThrow('No view has the field [bytes]');
});
