import { text } from 'node:stream/consumers';
import { beforeAll, expect, test } from 'vitest';
import { describeWith } from '../services/availability.ts';
import { eventually } from '../support/weir.ts';
import { addressOf, button, copied, labelsIn, rowsIn, useBrowser } from './browser.ts';

const TOKEN = 'a-token-for-the-explorer-tests';
const MARKUP = '<img src=x onerror="document.title=1"><b>it\'s bold</b>';
const FORMULA = '=1+1';
const headers = { authorization: `Bearer ${TOKEN}` };

describeWith(['chromium'], 'the explorer behind a base path and a token', () => {
  const suite = useBrowser();
  let server;

  beforeAll(async () => {
    const datasets = { notes: { format: 'json' }, old: { format: 'json' } };
    const auth = { tokens: [{ name: 'tester', token: TOKEN, role: 'admin' }] };
    server = await suite.workspace.serve(
      ...(await suite.workspace.configure({}, { datasets, auth, http: { base_path: '/weir' } })),
    );
    const notes = [
      `{"label": ${JSON.stringify(MARKUP)}, "bytes": 9007199254740993}`,
      `{"label": "${FORMULA}", "bytes": 20}`,
      '{"bytes": 10}',
      MARKUP,
    ];
    await server.ask('/notes/_ingest', { body: notes.join('\n'), headers });
    await server.ask('/old/_ingest', { body: { '@timestamp': '2021-03-04T05:06:07Z' }, headers });
  });

  const open = (search, expected = /status of 401/) =>
    suite.open(`${new URL(server.url).origin}/weir${search}`, { expected });

  async function signIn(page, token = TOKEN) {
    await page.getByLabel('Token').fill(token);
    await page.keyboard.press('Enter');
    return page;
  }

  test('asks for a token, then shows how to send the first record, then draws it', async () => {
    const page = await signIn(await open('?dataset=flows'), 'wrong');
    await page.getByText('The token is not known.').waitFor();
    await signIn(page);
    const command = await copied(page, 'Copy');
    expect(command).toContain('$WEIR_TOKEN');
    expect(command + (await addressOf(page))).not.toContain(TOKEN);

    const [, path, body] = /'http:\/\/[^/]+(\/weir\/[^']+)'.* -d '(.*)'/.exec(command);
    await server.ask(path, { body, headers });
    await eventually(async () => expect(await labelsIn(page)).toEqual(['tcp']));
    await button(page, 'Sign out').click();
    await page.getByLabel('Token').waitFor();
  });

  test('markup stays text, formulas stay inert, and large sums keep their digits', async () => {
    const page = await signIn(await open('/ui/?dataset=notes&by=label&unit=bits'));
    await eventually(async () => expect(await labelsIn(page)).toEqual([MARKUP, FORMULA, '(none)']));
    const [download] = await Promise.all([page.waitForEvent('download'), button(page, 'Download CSV').click()]);
    const csv = await text(await download.createReadStream());
    expect(csv).toContain(`"${MARKUP.replaceAll('"', '""')}",9007199254740993,`);
    expect(csv).toContain(`\r\n'${FORMULA},20,`);

    await button(page, 'Exclude (none)').click();
    await eventually(async () => expect(await labelsIn(page)).toEqual([MARKUP, FORMULA]));
    await button(page, `Only ${MARKUP}`).click();
    await eventually(async () => expect(await labelsIn(page)).toEqual([MARKUP]));
    await button(page, 'Records').click();
    await eventually(async () => expect((await rowsIn(page, 'Records'))[0]).toContain(MARKUP));
    expect(await page.locator('main img, main b').count()).toBe(0);
    await page.getByRole('link', { name: 'Pipeline' }).click();
    await eventually(async () => expect((await rowsIn(page, 'Dead letters'))[0].join()).toContain(MARKUP));
    expect(await page.locator('main img, main b').count()).toBe(0);
  });

  test('leads to records that lie outside the range', async () => {
    const page = await signIn(await open('/ui?dataset=old'));
    await button(page, /^Go to the newest, Mar 4, 2021/).click();
    await eventually(async () => expect((await rowsIn(page, 'Groups'))[0]?.slice(0, 2)).toEqual(['All records', '1']));
    await page.getByLabel('Previous period').check();
    await eventually(async () => expect(await page.getByText('The previous period has no records.').count()).toBe(1));
  });

  test('warns above the chart that sampled flows are stored unscaled', async () => {
    await server.ask('/flows/_ingest', { body: { ip_proto: 'tcp', sampling_rate: 1000, bytes: 1500 }, headers });
    const page = await signIn(await open('/ui/?dataset=flows'));
    const warning = page.getByRole('alert').filter({ hasText: 'stored unscaled' });
    const [above, chart] = [await warning.boundingBox(), await page.locator('canvas').boundingBox()];
    expect(above.y + above.height).toBeLessThan(chart.y);
  });

  test('shows lag and tasks as the API reports them', async () => {
    const page = await open('/ui/?page=pipeline');
    const { body } = await server.ask('/_weir/status', { headers });
    const kafka = { connected: true, partitions: [{ topic: 'acct', partition: 3, stored: 500, end: 1700, lag: 1200 }] };
    const task = { description: 'reindex', running_time_in_nanos: 12e9, status: { total: 9, created: 3, updated: 1 } };
    await page.route('**/_weir/status', (route) =>
      route.fulfill({ json: { datasets: [{ ...body.datasets[0], kafka }] } }),
    );
    await page.route('**/_tasks?*', (route) =>
      route.fulfill({ json: { nodes: { weir: { tasks: { 'weir:1': task } } } } }),
    );
    await page.reload();
    await eventually(async () => expect(await rowsIn(page, 'Running tasks')).toEqual([['reindex', '4 of 9', '12s']]));
    expect(await rowsIn(page, 'Kafka partitions')).toEqual([['acct', '3', '500', '1,700', '1,200']]);
  });

  test('says so while Weir is away, and recovers', async () => {
    const page = await signIn(await open('/ui/?dataset=notes', /status of 401|ERR_INTERNET_DISCONNECTED/));
    await page.locator('canvas').waitFor();
    await page.context().setOffline(true);
    await button(page, 'Refresh').click();
    await page.getByText('Weir could not answer').waitFor();
    await page.context().setOffline(false);
    await page.locator('.outcome').getByRole('button', { name: 'Try again' }).click();
    await eventually(async () => expect(await labelsIn(page)).toEqual(['All records']));
  });
});
