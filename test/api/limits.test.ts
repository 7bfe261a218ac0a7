import { EventEmitter, once } from 'node:events';
import { request } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { DAY } from '../../values/time.ts';
import { diceFor } from '../support/dice.ts';
import { eventually, openWorkspace, recentFlows } from '../support/weir.ts';
import { flow, openWorld, START } from '../support/world.ts';
import { openApi } from './in-process.ts';

const BY_PORT = { size: 0, aggs: { ports: { terms: { field: 'port_src', size: 100 } } } };
const nested = (depth) => (depth === 0 ? { match_all: {} } : { bool: { filter: nested(depth - 1) } });

async function filledWorld() {
  const world = await openWorld();
  await world.ingest(Array.from({ length: 100 }, (_, port_src) => flow(START, { port_src, bytes: 1 })));
  return world;
}

/** A query worker whose scans wait until `isDue` says so of their budget. */
function delayedWorker({ tasks }, isDue) {
  const budgets = [];
  async function aggregate(task) {
    budgets.push(task.budget);
    await eventually(() => expect(isDue(task.budget)).toBe(true));
    return tasks.aggregate(task);
  }
  return { budgets, queries: [{ ...tasks, aggregate }] };
}

test.each([
  ['max_buckets', { maxBuckets: 10 }, BY_PORT, 400, 'too_many_buckets_exception'],
  ['max_hits', { maxHits: 10 }, { size: 11 }, 400, 'illegal_argument_exception'],
  ['max_depth', { maxDepth: 3 }, { query: nested(5) }, 400, 'illegal_argument_exception'],
  ['max_memory', { maxMemory: 10 }, BY_PORT, 429, 'circuit_breaking_exception'],
])('search.%s refuses by name', async (setting, search, body, status, type) => {
  const world = await filledWorld();
  expect((await openApi(world).ask('POST /flows/_search', body)).status).toBe(200);
  expect(await openApi(world, { search }).ask('POST /flows/_search', body)).toMatchObject({
    status,
    body: { error: { type, reason: expect.stringContaining(`search.${setting}`) } },
  });
});

test.each([
  ['', {}, 20],
  ['?timeout=1h', {}, 20],
  ['?timeout=-1', {}, 20],
  ['?timeout=5ms', {}, 5],
  ['', { timeout: '7ms' }, 7],
])('with a timeout of 20 ms, %j and %j time out after %i', async (url, body, limit) => {
  const world = await filledWorld();
  const { queries } = delayedWorker(world, ({ startedAt, timeout }) => Date.now() - startedAt > timeout);
  const { ask } = openApi(world, { queries, search: { timeout: 20 } });
  expect(await ask(`POST /flows/_search${url}`, { ...BY_PORT, ...body })).toMatchObject({
    status: 504,
    body: { error: { reason: expect.stringMatching(`than ${limit} ms.*search.timeout`) } },
  });
});

const SLOW_PATTERN = '.*a.{150}c[ab]*';

test.each([
  ['a regexp', { query: { regexp: { text: SLOW_PATTERN } } }],
  ['a wildcard', { query: { wildcard: { text: `*a${'?'.repeat(150)}c*` } } }],
  ['a nested regexp', { query: { nested: { path: 'parts', query: { regexp: { 'parts.text': SLOW_PATTERN } } } } }],
  ['a pattern of terms', { aggs: { texts: { terms: { field: 'text', include: SLOW_PATTERN } } } }],
])('%s that is slow on few values stops at the timeout', async (_name, body) => {
  const { ask } = openApi(await openWorld());
  await ask('PUT /notes', { mappings: { properties: { parts: { type: 'nested' } } } });
  const dice = diceFor(1);
  const texts = dice.times(2000, () => dice.times(200, () => dice.pick(['a', 'b'])).join(''));
  await ask('PUT /notes/_doc/1', { text: texts, parts: texts.map((text) => ({ text })) });
  const before = process.cpuUsage();
  expect((await ask('POST /notes/_search?timeout=300ms', { size: 0, ...body })).status).toBe(504);
  expect(process.cpuUsage(before).user).toBeLessThan(1_200_000);
});

test('search.allow_partial_results is the default that a request can override', async () => {
  const world = await filledWorld();
  world.clock.now += 3 * DAY;
  await world.maintain();
  const body = { ...BY_PORT, query: { range: { '@timestamp': { gte: 'now-7d' } } } };
  const lenient = openApi(world, { search: { allowPartialResults: true } });
  expect((await openApi(world).ask('POST /flows/_search', body)).status).toBe(400);
  expect((await lenient.ask('POST /flows/_search', body)).body.weir.exact).toBe(false);
  expect((await lenient.ask('POST /flows/_search?allow_partial_search_results=false', body)).status).toBe(400);
});

test('a client that hangs up stops its query', async () => {
  const world = await filledWorld();
  const isCancelled = ({ cancelled }) => Atomics.load(cancelled, 0) === 1;
  const { queries, budgets } = delayedWorker(world, isCancelled);
  const { app } = openApi(world, { queries });
  const url = await app.listen({ host: '127.0.0.1', port: 0 });
  onTestFinished(() => app.close());
  const client = request(`${url}/flows/_search`, { method: 'POST', agent: false }).on('error', () => {});
  client.end(JSON.stringify(BY_PORT));
  await eventually(() => expect(budgets.map(isCancelled)).toEqual([false]));
  client.destroy();
  await eventually(() => expect(budgets.map(isCancelled)).toEqual([true]));
});

test('a client that hangs up before its query starts stops it too', async () => {
  const world = await filledWorld();
  const arrived = new EventEmitter();
  const signals = [];
  const { app, runtime } = openApi(world);
  runtime.engine.search = (datasets, compile, options) => {
    signals.push(options.signal.aborted);
    return world.engine.search(datasets, compile, options);
  };
  app.addHook('preHandler', async (_request, reply) => {
    arrived.emit('request');
    await once(reply.raw, 'close');
  });
  const url = await app.listen({ host: '127.0.0.1', port: 0 });
  onTestFinished(() => app.close());
  const client = request(`${url}/flows/_search`, { method: 'POST', agent: false }).on('error', () => {});
  client.end(JSON.stringify(BY_PORT));
  await once(arrived, 'request');
  client.destroy();
  await eventually(() => expect(signals).toEqual([true]));
});

test('a heavy query stalls neither ingest nor /healthz', async () => {
  const weir = await openWorkspace();
  const server = await weir.serve(...(await weir.configure({}, { search: { timeout: '1h' } })));
  const notes = Array.from({ length: 50_000 }, (_, index) => flow(Date.now(), { note: `${'ab'.repeat(40)}${index}` }));
  await server.ask('/flows/_ingest', { body: notes.map((note) => JSON.stringify(note)).join('\n') });

  // Hundreds of patterns against each of those values: many minutes of work, which ends with the process.
  const filters = Array.from({ length: 500 }, (_, index) => ({ regexp: { note: `(.*a.*b)+${index}[x-z]` } }));
  const cpuSeconds = () => server.metric('process_cpu_seconds_total');
  const before = await cpuSeconds();
  const answers = [];
  const note = (answer) => answers.push(answer);
  server.ask('/flows/_search', { body: { size: 0, aggs: { all: { filters: { filters } } } } }).then(note, note);
  await eventually(async () => expect(await cpuSeconds()).toBeGreaterThan(before + 2));

  expect((await server.ask('/healthz')).status).toBe(200);
  expect((await server.ask('/flows/_ingest', { body: recentFlows(5).text })).body.stored).toBe(5);
  expect(answers).toEqual([]);
});
