import { describe, expect, test } from 'vitest';
import { pathsOf } from '../../api/route.ts';
import { ROUTES } from '../../api/routes/all.ts';
import { assembleAuth } from '../../config/file/auth.ts';
import { flow, openWorld, policyWith, START } from '../support/world.ts';
import { ndjson, openApi } from './in-process.ts';

const SHA256_OF_ABC = 'ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad';
const auth = assembleAuth({
  tokens: [
    ...['read', 'ingest', 'write', 'admin'].map((role) => ({ name: role, token: role, role, datasets: ['mine*'] })),
    { name: 'root', token: 'root', role: 'admin' },
    { name: 'hashed', token: `sha256:${SHA256_OF_ABC}`, role: 'read' },
  ],
});
const as = (token) => ({ authorization: `Bearer ${token}` });
const base64 = (text) => Buffer.from(text).toString('base64');

/** `flows` is out of bounds for all but `root`, and everything in it says CANARY. */
async function openGuarded(policy = undefined) {
  const world = await openWorld({ policy });
  const { ask } = openApi(world, { auth });
  await world.ingest(`${JSON.stringify(flow(START, { CANARY: 'CANARY', bytes: 1 }))}\nCANARY`);
  const setUp = [
    ['PUT /flows/_doc/1', flow(START, { CANARY: 'CANARY' })],
    ['PUT /mine/_doc/1', { owner: 'me' }],
    ['PUT /flows/_alias/mine-in-name-only'],
  ];
  for (const [line, body] of setUp) expect((await ask(line, body, as('root'))).status, line).toBeLessThan(300);
  return { world, ask };
}

const everyRequest = (index) =>
  ROUTES.flatMap((route) =>
    pathsOf(route).flatMap((path) =>
      route.methods.map((method) => {
        const segments = { index, name: index, fields: '*', block: 'write', metric: 'docs' };
        const url = path.replace(/\{(\w+)\}/g, (_all, key) => segments[key] ?? '1');
        return { route, line: `${method} ${url}` };
      }),
    ),
  );

/** Bodies with which a route would reach `index`, by the end of its path. */
const bodiesFor = (index) => ({
  _msearch: [ndjson([{ index }, {}])],
  _mget: [{ docs: [{ _index: index, _id: '1' }] }],
  _bulk: ['index', 'create', 'update', 'delete'].map((action) =>
    ndjson(
      [{ [action]: { _index: index, _id: action === 'create' ? '2' : '1' } }, { doc: { a: 1 } }].slice(
        0,
        action === 'delete' ? 1 : 2,
      ),
    ),
  ),
  _aliases: [{ add: { index, alias: 'mine-too' } }, { remove_index: { index } }].map((each) => ({ actions: [each] })),
  _reindex: [
    { source: { index }, dest: { index: 'mine-copy' } },
    { source: { index: 'mine' }, dest: { index } },
    { source: { index: 'mine' }, dest: { index: 'mine-copy' }, script: { source: `ctx._index = '${index}'` } },
  ],
  _delete_by_query: [{ query: { match_all: {} } }],
  _mapping: [{ properties: { added: { type: 'long' } } }],
  _settings: [{ 'index.blocks.write': true }],
  '_update/{id}': [{ doc: { a: 1 } }],
  '_doc/{id}': [{ a: 1 }],
  '_create/{id}': [{ a: 1 }],
  _doc: [{ a: 1 }],
  _ingest: [flow(START)],
});

