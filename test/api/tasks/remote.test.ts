import { once } from 'node:events';
import { readFile, rm } from 'node:fs/promises';
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { backUp } from '../../../admin/backup/back-up.ts';
import { defaultSettings } from '../../../config/defaults.ts';
import { MINUTE } from '../../../values/time.ts';
import { describeWith } from '../../services/availability.ts';
import { CERTIFICATE_NEEDS, makeCertificates } from '../../services/certificates.ts';
import { OPENSEARCH_NEEDS, startOpenSearch } from '../../services/opensearch.ts';
import { LOOPBACK, scratchFolder } from '../../services/server.ts';
import { FaultyStore } from '../../storage/faulty-store.ts';
import { MemoryStore } from '../../support/memory-store.ts';
import { eventually } from '../../support/weir.ts';
import { START } from '../../support/world.ts';
import { copy, expectNoTraces, numbered, openSite } from './site.ts';

const allowing = (host, tls = {}) => ({
  remote: { allow: [new URL(host).host], tls: { ...defaultSettings().reindex.remote.tls, ...tls } },
});

async function listen(handle, tls = undefined) {
  const server = tls ? https.createServer(tls, handle) : http.createServer(handle);
  await once(server.listen(0, LOOPBACK), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `${tls ? 'https' : 'http'}://${LOOPBACK}:${server.address().port}`;
}

/** Another Weir, behind a socket that notes what it is asked. */
async function openRemote(tls = undefined) {
  const site = await openSite();
  await site.fill('source', numbered(10));
  const requests = [];
  const host = await listen(async (request, response) => {
    const body = await text(request);
    requests.push({ headers: request.headers, body });
    const reply = await site.ask(`${request.method} ${request.url.replace(/^\/prefix/, '')}`, body);
    response.writeHead(reply.status).end(reply.text);
  }, tls);
  return { ...site, host, requests };
}

test('copies from another Weir with credentials, which are in the store only while the task runs', async () => {
  const other = await openRemote();
  await other.ok('PUT /source/_doc/big?routing=r', '{"n": 9007199254740993}');
  const site = await openSite({}, allowing(other.host));
  const remote = { host: `${other.host}/prefix`, username: 'u', password: 'hunter2', headers: { 'X-Tenant': 't' } };
  const query = { range: { n: { gte: 5 } } };
  const { task } = await site.ok('POST /_reindex?wait_for_completion=false', copy({ remote, query, size: 2 }));
  const secret = Buffer.from('u:hunter2').toString('base64');
  const holders = () =>
    [...site.world.store.objects].filter(
      ([, bytes]) => /hunter2/.test(Buffer.from(bytes)) || Buffer.from(bytes).includes(secret),
    );
  expect(holders().map(([key]) => key.split('/')[0])).toEqual(['tasks']);

  await site.tasks.start(null);
  expect((await site.result(task)).response).toMatchObject({ created: 6, batches: 3, weir: { counts_agree: true } });
  expect((await site.ask('GET /dest/_doc/big')).text).toMatch(/"_routing":"r".*9007199254740993/);
  expect(other.requests[0].headers).toMatchObject({ authorization: `Basic ${secret}`, 'x-tenant': 't' });
  expect(JSON.parse(other.requests[0].body).query).toEqual(query);
  expect(holders()).toEqual([]);
  expect((await (await other.world.catalog.find('source')).snapshot()).pins.size).toBe(0);
});

const LOGIN = { username: 'reader', password: 'open"sesame' };
const SECRETS = new RegExp(`sesame|${Buffer.from('reader:open"sesame').toString('base64')}|token-of-ours`);
const withSecrets = (store) =>
  [...store.objects].flatMap(([key, bytes]) => (SECRETS.test(Buffer.from(bytes)) ? key : []));
const copyFrom = (host) => copy({ remote: { host, ...LOGIN, headers: { 'X-Token': 'token-of-ours' } } });

test('a remote that repeats the credentials in its refusal does not get them into the result', async () => {
  const host = await listen(({ headers }, response) => response.writeHead(401).end(JSON.stringify([headers, LOGIN])));
  const site = await openSite({}, allowing(host));
  await site.tasks.start(null);
  const { task } = await site.ok('POST /_reindex?wait_for_completion=false', copyFrom(host));
  const { reason } = (await site.result(task)).error;
  expect(reason).toContain('Basic [hidden]');
  expect(reason).not.toMatch(SECRETS);
  expect(withSecrets(site.world.store)).toEqual([]);
});

test('no listing or backup has the credentials, and a cancel removes them although the remote is silent', async () => {
  const unanswered = [];
  const host = await listen((request) => unanswered.push(request));
  const site = await openSite({}, allowing(host));
  await site.tasks.start(null);
  const { task } = await site.ok('POST /_reindex?wait_for_completion=false', copyFrom(host));
  await eventually(async () => expect(unanswered).toHaveLength(1));
  const { store } = site.world;
  const vault = Object.assign(new MemoryStore(), { listTop: async () => [] });
  await backUp({ store, now: () => START }, vault, 1);
  expect([withSecrets(store).length, withSecrets(vault).length]).toEqual([1, 0]);
  for (const path of ['?detailed', `/${task}`])
    expect((await site.ask(`GET /_tasks${path}`)).text).not.toMatch(SECRETS);

  await site.ok(`POST /_tasks/${task}/_cancel?wait_for_completion=true&timeout=60s`);
  expect((await site.result(task)).response.canceled).toBe('by user request');
  await expectNoTraces(site);
});

test.each([
  ['at once if the store lets it', 0],
  ['by a worker otherwise', 1],
])('the request of a task that could not be recorded is deleted %s', async (_, left) => {
  const { host } = await openRemote();
  const store = new FaultyStore();
  const site = await openSite({ store }, allowing(host));
  store.fail('create', /^catalog\/log\//, 1);
  if (left > 0) store.fail('delete', /^tasks\//, 1);
  expect((await site.ask('POST /_reindex', copyFrom(host))).status).toBe(500);
  expect(withSecrets(store)).toHaveLength(left);
  await site.tasks.start(null);
  site.world.clock.now += 11 * MINUTE;
  await eventually(async () => expect(withSecrets(store)).toEqual([]));
});

test('no request goes to a host that is not allowed, by default or through a redirect', async () => {
  const other = await openRemote();
  const refused = await (await openSite()).ask('POST /_reindex', copy({ remote: { host: other.host } }));
  expect(refused).toMatchObject({ status: 400, text: expect.stringContaining('reindex.remote.allow') });

  const host = await listen((_request, response) => response.writeHead(307, { location: other.host }).end());
  const site = await openSite({}, allowing(host));
  expect((await site.ask('POST /_reindex', copy({ remote: { host } }))).text).toContain('redirects are not followed');
  const disguised = `${host}@${new URL(other.host).host}`;
  expect((await site.ask('POST /_reindex', copy({ remote: { host: disguised } }))).text).toContain(
    'must be of the form',
  );
  expect(other.requests).toEqual([]);
});

test.each([
  ['says nothing', () => {}, 'socket_timeout'],
  ['stops halfway', (_request, response) => response.write('{'), 'socket_timeout'],
  ['hangs up', (request) => request.destroy(), 'connect_exception'],
  ['is no cluster', (_request, response) => response.end('<html>'), 'is not JSON'],
  [
    'lacks a shard',
    (_request, response) => response.end('{"_shards":{"failed":1},"hits":{"hits":[]}}'),
    'lacks some shards',
  ],
  ['refuses', (_request, response) => response.writeHead(401).end('who are you'), 'who are you'],
])('a remote that %s fails the task', async (_, handle, message) => {
  const host = await listen(handle);
  const site = await openSite({}, allowing(host));
  const socket_timeout = message === 'socket_timeout' ? '100ms' : '1m';
  expect((await site.ask('POST /_reindex', copy({ remote: { host, socket_timeout } }))).text).toContain(message);
});

/** Copies four records, and has another process go on after `meanwhile`. */
async function interrupt(body, meanwhile) {
  const other = await openRemote();
  const shared = { store: new MemoryStore(), clock: { now: START } };
  const [first, second] = [await openSite(shared, allowing(other.host)), await openSite(shared, allowing(other.host))];
  const request = copy({ remote: { host: other.host }, size: 4 }, {}, body);
  const { task } = await first.ok('POST /_reindex?wait_for_completion=false&requests_per_second=1', request);
  await first.tasks.start(null);
  await eventually(async () => expect((await first.status(task)).created).toBe(4));
  await first.tasks.stop();
  await meanwhile(other);
  shared.clock.now += MINUTE;
  await second.ok(`POST /_reindex/${task}/_rethrottle?requests_per_second=-1`);
  await second.tasks.start(null);
  return { ...(await second.result(task)), count: await second.count('dest') };
}

test('an interrupted copy finds its place again', async () => {
  const result = await interrupt({ script: 'ctx._id = null' }, (other) => other.ok('PUT /source/_doc/later', {}));
  expect(result).toMatchObject({ response: { created: 11 }, count: 11 });
});

test('if the first records are others by then, a plain copy starts over and any other fails', async () => {
  const reorder = (other) => other.ok('PUT /source/_doc/0', {});
  expect(await interrupt({}, reorder)).toMatchObject({ response: { created: 6, updated: 4 }, count: 10 });
  expect(await interrupt({ script: 'ctx._id = null' }, reorder)).toMatchObject({
    error: { type: 'illegal_state_exception' },
    count: 4,
  });
});

describeWith(CERTIFICATE_NEEDS, 'over TLS', () => {
  test('the remote must be trusted, and can ask for a certificate', async () => {
    const folder = await scratchFolder('remote-tls');
    onTestFinished(() => rm(folder, { recursive: true }));
    const { ca, server, client } = await makeCertificates(folder);
    const [authority, cert, key] = await Promise.all([ca, server.cert, server.key].map((path) => readFile(path)));
    const { host } = await openRemote({ ca: authority, cert, key, requestCert: true });
    const statuses = [];
    for (const tls of [client, { ca }, { ca, ...client }, { verify: false, ...client }]) {
      const site = await openSite({}, allowing(host, tls));
      statuses.push((await site.ask('POST /_reindex', copy({ remote: { host } }))).status);
    }
    expect(statuses).toEqual([500, 500, 200, 200]);
  });
});

describeWith(OPENSEARCH_NEEDS, 'beside OpenSearch', () => {
  test('copies from it with a query that Weir lacks, and answers tasks as it does', { timeout: 420_000 }, async () => {
    const peer = await startOpenSearch();
    onTestFinished(() => peer.stop());
    const documents = numbered(25, (n) => ({ word: n < 20 ? 'weir' : 'dam', big: 2n ** 60n + BigInt(n) }));
    await peer.send(
      'POST',
      '/source/_bulk?refresh',
      documents.flatMap((each) => [{ index: { _id: `${each.n}` } }, each]),
    );
    const site = await openSite({}, allowing(peer.url));
    const remote = { host: peer.url };
    const reply = await site.ok(
      'POST /_reindex',
      copy({ remote, size: 7, query: { fuzzy: { word: 'wier' } } }, { index: 'some' }),
    );
    expect(reply).toMatchObject({ total: 20, created: 20, batches: 3 });
    expect((await site.ask('GET /some/_doc/3')).text).toContain(`${2n ** 60n + 3n}`);
    expect(await site.ask('POST /_reindex', copy({ remote, query: { junk: {} } }))).toMatchObject({
      status: 400,
      text: expect.stringContaining('unknown query'),
    });

    await site.ok('POST /_reindex', copy({ remote }, { index: 'source' }));
    const script = {
      source: "if (ctx._source.n < 3) { ctx.op = 'noop' } else if (ctx._source.n < 5) { ctx.op = 'delete' }",
    };
    for (const [path, body] of [
      ['/_reindex?max_docs=4', copy({ size: 3 })],
      ['/_reindex?', copy({ size: 10 }, { op_type: 'create' })],
      ['/_reindex?', copy({}, { op_type: 'create' }, { conflicts: 'proceed' })],
      ['/_reindex?', copy({}, {}, { script })],
      ['/source/_update_by_query?scroll_size=4', { script }],
      ['/source/_delete_by_query?q=word:dam', {}],
      ['/source/_delete_by_query?q=word:none', {}],
      ['/source/_delete_by_query?max_docs=2', { query: { match_all: {} } }],
    ]) {
      const comparable = ({ status, body: { took, weir, failures, ...counts } }) => ({
        ...{ status, counts },
        failures: failures.map(({ cause, ...rest }) => ({ ...rest, type: cause.type, reason: cause.reason })),
      });
      const theirs = await peer.send('POST', `${path}&refresh=true`, body);
      expect(comparable(await site.ask(`POST ${path}`, body)), path).toEqual(comparable(theirs));
    }
  });
});
