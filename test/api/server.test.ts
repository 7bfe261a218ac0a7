import { readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { deflateSync, gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openWorkspace, recentFlows, sample } from '../support/weir.ts';

const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const TCP = { query: { term: { ip_proto: 'tcp' } } };

let weir;
let server;
let cleanUp;

beforeAll(async () => {
  weir = await openWorkspace((action) => {
    cleanUp = action;
  });
  const datasets = { 'edge-a': {}, 'edge-b': {}, big: {}, scratch: {} };
  server = await weir.serve(...(await weir.configure({}, { datasets })));
  await server.ask('/flows/_ingest', { body: await readFile(sample('default.json')) });
  await server.ask('/edge-a/_ingest', { body: recentFlows(1).text });
  await server.ask('/edge-b/_ingest', { body: recentFlows(10).text });
});
afterAll(() => cleanUp());

const count = async (names, parameters = '') => (await server.ask(`/${names}/_count${parameters}`)).body.count;

describe('searching', () => {
  test.each([
    ['GET', {}],
    ['GET', FORM],
    ['POST', {}],
    ['POST', FORM],
    ['POST', { 'content-type': 'application/json' }],
  ])('reads the body of a %s with headers %j', async (method, headers) => {
    const counted = await server.ask('/flows/_count', { method, headers, body: TCP });
    expect(counted.body).toMatchObject({ count: 91, weir: { exact: true } });
    const found = await server.ask('/flows/_search', { method, headers, body: { ...TCP, size: 2 } });
    expect(found.body.hits.total).toEqual({ value: 91, relation: 'eq' });
    expect(found.body.hits.hits.map(({ _source }) => _source.ip_proto)).toEqual(['tcp', 'tcp']);
    expect(found.headers['x-elastic-product']).toBe('Elasticsearch');
  });

  test('needs no body, and takes q and pretty', async () => {
    expect((await server.ask('/flows/_count', { method: 'POST', headers: FORM })).body.count).toBe(151);
    expect((await server.ask('/flows/_count/?q=ip_proto:tcp&pretty')).text).toMatch(/^\{\n {2}"count": 91,.*\}\n$/s);
  });

  test.each([
    ['flows,edge-a', '', 152],
    ['edge-a%2Cedge-b', '', 11],
    ['edge-*', '', 11],
    ['edge-*,edge-a', '', 11],
    ['e*e*,-*-a', '', 10],
    ['_all,-big,-scratch', '', 162],
    ['nothing-*', '', 0],
    ['nothing,edge-a', '?ignore_unavailable=true', 1],
  ])('the names %s%s hold %i records', async (names, parameters, expected) => {
    expect(await count(names, parameters)).toBe(expected);
  });

  test('no name means every dataset', async () => {
    expect((await server.ask('/_count?q=ip_src:192.0.2.0')).body.count).toBe(await count('*', '?q=ip_src:192.0.2.0'));
    expect((await server.ask('/_count')).body.count).toBeGreaterThanOrEqual(162);
  });
});

describe('ingesting', () => {
  test('accounts for every line, and what it stored is visible at once', async () => {
    const before = await count('scratch');
    const [first, second] = recentFlows(2).lines;
    const body = [first, '{"event_type": "purge_init"}', 'junk', '{"ip_src": "1.2.3"}', second].join('\r\n');
    const reply = await server.ask('/scratch/_ingest?refresh=true', { body, headers: FORM });
    expect(reply).toMatchObject({ status: 200, body: { read: 5, stored: 2, skipped: 1, rejected: 2 } });
    expect(reply.body.rejects).toMatchObject([
      { line: 3, reason: 'not-json' },
      { line: 4, detail: expect.stringContaining('1.2.3') },
    ]);
    expect(await count('scratch')).toBe(before + 2);
  });

  test('gives each of many concurrent requests its own counts', async () => {
    const sizes = Array.from({ length: 20 }, (_, index) => index);
    const send = (size) => server.ask('/scratch/_ingest', { body: recentFlows(size).lines.join('\n') });
    const replies = await Promise.all(sizes.map(send));
    expect(replies.map(({ body }) => body)).toEqual(
      sizes.map((n) => ({ read: n, stored: n, skipped: 0, rejected: 0 })),
    );
  });

  test('reads a file that curl -d has joined into one line', async () => {
    const { body } = await server.ask('/scratch/_ingest', { body: recentFlows(3).lines.join(''), headers: FORM });
    expect(body).toMatchObject({ stored: 3, rejected: 0 });
  });

  test('reads compressed CSV, announced or not', async () => {
    const body = gzipSync(await readFile(sample('semicolon.csv')));
    for (const headers of [{ 'content-encoding': 'gzip' }, {}]) {
      expect((await server.ask('/scratch/_ingest', { body, headers })).body).toMatchObject({
        stored: 200,
        rejected: 0,
      });
    }
  });

  test('keeps big counters digit for digit', async () => {
    await server.ask('/big/_ingest', { body: await readFile(sample('big-counters.json')) });
    const body = '{"query": {"term": {"bytes": 9007199254740993}}}';
    expect((await server.ask('/big/_search', { body })).text.match(/"bytes":\d+/g)).toEqual([
      '"bytes":9007199254740993',
    ]);
    const { text } = await server.ask('/big/_search', {
      body: { size: 0, aggs: { all: { sum: { field: 'bytes' } } } },
    });
    expect(text).toContain('"all":{"value":18014402814688172}');
  });
});

describe('errors', () => {
  const ILLEGAL = 'illegal_argument_exception';
  const { text } = recentFlows(3);
  const encoded = (encoding, body) => ({ body, headers: { 'content-encoding': encoding } });

  test.each([
    ['a missing dataset', '/nope/_search', {}, 404, 'index_not_found_exception', '[nope]'],
    ['a write to one', '/nope/_ingest', { body: text }, 404, 'index_not_found_exception', '[nope]'],
    ['no match', '/n*/_count?allow_no_indices=false', {}, 404, 'index_not_found_exception', '[n*]'],
    ['a missing route', '/flows/_nope?x', {}, 404, 'resource_not_found_exception', 'GET /flows/_nope.'],
    ['a wrong method', '/flows/_ingest', {}, 405, ILLEGAL, 'takes POST'],
    ['a malformed URL', '/%zz/_search', {}, 400, ILLEGAL, '%zz'],
    ['an endless URL', `/flows/_search?q=${'a'.repeat(20_000)}`, {}, 431, ILLEGAL, 'too long'],
    ['what is not HTTP', '/flows/_search', { method: 'NOPE' }, 400, ILLEGAL, 'HTTP'],
    ['broken JSON', '/flows/_search', { body: '{"query":' }, 400, 'x_content_parse_exception', 'not JSON'],
    ['an unsupported feature', '/flows/_search', { body: { knn: {} } }, 400, 'parsing_exception', '[knn]'],
    ['a wrong tier', '/flows/_search?tier=2h', {}, 400, ILLEGAL, 'tier'],
    ['an unknown parameter', '/flows/_ingest?timezone=CET', { body: text }, 400, ILLEGAL, '[timezone]'],
    ['a huge body', '/flows/_ingest', { body: '', headers: { 'content-length': 2e8 } }, 413, ILLEGAL, '100 MiB'],
    ['half a gzip body', '/flows/_ingest', encoded('gzip', gzipSync(text).subarray(0, -9)), 400, ILLEGAL, 'cut off'],
    [
      'one that expands too far',
      '/flows/_ingest',
      { body: gzipSync(Buffer.alloc(101 << 20)) },
      413,
      ILLEGAL,
      'expands',
    ],
    ['a deflated body', '/flows/_ingest', encoded('deflate', deflateSync(text)), 415, ILLEGAL, 'deflate'],
    ['a deflated search', '/flows/_search', encoded('deflate', deflateSync('{}')), 415, ILLEGAL, 'deflate'],
  ])('%s is refused as Elasticsearch would, and stores nothing', async (_, path, options, status, type, words) => {
    const cause = { type, reason: expect.stringContaining(words) };
    expect(await server.ask(path, options)).toMatchObject({
      status,
      body: { status, error: { ...cause, root_cause: [cause] } },
    });
    expect((await server.status()).sources).toMatchObject([{ read: 151 }]);
  });
});

describe('operating', () => {
  test('status and metrics tell what is stored', async () => {
    const { body } = await server.ask('/_weir/status');
    expect(body).toMatchObject({ version: expect.stringMatching(/^\d+\.\d+/), roles: ['api', 'ingest', 'worker'] });
    expect(body.datasets[0].tiers[0]).toMatchObject({ tier: 'raw', rows: 151, from: '2025-03-14T23:45:00.000Z' });

    // Twice, because a scrape must not add to the one before.
    for (let scrape = 0; scrape < 2; scrape++) {
      const { text, headers } = await server.ask('/metrics');
      expect(headers['content-type']).toMatch(/^text\/plain; version=0\.0\.4/);
      expect(text).toContain('weir_records_stored_total{dataset="flows",source="http"} 151\n');
      expect(text).toContain('weir_tier_rows{dataset="flows",tier="raw",view=""} 151\n');
      expect(text).toContain('weir_http_request_seconds_count{route="/:index/_ingest",status="200"}');
    }
  });

  test('a process whose store cannot be read is healthy but not ready', async () => {
    const other = await openWorkspace();
    const node = await other.serve('--roles', 'api');
    expect(await node.ask('/readyz')).toMatchObject({ status: 200, body: { status: 'ready' } });
    const data = join(other.folder, 'weir-data');
    await rename(data, `${data}.away`);
    await writeFile(data, 'not a folder');
    expect(await node.ask('/readyz')).toMatchObject({ status: 503, body: { status: 'not ready' } });
    expect(await node.ask('/healthz')).toMatchObject({ status: 200, body: { status: 'ok' } });
  });

  test.each([
    ['api', 200, 200],
    ['ingest', 404, 200],
    ['worker', 404, 404],
  ])('with --roles %s, a search gets %i and a write %i', async (role, searchStatus, writeStatus) => {
    const node = await weir.serve('--roles', role);
    const search = await node.ask('/flows/_count');
    expect(search.status).toBe(searchStatus);
    expect(search.text).toContain(searchStatus === 200 ? '"count":151' : `runs with --roles ${role}`);
    expect((await node.ask('/scratch/_ingest', { body: recentFlows(1).text })).status).toBe(writeStatus);
    expect((await node.ask('/_weir/status')).body.roles).toEqual([role]);
    expect(await node.stop()).toMatchObject({ code: 0 });
  });
});