describe('every route', () => {
  test('needs a token, but for the probes and the files of the explorer', async () => {
    const { ask } = await openGuarded();
    const open = new Set();
    for (const { route, line } of everyRequest('flows')) if ((await ask(line)).status !== 401) open.add(route.path);
    expect([...open].filter((path) => !path.startsWith('/ui'))).toEqual(['/healthz', '/readyz']);
    expect((await ask('GET /no/such/route/at/all')).status).toBe(401);
  });

  test.each(['read', 'ingest'])('leaves what is stored as it is for the role %s', async (role) => {
    const { ask } = await openGuarded();
    const look = async () => [
      (await ask('GET /mine/_doc/1', undefined, as('root'))).body,
      (await ask('GET /mine/_alias', undefined, as('root'))).body,
      (await ask('GET /mine/_settings', undefined, as('root'))).body,
    ];
    const before = await look();
    const replies = await walk(ask, 'mine', role);
    expect(await look()).toEqual(before);
    expect(replies.some(({ text }) => text.includes('"me"'))).toBe(role === 'read');
  });

  test.each(['flows', '*', '_all', 'fl*', 'mine,flows', 'mine-in-name-only', 'mine-in*'])(
    'keeps an admin of other datasets from reaching one as %s',
    async (index) => {
      const { world, ask } = await openGuarded();
      const look = async () => [await world.dataset.snapshot(), (await ask('GET /flows', undefined, as('root'))).body];
      const before = await look();
      const replies = await walk(ask, index, 'admin');
      expect(replies.filter(({ text }) => text.includes('CANARY')).map(({ line }) => line)).toEqual([]);
      expect(await look()).toEqual(before);
      expect((await ask('GET /mine*,-mine-in*/_search', undefined, as('root'))).text).not.toContain('CANARY');
    },
  );

  test('would show the canary to those who may see it', async () => {
    const { ask } = await openGuarded();
    const showing = (await walk(ask, 'flows', 'abc')).filter(({ text }) => text.includes('CANARY'));
    expect(showing.map(({ line }) => line)).toEqual(
      expect.arrayContaining(['GET /_search', 'POST /_msearch', 'POST /_mget', 'GET /flows/_doc/1', 'GET /_mapping']),
    );
  });

  async function walk(ask, index, token) {
    const replies = [];
    const bodies = Object.entries(bodiesFor(index));
    // Last, so that the others still have something to work on.
    const requests = everyRequest(index).sort((a, b) => a.line.startsWith('DELETE') - b.line.startsWith('DELETE'));
    for (const { route, line } of requests) {
      const own = bodies.find(([end]) => route.path.endsWith(`/${end}`))?.[1] ?? [];
      for (const body of [undefined, ...own]) replies.push({ line, ...(await ask(line, body, as(token))) });
    }
    return replies;
  }
});

test('a scroll or a point in time is of no use to someone who may not read its dataset', async () => {
  const { ask } = await openGuarded();
  const { _scroll_id: scroll_id } = (await ask('POST /flows/_search?scroll=1m', { size: 1 }, as('root'))).body;
  const { id } = (await ask('POST /flows/_pit?keep_alive=1m', undefined, as('root'))).body;
  const uses = [
    ['POST /_search/scroll', { scroll_id }],
    ['POST /_search', { pit: { id } }],
    ['DELETE /_search/scroll', { scroll_id }],
    ['DELETE /_pit', { id }],
  ];
  for (const [line, body] of uses) expect((await ask(line, body, as('admin'))).status, line).toBe(403);
  for (const [line, body] of uses) expect((await ask(line, body, as('root'))).status, line).toBe(200);
});

test('what concerns the whole store takes a token for all datasets', async () => {
  const { ask } = await openGuarded();
  const requests = [
    ['GET /metrics'],
    ['PUT /_ingest/pipeline/a', { processors: [] }],
    ['DELETE /_ingest/pipeline/a'],
    ['PUT /_ilm/policy/a', { policy: {} }],
    ['DELETE /_ilm/policy/a'],
    ['PUT /_index_template/a', { index_patterns: ['a*'] }],
    ['PUT /_cluster/settings', { persistent: {} }],
  ];
  for (const [line, body] of requests) {
    expect((await ask(line, body, as('admin'))).body.error?.reason, line).toMatch(/on all datasets/);
    expect((await ask(line, body, as('root'))).status, line).toBe(200);
  }
  expect((await ask('GET /_weir/status', undefined, as('admin'))).body.datasets).toEqual([]);
});

