import { afterAll, beforeAll, expect, test } from 'vitest';
import { openWorkspace } from '../support/weir.ts';

const BROWSER = 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8';
const JAVA = 'text/html, image/gif, image/jpeg, */*; q=0.2';
const as = (name) => ({ authorization: `Bearer the-secret-token-of-${name}` });

let server;
let cleanUp;

beforeAll(async () => {
  const weir = await openWorkspace((action) => {
    cleanUp = action;
  });
  const tokens = [
    { name: 'admin', token: 'the-secret-token-of-admin', role: 'admin' },
    { name: 'reader', token: 'the-secret-token-of-reader', role: 'read', datasets: ['ui'] },
  ];
  const settings = { auth: { tokens }, http: { base_path: '/weir' }, datasets: { ui: { format: 'json' } } };
  server = await weir.serve(...(await weir.configure({}, settings)));
});
afterAll(() => cleanUp());

test.each([
  { path: '/', accept: BROWSER, status: 302, location: '/weir/ui/' },
  { path: '/weir', accept: BROWSER, status: 302, location: '/weir/ui/' },
  { path: '/weir/ui?by=ip_src', accept: '*/*', status: 302, location: '/weir/ui/?by=ip_src' },
  { path: '/', accept: '*/*', status: 401 },
  { path: '/', accept: JAVA, status: 401 },
  { path: '/ui/', accept: BROWSER, status: 200 },
  { path: '/weir/ui/explorer.js', accept: '*/*', status: 200 },
  { path: '/_weir/rejects', accept: BROWSER, status: 401 },
])('$path for $accept, without a token: $status', async ({ path, accept, status, location }) => {
  const reply = await server.ask(path, { headers: { accept } });
  expect([reply.status, reply.headers.location]).toEqual([status, location]);
});

test('the page comes with a strict policy, and only once', async () => {
  const { headers } = await server.ask('/ui/');
  expect(headers['content-security-policy']).toMatch(/^default-src 'none'; script-src 'self'; style-src 'self';/);
  expect(await server.ask('/ui/', { headers: { 'if-none-match': headers.etag } })).toMatchObject({
    status: 304,
    text: '',
  });
});

test('a dataset named ui can still be searched', async () => {
  expect((await server.ask('/ui/_count', { headers: as('reader') })).body.count).toBe(0);
});

test('lists the newest dead letters of the datasets that a token may read', async () => {
  const list = (search, name) => server.ask(`/_weir/rejects${search}`, { headers: as(name) });
  await server.ask('/flows/_ingest', { body: 'first\n{"ip_src": "nowhere"}', headers: as('admin') });
  await server.ask('/flows/_ingest', { body: 'x'.repeat(5000), headers: as('admin') });

  const recent = [
    { reason: 'not-json', bytes: 5000, text: `${'x'.repeat(4096)}…` },
    { reason: 'bad-address', source: 'http', position: expect.stringMatching(/^http:.*:2$/) },
  ];
  expect((await list('?dataset=flows&size=2', 'admin')).body.datasets).toMatchObject([
    { name: 'flows', total: 3, recent },
  ]);
  expect((await list('', 'reader')).body.datasets).toEqual([{ name: 'ui', total: 0, recent: [] }]);
  expect((await list('?dataset=flows', 'reader')).status).toBe(403);
  expect((await list('?dataset=nothing', 'admin')).status).toBe(404);
  expect((await list('?size=1001', 'admin')).status).toBe(400);
});
