import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openWorkspace, recentFlows, sample } from '../support/weir.ts';

async function contentsOf({ folder }) {
  const entries = await readdir(join(folder, 'weir-data'), { recursive: true, withFileTypes: true });
  const paths = entries.filter((entry) => entry.isFile()).map(({ parentPath, name }) => join(parentPath, name));
  return Object.fromEntries(await Promise.all(paths.map(async (path) => [path, await readFile(path, 'base64')])));
}

const statusOf = async (weir) => (await weir.json('status')).datasets[0];
const viewsIn = async (weir) => [...new Set((await statusOf(weir)).tiers.flatMap(({ view }) => view ?? []))].sort();

/** The samples are old, and only the daily tier is meant to keep them. */
const AT_ONCE = { grace: 0, '1d': 'forever' };
const TOTALS = { totals: { by: [] } };

test('--dry-run says what is due under a new config and writes nothing; then the real run does it', async () => {
  const weir = await openWorkspace();
  await weir.json('import', sample('default.json'));
  expect((await weir.run('maintain')).stdout).toBe('flows: rolled up 1 segment\n');

  const config = await weir.configure({ retention: AT_ONCE });
  const before = await contentsOf(weir);
  expect((await weir.run('maintain', '--dry-run', ...config)).stdout).toMatch(/^flows: would expire \d+ segments\n$/);
  expect(await contentsOf(weir)).toEqual(before);

  expect((await weir.run('maintain', ...config)).stdout).toMatch(/^flows: expired \d+ segments\n$/);
  const left = (await statusOf(weir)).tiers.filter(({ rows }) => rows > 0);
  expect(left.map(({ tier }) => tier)).toEqual(Array(7).fill('1d'));
  const top = await weir.json('top', 'ip_src', '--limit', '1');
  expect(top).toEqual([{ ip_src: '198.51.100.11', bytes: 23_004, records: 16 }]);
});

test('commands run without the config never expire by the defaults', async () => {
  const weir = await openWorkspace();
  const retention = { raw: 'forever', '5m': 'forever', '1h': 'forever', ...AT_ONCE };
  await weir.json(
    'import',
    sample('default.json'),
    ...(await weir.configure({ retention, rollups: { views: TOTALS } })),
  );
  await (await weir.serve()).stop();
  await weir.json('import', sample('default.json'), '--again');
  expect((await weir.run('maintain')).stdout).not.toContain('expired');
  expect((await statusOf(weir)).tiers).toMatchObject([302, 6, 2, 2].map((rows) => ({ rows, retention: 'forever' })));
});

test('max_disk gives up raw data, keeps the totals, and says so', async () => {
  const weir = await openWorkspace();
  const unlimited = await weir.configure({ rollups: { views: TOTALS } });
  await weir.json('import', await weir.write('flows.json', recentFlows(5000).text), ...unlimited);
  const config = await weir.configure({ retention: { max_disk: '1KB' }, rollups: { views: TOTALS } });
  const notice = 'over max_disk: gave up 5000 rows of raw data';
  const { code, stderr } = await weir.run('maintain', ...config);
  expect(code).toBe(0);
  expect(stderr).toContain(notice);
  expect(stderr).toContain('more than its max_disk of 1KB');
  const { stdout } = await weir.run('status');
  expect(stdout).toContain(notice);
  expect(stdout).toMatch(/^raw +- +0 .*^1d +totals +[12] /ms);
});

test('an import keeps to max_disk as it goes, and every record is in the totals', async () => {
  const weir = await openWorkspace();
  const settings = { retention: { max_disk: '40KB' }, rollups: { views: TOTALS }, batch: { max_records: 5000 } };
  const file = await weir.write('flows.json', recentFlows(40_000).text);
  const { code, stderr } = await weir.run('import', file, ...(await weir.configure(settings)));
  expect(code).toBe(0);
  expect(stderr.match(/over max_disk: gave up/g).length).toBeGreaterThan(1);
  const files = Object.entries(await contentsOf(weir)).filter(([path]) => path.endsWith('.arrow'));
  expect(files.reduce((sum, [, base64]) => sum + Buffer.byteLength(base64, 'base64'), 0)).toBeLessThanOrEqual(40_000);
  expect((await statusOf(weir)).sources[0]).toMatchObject({ stored: 40_000 });
  expect((await weir.run('verify')).code).toBe(0);
});

test('--drop-view deletes the history of a view, but only once it has left the config', async () => {
  const weir = await openWorkspace();
  const withViews = (views) => weir.configure({ retention: AT_ONCE, rollups: { views } });
  const config = await withViews({ ...TOTALS, talkers: { by: ['ip_src'] } });
  await weir.json('import', sample('default.json'), ...config);
  await weir.run('maintain');
  const drop = (...flags) => weir.run('maintain', '--drop-view', 'talkers', ...config, ...flags);
  expect(await drop()).toMatchObject({ code: 1, stderr: expect.stringContaining('remove it there first') });

  await withViews(TOTALS);
  await weir.run('maintain', ...config);
  expect((await drop('--dry-run')).stdout).toContain('would delete the history of view talkers');
  expect((await weir.run('status')).stdout).toContain('talkers (closed)');
  expect(await drop()).toMatchObject({ code: 0, stdout: expect.stringContaining('deleted the history') });
  expect(await viewsIn(weir)).toEqual(['totals']);
});

test('--drop-view succeeds for a view that goes by itself, because raw data is still whole', async () => {
  const weir = await openWorkspace();
  await weir.json('import', sample('default.json'));
  const config = await weir.configure({ rollups: { views: TOTALS } });
  expect(await weir.run('maintain', '--drop-view', 'links', ...config)).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^warning: flows: .*views removed: links.*\n$/),
  });
  expect(await viewsIn(weir)).toEqual(['totals']);
});