describe('the role ingest', () => {
  test('shakes hands and adds records, and each item that would do more is refused alone', async () => {
    const { ask } = await openGuarded();
    for (const path of ['/', '/_cluster/health', '/_license'])
      expect((await ask(`GET ${path}`, undefined, as('ingest'))).status, path).toBe(200);
    const lines = [
      { index: {} },
      {},
      { create: { _id: '2' } },
      {},
      { index: { _id: '1' } },
      {},
      { delete: { _id: '1' } },
    ];
    const { items } = (await ask('POST /mine/_bulk', ndjson(lines), as('ingest'))).body;
    expect(items.map((item) => Object.values(item)[0].status)).toEqual([201, 201, 403, 403]);
  });

  test('cannot replace a record by way of id_field', async () => {
    const { world, ask } = await openGuarded();
    const { input } = policyWith();
    await world.catalog.findOrCreate('mine-keyed', policyWith({ input: { ...input, idField: 'label' } }));
    const record = flow(START, { label: 'a' });
    for (const line of ['POST /mine-keyed/_ingest', 'POST /mine-keyed/_doc']) {
      expect((await ask(line, record, as('ingest'))).status, line).toBe(403);
      expect((await ask(line, record, as('write'))).status, line).toBeLessThan(300);
    }
  });

  test('cannot replace a record by way of a pipeline that sets the id', async () => {
    const { ask } = await openGuarded();
    await ask('PUT /_ingest/pipeline/key', { processors: [{ set: { field: '_id', value: '1' } }] }, as('root'));
    expect((await ask('POST /mine/_doc?pipeline=key', {}, as('ingest'))).status).toBeGreaterThan(400);
    await ask('PUT /mine/_settings', { 'index.final_pipeline': 'key' }, as('root'));
    expect((await ask('POST /mine/_bulk', ndjson([{ index: {} }, {}]), as('ingest'))).body.errors).toBe(true);
    expect((await ask('GET /mine/_source/1', undefined, as('root'))).body).toEqual({ owner: 'me' });
  });
});

test.each([
  ['Bearer abc', 200],
  ['ApiKey abc', 200],
  [`ApiKey ${base64('id:abc')}`, 200],
  [`Basic ${base64('anyone:abc')}`, 200],
  [`Bearer sha256:${SHA256_OF_ABC}`, 401],
  [`Basic ${base64('abc:')}`, 401],
  ['Bearer ab', 401],
  ['Digest abc', 401],
  ['abc', 401],
])('the header "Authorization: %s" gets %d', async (authorization, status) => {
  const { ask } = openApi(await openWorld(), { auth });
  const reply = await ask('GET /flows/_count', undefined, { authorization });
  expect(reply.status).toBe(status);
  if (status === 401) expect(String(reply.headers['www-authenticate'])).toContain('Bearer');
});

test.each([
  [{}, 200],
  [{ host: '127.0.0.1:9200', origin: 'http://127.0.0.1:9200' }, 200],
  [{ 'sec-fetch-site': 'same-origin' }, 200],
  [{ host: '127.0.0.1:9200', origin: 'http://127.0.0.1:8080' }, 403],
  [{ origin: 'null' }, 403],
  [{ 'sec-fetch-site': 'cross-site' }, 403],
  [{ host: 'rebound.example', 'sec-fetch-site': 'same-origin' }, 403],
])('without tokens, a request with the headers %o gets %d', async (headers, status) => {
  const world = await openWorld();
  const reply = await openApi(world).ask('POST /flows/_ingest', flow(START), headers);
  expect(reply.status).toBe(status);
  expect(reply.headers).not.toHaveProperty('access-control-allow-origin');
  expect((await world.search({})).hits.hits).toHaveLength(status === 200 ? 1 : 0);
});
