import { expect, test } from 'vitest';
import { DAY } from '../../values/time.ts';
import { eventually, openWorkspace, recentFlows } from '../support/weir.ts';

async function withFlows(text, ...config) {
  const weir = await openWorkspace();
  const flags = config.length > 0 ? await weir.configure(...config) : [];
  await weir.json('import', await weir.write('flows.json', text), ...flags);
  return weir;
}

test('shows progress, goes on after kill -9, and moves the alias once the counts agree', async () => {
  const weir = await withFlows(recentFlows(2500).text);
  const server = await weir.serve('--roles', 'api');
  await server.ask('/flows/_alias/current', { method: 'PUT' });
  const slow = weir.start(['reindex', 'current', 'copy', '--alias', 'current', '--requests-per-second', '1']);
  await eventually(() => expect(slow.output.stderr).toContain('1,000 of 2,500 records (40%)'));
  await slow.stop('SIGKILL');

  const result = await weir.json('reindex', 'current', 'copy', '--alias', 'current');
  expect(result).toEqual({ created: 2500, updated: 0, source_count: 2500, target_count: 2500, alias: 'current' });
  expect(Object.keys((await server.ask('/_alias/current')).body)).toEqual(['copy']);
  expect((await server.ask('/current/_count?q=ip_src:"192.0.2.0/24"')).body.count).toBe(2500);

  await server.ask('/flows/_ingest', { body: recentFlows(1).text });
  const uneven = await weir.run('reindex', 'copy', 'flows', '--alias', 'current');
  expect(uneven).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('copy has 2,500 raw records and flows has 2,501'),
  });
  expect(Object.keys((await server.ask('/_alias/current')).body)).toEqual(['copy']);
});

test('refuses to move an alias away from rollups that are older than the raw data', async () => {
  const old = { ip_src: '192.0.2.1', bytes: 1, stamp_inserted: new Date(Date.now() - 30 * DAY).toISOString() };
  const weir = await withFlows(`${JSON.stringify(old)}\n${recentFlows(5).text}`, { retention: { grace: 0 } });
  await weir.run('maintain');
  const refused = await weir.run('reindex', 'flows', 'copy', '--alias', 'current');
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('would hide the rollups of flows') });
  expect(await weir.json('reindex', 'flows', 'copy')).toMatchObject({ created: 5, alias: null });
});

test('copies only what a filtered alias shows', async () => {
  const weir = await withFlows(recentFlows(1).text);
  const server = await weir.serve('--roles', 'api');
  for (const kind of ['a', 'b']) await server.ask('/hosts/_doc', { body: JSON.stringify({ kind }) });
  await server.ask('/hosts/_alias/some', { method: 'PUT', body: JSON.stringify({ filter: { term: { kind: 'a' } } }) });
  const refused = await weir.run('reindex', 'some', 'copy', '--alias', 'some');
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('some shows only part of hosts') });
  expect(await weir.json('reindex', 'some', 'copy')).toMatchObject({ created: 1, target_count: 1 });
});

test.each([
  { fed: 'flows', reason: 'so current would show no new records' },
  { fed: 'current', reason: 'stops for a name that is an alias' },
])('refuses to move an alias while the config feeds $fed', async ({ fed, reason }) => {
  const weir = await withFlows(recentFlows(1).text);
  const flags = await weir.configure({}, { datasets: { [fed]: { watch: { folder: 'spool' } } } });
  const refused = await weir.run('reindex', 'flows', 'copy', '--alias', 'current', ...flags);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining(reason) });
});
