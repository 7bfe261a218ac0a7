import { readdirSync, readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { DAY, floorTo, HOUR, MINUTE } from '../../values/time.ts';
import { ndjson } from '../api/in-process.ts';
import { openSite } from '../api/indices/site.ts';
import { flow, START } from '../support/world.ts';
import { autoInterval, elasticsearchPanel, elasticsearchSeries, jsonPanel } from './grafana-plugins.ts';

const BIN = 5 * MINUTE;
const NOW = START + 7 * MINUTE;
const FIRST = floorTo(NOW - 40 * DAY, DAY);
/** By a panel's unit: what the one link carries every second since `FIRST`, in bits, packets and records. */
const RATES = { bps: 80_000, pps: 10, short: 1000 / BIN };

/** Each range with an interval that Grafana picks for it, on a panel of 700 to 2,000 pixels. */
const VIEWS = [
  [HOUR, BIN],
  [DAY, BIN],
  [3 * DAY, BIN],
  [7 * DAY, BIN],
  [7 * DAY, 15 * MINUTE],
  [30 * DAY, 20 * MINUTE],
  [90 * DAY, 2 * HOUR],
  [365 * DAY, 12 * HOUR],
  [5 * 365 * DAY, DAY],
].map(([range, intervalMs]) => {
  return { from: NOW - range, to: NOW, intervalMs, variables: { exporter: '*', interface: '*', top: '10' } };
});

const PANELS = readdirSync('deploy/grafana/dashboards')
  .map((name) => JSON.parse(readFileSync(`deploy/grafana/dashboards/${name}`, 'utf8')))
  .flatMap(({ title, panels }) => panels.map((panel) => ({ ...panel, title: `${title}: ${panel.title}` })))
  .filter(({ type }) => type === 'timeseries');

let site;
beforeAll(async () => {
  site = await openSite();
  site.world.clock.now = NOW;
  const link = { peer_ip_src: '192.0.2.1', iface_in: 1, iface_out: 2, ip_proto: 'tcp', as_src: 64_500 };
  const ends = { ip_src: '198.51.100.1', ip_dst: '203.0.113.1', port_src: 50_000, port_dst: 443 };
  const counters = { bytes: (RATES.bps * BIN) / 8000, packets: (RATES.pps * BIN) / 1000 };
  const length = Math.floor((NOW - FIRST) / BIN);
  await site.world.ingest(Array.from({ length }, (_, at) => flow(FIRST + at * BIN, { ...link, ...ends, ...counters })));
});

async function seriesOf({ datasource, targets: [target] }, view) {
  if (datasource.type !== 'elasticsearch') {
    const frames = await site.ok('POST /_grafana/query', jsonPanel(target, view));
    return frames.filter((frame) => frame.target !== 'other').map(({ datapoints }) => datapoints);
  }
  const { responses } = await site.ok('POST /flows/_msearch', ndjson([{}, elasticsearchPanel(target, view)]));
  expect(responses[0].error).toBeUndefined();
  return elasticsearchSeries(target, responses[0].aggregations);
}

test('the model of the plugin widens the interval of ten interfaces on ten exporters from three days on', () => {
  const [{ bucketAggs }] = PANELS.find(({ title }) => title === 'Interfaces: Received').targets;
  expect(VIEWS.map((view) => autoInterval(bucketAggs, view) / MINUTE)).toEqual([
    5, 5, 10, 30, 30, 120, 360, 1440, 4320,
  ]);
});

describe.each(['raw data', 'rollups'])('from %s', (source) => {
  beforeAll(() => source === 'rollups' && site.world.maintain());

  test.each(PANELS)('$title shows the true rate at every range', async (panel) => {
    const rate = RATES[panel.fieldConfig.defaults.unit];
    for (const view of VIEWS) {
      const series = await seriesOf(panel, view);
      expect(series).toHaveLength(1);
      const shown = series[0].filter(([, time]) => time >= FIRST).map(([value]) => Number((value / rate).toFixed(3)));
      expect(new Set(shown), `over ${(view.to - view.from) / HOUR} hours`).toEqual(new Set([1]));
    }
  });
});
