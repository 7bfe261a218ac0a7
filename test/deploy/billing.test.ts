import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadSettings } from '../../config/load.ts';
import { segmentsOf } from '../../storage/datasets/state.ts';
import { DAY, MINUTE } from '../../values/time.ts';
import { openApi } from '../api/in-process.ts';
import { flow, openWorld } from '../support/world.ts';

const APRIL = Date.parse('2026-04-01T00:00:00Z');
const BINS = Array.from({ length: 30 * 288 }, (_, bin) => bin);
const INTERFACES = [10, 11];

/** The second interface is silent half of the time, and silence counts. */
const bytesOf = (iface, bin) => (iface === 11 && bin % 2 === 0 ? 0 : 1000 + ((bin * 7919 * iface) % 1_000_003));

test("the manual's query gives each interface's exact 95th percentile for a month whose raw data is gone", async () => {
  const { policy } = (await loadSettings({ file: 'config/billing.yaml' })).datasets.flows;
  const world = await openWorld({ policy, clock: { now: APRIL + 30 * DAY } });
  const recordsOf = (iface_in, bin) =>
    [400, bytesOf(iface_in, bin) - 400].map((bytes, part) =>
      flow(APRIL + (5 * bin + 4 * part) * MINUTE, { peer_ip_src: '192.0.2.1', iface_in, bytes }),
    );
  await world.ingest(
    BINS.flatMap((bin) => INTERFACES.flatMap((iface) => (bytesOf(iface, bin) ? recordsOf(iface, bin) : []))),
  );
  world.clock.now += 20 * DAY;
  await world.maintain();
  expect(segmentsOf(await world.dataset.snapshot(), 'raw')).toEqual([]);

  const [, query] = /## Billing.*?```json\n(.*?)```/s.exec(readFileSync('docs/grafana.md', 'utf8'));
  const { body } = await openApi(world).ask('POST /flows/_search', query);
  expect(body).toMatchObject({ weir: { tiers: ['5m'], exact: true } });
  const { buckets } = body.aggregations.exporters.buckets[0].interfaces;
  for (const iface of INTERFACES) {
    const rates = BINS.map((bin) => (bytesOf(iface, bin) * 8) / 300).sort((a, b) => a - b);
    const { p95 } = buckets.find(({ key }) => key === iface);
    expect(p95.values['95.0']).toBeCloseTo(rates[Math.round(0.95 * (rates.length - 1))], 6);
  }
});
