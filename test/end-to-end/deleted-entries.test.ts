import { cp, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { logOf, openWorkspace } from '../support/weir.ts';

async function serving() {
  const weir = await openWorkspace();
  const server = await weir.serve('--roles', 'api,ingest');
  const data = join(weir.folder, 'weir-data');
  const put = (id) => server.ask(`/notes/_doc/${id}`, { method: 'PUT', body: { id } });
  for (const id of [1, 2]) await put(id);
  return { weir, server, data, put };
}

test('a server puts back the newest entry when it next writes, and when it stops', async () => {
  const { weir, server, data, put } = await serving();
  async function deleteNewest() {
    const paths = await readdir(data, { recursive: true });
    await rm(
      join(
        data,
        paths.sort().findLast((path) => /notes-\w+.log.\d+/.test(path)),
      ),
    );
  }
  await deleteNewest();
  expect((await put(3)).status).toBe(201);
  await deleteNewest();
  await server.stop();
  expect(logOf(server, 'warn').filter((message) => message.includes('has been put back'))).toHaveLength(2);
  expect((await (await weir.serve()).ask('/notes/_count')).body.count).toBe(3);
});

test('a server whose store is put back to an earlier time says so, and acknowledges nothing more', async () => {
  const { server, data, put } = await serving();
  await cp(data, `${data}.copy`, { recursive: true });
  await put(3);
  await rm(data, { recursive: true });
  await cp(`${data}.copy`, data, { recursive: true });
  expect((await server.ask('/readyz')).status).toBe(503);
  expect(await put(4)).toMatchObject({ status: 500, text: expect.stringContaining('put back to an earlier time') });
  expect((await server.stop()).stderr).toContain('put back to an earlier time');
});
