import { execFileSync } from 'node:child_process';
import { text } from 'node:stream/consumers';
import { beforeAll, expect, test } from 'vitest';
import { formatQuantity, formatShare } from '../../ui/format/units.ts';
import { DAY, floorTo, HOUR, MINUTE, SECOND } from '../../values/time.ts';
import { describeWith, isInstalled } from '../services/availability.ts';
import { eventually, untilListening } from '../support/weir.ts';
import { addressOf, button, combobox, copied, labelsIn, parameter, rowsIn, useBrowser } from './browser.ts';

const iso = (time) => new Date(time).toISOString();
const bytes = { bytes: { sum: { field: 'bytes' } } };

describeWith(['chromium'], 'the explorer on the demo', () => {
  const suite = useBrowser();
  const open = (search = '', options = {}) => suite.open(`${demo.url}/ui/${search}`, options);
  let demo;

  beforeAll(async () => {
    demo = await untilListening(suite.workspace.start(['demo', '--port', '0']));
  });

  async function aggregate(from, to, aggs) {
    const query = { range: { '@timestamp': { gte: iso(from), lt: iso(to) } } };
    return (await demo.ask('/flows/_search', { body: { size: 0, query, aggs } })).body.aggregations;
  }

  /** Old rows expire on the hour, and a range that the page has just been told is whole is then no longer so. */
  function untilNoExpiryIsNear() {
    return eventually(async () => {
      for (const { tier, complete_from, retention_seconds } of (await demo.status()).tiers) {
        if (!complete_from) continue;
        const nextExpiry = Date.parse(complete_from) + retention_seconds * SECOND + (tier === '1h' ? DAY : HOUR);
        expect(nextExpiry - Date.now(), tier).toBeGreaterThan(30 * SECOND);
      }
    });
  }

  test('a browser that opens / sees six hours by protocol, drawn', async () => {
    const page = await suite.open(demo.url);
    expect(await addressOf(page)).toBe(`${demo.url}/ui/`);
    await eventually(async () => expect(await labelsIn(page)).toEqual(expect.arrayContaining(['tcp', 'udp', 'icmp'])));
    expect(await button(page, 'Last 6 hours').count()).toBe(1);
    expect(await page.locator('.provenance').textContent()).toMatch(/^Exactfrom .*5m.* in \d+ ms$/);
    const opacityLowInChart = await page
      .locator('canvas')
      .evaluate((canvas) => canvas.getContext('2d').getImageData(canvas.width / 3, canvas.height - 40, 1, 1).data[3]);
    expect(opacityLowInChart).toBeGreaterThan(150);
  });

  test("the table has the API's numbers, with peaks from five minutes under an hourly chart", async () => {
    const to = floorTo(Date.now() - 10 * MINUTE, HOUR);
    const from = to - 10 * HOUR;
    const extended_bounds = { min: from, max: to - 1 };
    const bins = { date_histogram: { field: '@timestamp', fixed_interval: '5m', extended_bounds }, aggs: bytes };
    const terms = { field: 'net_name_src', size: 5, order: { bytes: 'desc' } };
    const all = await aggregate(from, to, { ...bytes, top: { terms, aggs: { ...bytes, bins } } });
    const rate = (total, duration) => formatQuantity((total * 8) / (duration / 1000), 'bit/s');
    const figures = (total) => [
      formatQuantity(total, 'B'),
      formatShare(total / all.bytes.value),
      rate(total, to - from),
    ];
    const leaders = all.top.buckets.map(({ key, bytes: total, bins }) => {
      const sorted = bins.buckets.map((bin) => bin.bytes.value).sort((a, b) => a - b);
      return [key, ...figures(total.value), rate(sorted[119], 5 * MINUTE), rate(sorted[113], 5 * MINUTE)];
    });
    const other = all.top.buckets.reduce((rest, bucket) => rest - bucket.bytes.value, all.bytes.value);

    const page = await open(`?from=${iso(from)}&to=${iso(to)}&by=net_name_src&top=5&step=1h`);
    await page.getByText('Peak and p95 are from 5-minute buckets.').waitFor();
    const rows = await rowsIn(page, 'Groups');
    expect(rows.slice(0, 5)).toEqual(leaders);
    expect(rows[5].slice(0, 4)).toEqual(['Other', ...figures(other)]);

    const [download] = await Promise.all([page.waitForEvent('download'), button(page, 'Download CSV').click()]);
    const lines = (await text(await download.createReadStream())).split('\r\n');
    expect(lines[1].split(',').slice(0, 2)).toEqual([leaders[0][0], `${all.top.buckets[0].bytes.value}`]);

    if (isInstalled('curl')) {
      const reply = execFileSync('sh', ['-c', await copied(page, 'Copy as curl')], { encoding: 'utf8' });
      const { total, groups } = JSON.parse(reply);
      expect(total.sum).toBe(all.bytes.value);
      expect(groups.map(({ key, p95 }) => [...key, formatQuantity(p95, 'bit/s')])).toEqual(
        leaders.map((row) => [row[0], row.at(-1)]),
      );
    }

    await button(page, 'net_name_src').click();
    const names = leaders.map(([name]) => name);
    await eventually(async () => expect(await labelsIn(page)).toEqual([...names.sort(), 'Other']));
  });

  test('dragging zooms in on the burst, a row filters, and Back undoes each', async () => {
    const page = await open('?by=ip_dst&step=5m&from=now-4h');
    await page.locator('.u-over').waitFor();
    const { x, y, width } = await page.locator('.u-over').boundingBox();
    await page.mouse.move(x + width * 0.38, y + 50);
    await page.mouse.down();
    await page.mouse.move(x + width * 0.55, y + 50, { steps: 4 });
    await page.mouse.up();
    const from = Date.parse(await parameter(page, 'from'));
    const to = Date.parse(await parameter(page, 'to'));
    expect(to - from).toBeGreaterThanOrEqual(40 * MINUTE);
    expect(to - from).toBeLessThanOrEqual(50 * MINUTE);
    await eventually(async () => {
      const [[victim, , share]] = await rowsIn(page, 'Groups');
      expect([victim, Number.parseFloat(share) > 15]).toEqual(['100.64.3.80', true]);
    });

    await page.getByRole('cell', { name: '100.64.3.80', exact: true }).click();
    await eventually(async () => expect(await labelsIn(page)).toEqual(['100.64.3.80']));
    await page.goBack();
    await eventually(async () => expect(await labelsIn(page)).toHaveLength(11));
    await button(page, 'Exclude 100.64.3.80').press('Enter');
    await eventually(async () => expect(await labelsIn(page)).not.toContain('100.64.3.80'));
    expect(await combobox(page, 'Filter').inputValue()).toBe('NOT ip_dst:100.64.3.80');
    await page.goBack();
    await page.goBack();
    await button(page, 'Last 4h').waitFor();
    expect(await combobox(page, 'Filter').inputValue()).toBe('');
  });

  test('a link restores the view', async () => {
    const page = await open();
    await button(page, 'Last 6 hours').click();
    const day = iso(Date.now() - 3 * DAY).slice(0, 10);
    await page.getByLabel('From', { exact: true }).fill(`${day}T05:30`);
    await page.getByLabel('To', { exact: true }).fill(`${day}T17:30`);
    await button(page, 'Apply').click();
    expect(await parameter(page, 'from')).toBe(`${day}T00:00:00Z`);
    await button(page, 'packets/s').click();
    await combobox(page, 'Group by').fill('service');
    await page.keyboard.press('Enter');
    await page.getByLabel('Previous period').check();
    await button(page, 'Sankey').click();

    const shared = await suite.open(await addressOf(page));
    await shared.getByText('Peak and p95 are from hourly buckets.').waitFor();
    const rows = await rowsIn(shared, 'Groups');
    expect(rows[0].join('|')).toMatch(/^tcp\|443 https\|[\d.]+ Gpkt\|[\d.]+%\|[+−][\d.]+%\|[\d.]+ kpkt\/s/);
    await eventually(async () => expect(await rowsIn(page, 'Groups')).toEqual(rows));
    expect(await shared.locator('.sankey .ribbon').count()).toBe(rows.length);
  });

  test('the filter box completes by keyboard, and points at mistakes', async () => {
    const page = await open();
    const filter = combobox(page, 'Filter');
    await filter.waitFor();
    await filter.pressSequentially('service_p');
    await page.keyboard.press('ArrowDown');
    await page.keyboard.press('Enter');
    await page.keyboard.type('nt');
    await page.getByRole('option', { name: '123 ntp' }).waitFor();
    await page.keyboard.press('ArrowDown');
    await page.keyboard.press('Tab');
    await page.keyboard.press('Enter');
    await eventually(async () => expect(await labelsIn(page)).toEqual(['udp']));
    expect(await parameter(page, 'filter')).toBe('service_port:123');

    for (const [mistaken, marked] of [
      ['ip_proto:tcp) AND bytes:5', ')'],
      ['ip_proto:tcp AND prot:53', 'prot'],
      ['as_src:AS64496', 'AS64496'],
    ]) {
      await filter.fill(mistaken);
      await page.keyboard.press('Enter');
      await eventually(async () => expect(await page.locator('.mistake mark').textContent()).toBe(marked));
    }
  });

  test('the focus stays with a group and with the switch between the tables', async () => {
    const page = await open();
    const focused = () => page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent);
    await button(page, 'Only udp').press('Enter');
    await eventually(async () => expect(await labelsIn(page)).toEqual(['udp']));
    expect(await focused()).toBe('Only udp');
    await button(page, 'Records').press('Enter');
    await page.getByRole('region', { name: 'Records' }).waitFor();
    expect(await focused()).toBe('Records');
  });

  test('a range that ends now cannot be moved later', async () => {
    const page = await open();
    await button(page, 'Later').press('Enter');
    expect(await parameter(page, 'from')).toBeNull();
    await button(page, 'Earlier').click();
    const earlier = await parameter(page, 'from');
    await button(page, 'Later').click();
    expect(Date.parse(await parameter(page, 'from'))).toBeGreaterThan(Date.parse(earlier));
  });

  test('offers the range that works for an expired field, and says where peaks are coarse', async () => {
    await untilNoExpiryIsNear();
    const page = await open('?from=now-30d&by=port_dst');
    await button(page, /^Show from /).click();
    await eventually(async () => expect(await labelsIn(page)).toContain('443 https'));
    expect(Date.now() - Date.parse(await parameter(page, 'from'))).toBeLessThan(DAY + 2 * HOUR);

    await page.goto(`${demo.url}/ui/?from=now-30d`);
    await page
      .getByText(/5-minute buckets, and from hourly buckets before .*, and from daily buckets before/)
      .waitFor();
    expect(await page.locator('.provenance').textContent()).toMatch(/^Exactfrom 1d/);
  });

  test('lists the records of a json dataset with their positions, and more as they arrive', async () => {
    const page = await open('?by=ip_src&tab=records&live=true');
    await combobox(page, 'Dataset').selectOption('web');
    await page.getByRole('columnheader', { name: 'request.path' }).waitFor();
    const [newest] = await rowsIn(page, 'Records');
    expect(newest.at(-1)).toMatch(/^http:\w+:\d+:\d+$/);
    await demo.ask('/web/_ingest', { body: { host: 'new.example.net' } });
    await page.getByRole('cell', { name: 'new.example.net' }).waitFor();
    await button(page, 'Groups').click();
    await eventually(async () => expect((await labelsIn(page))[0]).toBe('www.example.net'));
  });

  test('Pipeline shows the rate, sources, tiers and dead letters', async () => {
    const page = await open('?page=pipeline');
    await page.getByText('bad-address').waitFor();
    await page.getByText('No reindex, update or delete by query is running.').waitFor();
    await page.getByText(/^[\d.]+ rec\/s$/).waitFor();
    expect(await rowsIn(page, 'Sources')).toEqual([['http', expect.any(String), expect.any(String), '0', '4']]);
    const tiers = await rowsIn(page, 'Tiers');
    expect(tiers).toHaveLength((await demo.status()).tiers.length);
    expect(tiers.slice(0, 4).map((row) => row.at(-1))).toEqual([
      '1d / 1d',
      '1d / 1d',
      expect.stringMatching(/^[78]d \/ 7d/),
      expect.stringMatching(/^1[45]d \/ 5y/),
    ]);
  });

  test('fits a phone, and follows the theme', async () => {
    const page = await open('?by=as_src&by=service_port&by=net_name_dst', {
      viewport: { width: 360, height: 740 },
      colorScheme: 'dark',
    });
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const pageWidth = () => page.evaluate(() => document.documentElement.scrollWidth);
    await page.locator('canvas').waitFor();
    expect(await pageWidth()).toBe(360);
    await page.getByText('Peak and p95 are from').waitFor();
    const p95 = await page.locator('.groups tbody td:last-child').first().boundingBox();
    expect(p95.x + p95.width).toBeLessThan(360);
    const dark = await background();
    await page.emulateMedia({ colorScheme: 'light' });
    expect(await background()).not.toBe(dark);
  });
});
