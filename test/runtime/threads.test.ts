import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { openWorkspace, recentFlows, untilListening } from '../support/weir.ts';

/** Spoils the scanner of the first worker that loads one, for good. */
const spoiling = (failure) => `
  import { mkdirSync } from 'node:fs';
  import { isMainThread } from 'node:worker_threads';
  const { Instance, Module } = WebAssembly;
  const header = [0, 97, 115, 109, 1, 0, 0, 0, 1, 4, 1, 96, 0, 0, 3, 2, 1, 0];
  const unreachable = [7, 8, 1, 4, 116, 114, 97, 112, 0, 0, 10, 5, 1, 3, 0, 0, 11];
  const { trap } = new Instance(new Module(Uint8Array.of(...header, ...unreachable))).exports;
  WebAssembly.Instance = function (module, imports) {
    const { exports } = new Instance(module, imports);
    const isFirst = !isMainThread && exports.scanLines && mkdirSync('spoilt', { recursive: true });
    return { exports: isFirst ? { ...exports, freeAll: () => ${failure} } : exports };
  };`;

test.each([
  ['whose WebAssembly traps', 'trap()', 'unreachable'],
  ['that dies', 'process.exit(3)', 'exited with code: 3'],
])('a thread %s fails one task, and not those that waited for it', async (_name, failure, reason) => {
  const weir = await openWorkspace();
  const preload = pathToFileURL(join(weir.folder, await weir.write('spoil.mjs', spoiling(failure))));
  // So little memory allows one decoding thread.
  const config = await weir.configure({}, { memory: { limit: '400MB' } });
  const server = await untilListening(
    weir.start(['serve', '--port', '0', ...config], { NODE_OPTIONS: `--import ${preload}` }),
  );
  const ingest = () => server.ask('/flows/_ingest', { body: recentFlows(5).text });
  const replies = [...(await Promise.all([ingest(), ingest()])), await ingest()];
  expect(replies.filter(({ status }) => status !== 200)).toMatchObject([
    { status: 500, body: { error: { reason: expect.stringContaining(reason) } } },
  ]);
  expect((await server.totals()).records).toBe(10);
  expect(await server.metric('weir_memory_held_bytes{use="ingest"}')).toBe(0);
});

test('a large read is answered on a worker, with the same reply and the same rights', async () => {
  const weir = await openWorkspace();
  const tokens = [
    { name: 'admin', token: 'a'.repeat(32), role: 'admin' },
    { name: 'other', token: 'b'.repeat(32), role: 'read', datasets: ['other'] },
  ];
  const server = await weir.serve(...(await weir.configure({}, { auth: { tokens } })));
  const ask = (path, body, { token } = tokens[0]) =>
    server.ask(path, { body, headers: { authorization: `Bearer ${token}` } });
  await ask('/flows/_ingest', recentFlows(100).text);
  await ask('/notes/_doc/1', { text: 'é' });
  const padding = ' '.repeat(300_000);
  for (const [path, body, status] of [
    ['/flows/_search?pretty&filter_path=-took', '{"aggs":{"sum":{"sum":{"field":"bytes"}}}}', 200],
    ['/flows/_search', '{"query":{"nothing":{}}}', 400],
    ['/flows/_count', '{"query":{"term":{"packets":1}}}', 200],
    ['/flows/_msearch?filter_path=-**.took', '{}\n{"size":1}', 200],
    ['/notes/_mget', '{"ids":["1","2"]}', 200],
    ['/missing/_search', '{}', 404],
  ]) {
    const [small, large] = [await ask(path, body), await ask(path, body + padding)];
    expect([small.status, large.status, large.text], path).toEqual([status, status, small.text]);
    expect(large.headers['content-type']).toBe(small.headers['content-type']);
  }
  expect((await ask('/flows/_search', `{}${padding}`, tokens[1])).status).toBe(403);

  // The worker sees what was written since it last answered, and the main thread goes on with its scroll.
  await ask('/flows/_ingest', recentFlows(1).text);
  const { _scroll_id: scroll_id, hits } = (await ask('/flows/_search?scroll=1m&size=60', `{}${padding}`)).body;
  expect(hits.hits.length + (await ask('/_search/scroll', { scroll_id })).body.hits.hits.length).toBe(101);

  const simulation = {
    pipeline: { processors: [{ script: { source: 'ctx.n *= 2' } }] },
    docs: [{ _source: { n: 2 } }],
  };
  expect((await ask('/_ingest/pipeline/_simulate', simulation)).body.docs[0].doc._source).toEqual({ n: 4 });
});

test('many buckets, a long list to delete by and a warning all cross between threads', async () => {
  const weir = await openWorkspace();
  const server = await weir.serve();
  const numbers = Array.from({ length: 6000 }, (_, n) => n);
  await server.ask('/notes/_bulk', { body: numbers.map((n) => `{"index":{}}\n{"n":${n}}\n`).join('') });
  const aggs = { each: { terms: { field: 'n', size: 6000 }, aggs: { sum: { sum: { field: 'n' } } } } };
  const { body } = await server.ask('/notes/_search', { body: { size: 0, aggs } });
  expect(body.aggregations.each.buckets).toEqual(numbers.map((n) => ({ key: n, doc_count: 1, sum: { value: n } })));

  const odd = Array.from({ length: 20_000 }, (_, n) => 2 * n + 1);
  const deleteBy = (query) => server.ask('/notes/_delete_by_query', { body: { query } });
  expect((await deleteBy({ nothing: odd })).status).toBe(400);
  expect((await deleteBy({ terms: { n: odd } })).body.deleted).toBe(3000);

  const warningOf = async (padding) =>
    (await server.ask('/notes/_search', { body: `{"highlight":{}}${padding}` })).headers.warning;
  const warning = await warningOf('');
  expect(warning).toMatch(/^299 Weir/);
  expect(await warningOf(' '.repeat(300_000))).toBe(warning);
});
