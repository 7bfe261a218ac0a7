import { cp } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { expectInEveryTier, openWorkspace, SAMPLE_TOTALS } from '../support/weir.ts';

const HOST_A =
  '{"name":"é","up":true,"address":"2001:db8::1","load":0.5,"big":18446744073709551616,"note":null,' +
  '"ports":[{"port":22,"open":true},{"port":80,"open":false}]}';

// The folder is a store as format 1 wrote it, and must never be written again: users have such stores.
test('a store of format 1 opens whole, and takes more', async () => {
  const weir = await openWorkspace();
  await cp(new URL('format-1', import.meta.url), join(weir.folder, 'weir-data'), { recursive: true });
  expect(await weir.run('verify')).toMatchObject({ code: 0 });
  const retention = { raw: 'forever', '5m': 'forever', '1h': 'forever', '1d': 'forever' };
  const views = { services: { by: ['ip_proto', 'port_dst'] } };
  const server = await weir.serve(
    ...(await weir.configure({ retention, rejects: { retention: 'forever' }, rollups: { views } })),
  );
  const { ask } = server;

  await expectInEveryTier(server, SAMPLE_TOTALS);
  expect((await ask('/flows/_doc/erased')).status).toBe(404);
  expect((await weir.run('rejects', 'list', '--dataset', 'flows')).stdout).toContain('not json');

  expect((await ask('/hosts/_source/a')).text).toBe(HOST_A);
  expect((await ask('/hosts/_doc/a')).body).toMatchObject({ _version: 2, _seq_no: 1, _routing: 'r' });
  const idsOf = async (path, query = undefined) =>
    (await ask(path, { body: { query } })).body.hits.hits.map(({ _id }) => _id);
  const openSsh = { bool: { filter: [{ term: { 'ports.port': 22 } }, { term: { 'ports.open': true } }] } };
  expect((await idsOf('/hosts/_search')).sort()).toEqual(['a', 'b']);
  expect(await idsOf('/hosts/_search', { nested: { path: 'ports', query: openSsh } })).toEqual(['a']);
  expect(await idsOf('/up/_search')).toEqual(['a']);

  expect((await ask('/hosts/_doc/c?pipeline=shout', { body: { name: 'c' } })).body).toMatchObject({ _seq_no: 5 });
  expect((await ask('/hosts/_source/c')).body).toEqual({ name: 'C' });
  expect((await ask('/logs-1/_doc', { body: { client: 'not an address' } })).status).toBe(400);
  await server.stop();
  expect(await weir.run('verify')).toMatchObject({ code: 0 });
});
