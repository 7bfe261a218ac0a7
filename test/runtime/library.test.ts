import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openWorkspace } from '../support/weir.ts';

test("the library's hits show what the mapping lets a server's show", async () => {
  const workspace = await openWorkspace();
  const data = join(workspace.folder, 'store');
  const { url } = await workspace.serve('--data', data);
  const mappings = { _source: { excludes: ['key'] } };
  await fetch(`${url}/hosts`, { method: 'PUT', body: JSON.stringify({ mappings }) });
  const { open } = await import(new URL('../../dist/cli/library.js', import.meta.url).href);
  const weir = await open({ data });
  try {
    await weir.ingest('hosts', [{ name: 'edge', key: 'k1' }]);
    expect((await weir.search('hosts')).hits.hits[0]._source).toEqual({ name: 'edge' });
  } finally {
    await weir.close();
  }
});

test('the library searches through an alias and its filter, as a server does', async () => {
  const workspace = await openWorkspace();
  const data = join(workspace.folder, 'store');
  const server = await workspace.serve('--data', data);
  await server.ask('/hosts/_bulk', { body: '{"index":{}}\n{"site":"ams"}\n{"index":{}}\n{"site":"fra"}\n' });
  const add = { index: 'hosts', alias: 'dutch', filter: { term: { site: 'ams' } } };
  await server.ask('/_aliases', { body: { actions: [{ add }] } });
  const { open } = await import(new URL('../../dist/cli/library.js', import.meta.url).href);
  const weir = await open({ data });
  try {
    expect((await weir.search('dutch')).hits.hits.map((hit) => hit._source)).toEqual([{ site: 'ams' }]);
    await expect(weir.search('german')).rejects.toThrow('there is no dataset "german"');
  } finally {
    await weir.close();
  }
});
