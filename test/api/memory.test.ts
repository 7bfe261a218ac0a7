import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { filterPaths } from '../../api/http/filter-path.ts';
import { ListReply, spoolJson } from '../../api/http/long-replies.ts';
import { Metrics } from '../../runtime/metrics.ts';
import { MEMORY_POOLS, MemoryBudget } from '../../storage/memory/budget.ts';
import { printJson } from '../../values/json.ts';
import { FaultyStore } from '../storage/faulty-store.ts';
import { eventually } from '../support/weir.ts';
import { flow, openWorld, START } from '../support/world.ts';
import { ndjson, openApi } from './in-process.ts';

const MB = 1_000_000;
const HOUR = 3_600_000;
const FLOWS = ndjson(Array.from({ length: 200 }, () => flow(START, { bytes: 1, label: 'x'.repeat(1000) })));
const bulkOf = (count, source = (n) => ({ bytes: n })) =>
  ndjson(Array.from({ length: count }, (_, n) => [{ index: { _id: `${n}` } }, source(n)]).flat());

async function setUp({ capacity = 10 * MB, patience = HOUR } = {}) {
  const store = new FaultyStore();
  const world = await openWorld({ store });
  const memory = new MemoryBudget(capacity, patience);
  const metrics = new Metrics();
  metrics.watchMemory(memory, () => 0);
  const api = openApi(world, { memory, metrics, queries: [world.tasks] });
  return {
    ...api,
    ...{ store, world, memory },
    count: async (name = 'flows') => (await api.ask(`GET /${name}/_count`)).body.count,
    /** Takes all that this use may have. */
    occupy(use) {
      const lease = memory.lease(use);
      lease.set(memory.shareOf(use));
      return lease;
    },
    untilWaiting: (use) => eventually(() => expect(memory.usage(use).waiting).toBeGreaterThan(0)),
    untilFree: () => eventually(() => expect(MEMORY_POOLS.filter((use) => memory.usage(use).bytes > 0)).toEqual([])),
    /** A connection on which nothing is read until the test does. */
    async connect() {
      if (!api.app.server.listening) await api.app.listen({ host: '127.0.0.1', port: 0 });
      const socket = connect(api.app.server.address().port, '127.0.0.1').on('error', () => {});
      onTestFinished(async () => {
        socket.destroy();
        await api.app.close();
      });
      return socket;
    },
  };
}

const head = (path, length) => `POST ${path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${length}\r\n\r\n`;

describe.each([
  ['a body', 'POST /flows/_ingest', FLOWS, 200],
  ['what a small body expands to', 'POST /flows/_ingest', gzipSync(FLOWS), 200],
  ['the items of a small _bulk', 'POST /flows/_bulk', bulkOf(1000), 1000],
])('%s', (_name, line, body, records) => {
  test('waits for memory, while small requests go ahead', async () => {
    const { ask, count, occupy, untilWaiting, untilFree } = await setUp();
    const taken = occupy('request');
    const reply = ask(line, body);
    await untilWaiting('request');
    expect((await ask('POST /flows/_ingest', '{"bytes":1}')).status).toBe(200);
    expect(await count()).toBe(1);
    taken.release();
    expect((await reply).status).toBe(200);
    expect(await count()).toBe(records + 1);
    await untilFree();
  });

  test('gets 429 if none comes free, and has no effect', async () => {
    const { ask, count, occupy, untilFree } = await setUp({ patience: 200 });
    const taken = occupy('request');
    expect(await ask(line, body)).toMatchObject({
      status: 429,
      headers: { 'retry-after': '1' },
      body: { error: { type: 'es_rejected_execution_exception', reason: expect.stringContaining('memory.limit') } },
    });
    const { text: metrics } = await ask('GET /metrics');
    expect(metrics).toContain('weir_memory_refusals_total{use="request"} 1\n');
    expect(metrics).toContain(`weir_memory_held_bytes{use="request"} ${taken.bytes}\n`);
    expect(await count()).toBe(0);
    taken.release();
    await untilFree();
  });

  test('is taken although it is larger than the whole budget, and so are several in turn', async () => {
    const { ask, untilFree } = await setUp({ capacity: 100_000 });
    const replies = await Promise.all([1, 2, 3].map(() => ask(line, body)));
    expect(replies.map(({ status }) => status)).toEqual([200, 200, 200]);
    await untilFree();
  });
});

test('the window of a zstd body waits for memory too', async () => {
  const { ask, occupy, untilWaiting, untilFree } = await setUp();
  const record = Buffer.from('{"bytes":1}');
  // A frame with a window of 1 MiB, and one block that is stored as it is.
  const frame = Buffer.concat([Buffer.from('28b52ffd0050', 'hex'), Buffer.of((record.length << 3) | 1, 0, 0), record]);
  const taken = occupy('request');
  const reply = ask('POST /flows/_ingest', frame);
  await untilWaiting('request');
  taken.release();
  expect((await reply).body.stored).toBe(1);
  await untilFree();
});

test.each([
  ['a body that is no JSON', 'POST /flows/_search', '{'.repeat(9000), 400],
  ['JSON of too many values', 'POST /flows/_search', `[${'{},'.repeat(20_000)}{}]`, 413],
  ['damaged gzip', 'POST /flows/_ingest', gzipSync(FLOWS).subarray(0, -9), 400],
  [
    'gzip that expands too far',
    'POST /flows/_ingest',
    Buffer.concat(Array(101).fill(gzipSync(Buffer.alloc(2 ** 20)))),
    413,
  ],
  ['a bad action line', 'POST /flows/_bulk', `${bulkOf(1000)}{"nothing":{}}\n`, 400],
  ['an update that is too long', 'POST /flows/_update/1', { doc: { text: 'x'.repeat(5 * MB) } }, 400],
  ['a route that does not exist', 'POST /a/b/c/d', FLOWS, 404],
  ['a parameter that does not exist', 'POST /flows/_ingest?colour=red', FLOWS, 400],
  ['a store that is away', 'POST /flows/_ingest', FLOWS, 500],
])('memory is given back after %s', async (_name, line, body, status) => {
  const { ask, store, untilFree } = await setUp();
  store.fail('create', /./, Infinity);
  expect((await ask(line, body)).status).toBe(status);
  await untilFree();
});

describe('clients', () => {
  test('one that falls silent in its body is cut off', async () => {
    const { ask, connect, untilFree } = await setUp({ patience: 250 });
    const socket = await connect();
    socket.write(head('/flows/_ingest', 2 * FLOWS.length) + FLOWS);
    expect(await text(socket)).toMatch(/^HTTP\/1.1 408 .*too slowly/s);
    await untilFree();
    expect((await ask('GET /metrics')).text).toContain('weir_http_cut_off_total{use="request"} 1\n');
  });

  test('one that announces no length is read all the same, also after waiting', async () => {
    const { connect, occupy, untilWaiting, untilFree } = await setUp();
    const taken = occupy('request');
    const socket = await connect();
    socket.write(
      'POST /flows/_ingest HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n',
    );
    socket.write(`${`${FLOWS.length.toString(16)}\r\n${FLOWS}\r\n`.repeat(5)}0\r\n\r\n`);
    await untilWaiting('request');
    taken.release();
    expect(await text(socket)).toContain('"stored":1000');
    await untilFree();
  });

  test('one that only announces a large body holds nothing for it, nor after it hangs up', async () => {
    const { connect, memory, untilFree } = await setUp();
    const socket = await connect();
    socket.write(`${head('/flows/_ingest', 90 * MB)}{`);
    await eventually(() => expect(memory.usage('request').bytes).toBeGreaterThan(0));
    expect(memory.usage('request').bytes).toBeLessThan(memory.smallBytes);
    socket.destroy();
    await untilFree();
  });

  test('one that hangs up holds its memory until its write has ended', async () => {
    const { app, connect, count, memory, store, untilFree } = await setUp();
    const socket = await connect();
    const held = store.hold('create', /\/log\//);
    const closed = once(app.server, 'request').then(([, response]) => once(response, 'close'));
    socket.write(head('/flows/_ingest', FLOWS.length) + FLOWS);
    const goOn = await held;
    socket.destroy();
    await closed;
    expect(memory.usage('request').bytes).toBe(FLOWS.length);
    goOn();
    await untilFree();
    expect(await count()).toBe(200);
  });

  test('one that hangs up on pipelined requests leaves nothing behind', async () => {
    const { connect, memory, store, untilFree } = await setUp();
    const socket = await connect();
    const held = store.hold('create', /\/log\//);
    socket.write(`${head('/flows/_ingest', 2)}{}`.repeat(3));
    const goOn = await held;
    await eventually(() => expect(memory.usage('request').bytes).toBe(6));
    socket.destroy();
    goOn();
    await untilFree();
  });

  test('one that does not read a large reply is cut off', async () => {
    const { ask, connect, untilFree } = await setUp({ capacity: 1000 * MB, patience: 1000 });
    await ask(
      'POST /notes/_bulk',
      bulkOf(30, () => ({ text: 'x'.repeat(MB) })),
    );
    (await connect()).write(`${head('/notes/_search?size=30', 2)}{}`);
    await eventually(async () => expect((await ask('GET /metrics')).text).toContain('cut_off_total{use="reply"} 1\n'));
    await untilFree();
  });
});

describe('searches', () => {
  const DISTINCT = { size: 0, aggs: { ports: { cardinality: { field: 'port_src' } } } };
  const ports = Array.from({ length: 20_000 }, (_, port_src) => flow(START, { port_src }));

  test('one with many groups waits for a larger allowance, while ingest and light ones go on', async () => {
    const { ask, count, world, occupy, untilWaiting, untilFree } = await setUp();
    await world.ingest(ports);
    const taken = occupy('search');
    const reply = ask('POST /flows/_search', DISTINCT);
    await untilWaiting('search');
    expect((await ask('POST /flows/_ingest', FLOWS)).status).toBe(200);
    expect(await count()).toBe(20_200);
    taken.release();
    expect((await reply).body.aggregations.ports.value).toBe(20_000);
    await untilFree();
  });

  test('one that waits for most of its timeout gets 429', async () => {
    const { ask, world, occupy } = await setUp();
    await world.ingest(ports);
    // Once its need is known, it waits without scanning first.
    await ask('POST /flows/_search', DISTINCT);
    occupy('search');
    expect(await ask('POST /flows/_search?timeout=500ms', DISTINCT)).toMatchObject({
      status: 429,
      headers: { 'retry-after': '1' },
    });
  });

  test('a small allowance for groups does not limit their hits', async () => {
    const { ask } = await setUp();
    await ask('PUT /notes/_doc/1', { text: 'x'.repeat(0.5 * MB) });
    const { body } = await ask('POST /notes/_search', { size: 0, aggs: { first: { top_hits: {} } } });
    expect(body.aggregations.first.hits.hits).toHaveLength(1);
  });

  test('one whose groups would not fit the budget is refused by name', async () => {
    const { ask, world, untilFree } = await setUp({ capacity: 100_000 });
    await world.ingest(ports);
    expect((await ask('POST /flows/_search', DISTINCT)).body.error).toMatchObject({
      type: 'circuit_breaking_exception',
      reason: expect.stringContaining('memory.limit'),
    });
    await untilFree();
  });

  test('one whose keys are too long for a reply is refused by name', async () => {
    const { ask } = await setUp();
    await ask('PUT /notes', { mappings: { properties: { text: { type: 'keyword' } } } });
    await ask(
      'POST /notes/_bulk',
      bulkOf(20, (n) => ({ n, text: 'x'.repeat(0.1 * MB) })),
    );
    const repeated = (size) => ({
      size: 0,
      aggs: { n: { terms: { field: 'n', size }, aggs: { text: { terms: { field: 'text' } } } } },
    });
    expect((await ask('POST /notes/_search', repeated(5))).body.aggregations.n.buckets).toHaveLength(5);
    expect((await ask('POST /notes/_search', repeated(20))).body.error.reason).toContain('The keys in this reply');
  });

  test('only the values of a body count towards its limit, not the punctuation in its strings', async () => {
    const { ask } = await setUp();
    const count = (values) => ask('POST /flows/_count', { query: { terms: { label: values } } });
    expect((await count(Array(1000).fill(`"${':,'.repeat(20)}\\`))).status).toBe(200);
    expect((await count(['\\', ...Array(30_000).fill('a')])).status).toBe(413);
  });

  test('a scroll whose page is refused for lack of memory skips nothing', async () => {
    const { ask, world, occupy } = await setUp({ patience: 200 });
    await world.ingest(ports.slice(0, 2000));
    const first = (await ask('POST /flows/_search?scroll=1m&size=1000')).body;
    const next = () => ask('POST /_search/scroll', { scroll_id: first._scroll_id });
    const taken = occupy('reply');
    expect((await next()).status).toBe(429);
    taken.release();
    const hits = [...first.hits.hits, ...(await next()).body.hits.hits];
    expect(new Set(hits.map(({ _source }) => _source.port_src)).size).toBe(2000);
  });
});

describe('a _bulk of several parts', () => {
  const ITEMS = 20_003;

  test('keeps its order, and reports a failure in any part at the top', async () => {
    const { ask, count } = await setUp();
    const last = ndjson([{ create: { _id: '0' } }, {}, { update: { _id: '1' } }, { doc: { n: -1 } }]);
    const { bytes } = await ask('POST /notes/_bulk', bulkOf(ITEMS) + last, { 'accept-encoding': 'gzip' });
    const reply = gunzipSync(bytes).toString();
    expect(reply).toMatch(/^{"took":\d+,"errors":true,"items":\[{"index"/);
    const { items } = JSON.parse(reply);
    expect(items.slice(0, ITEMS).findIndex(({ index }, n) => index._id !== `${n}` || index._seq_no !== n)).toBe(-1);
    expect(items.slice(ITEMS)).toMatchObject([{ create: { status: 409 } }, { update: { _version: 2 } }]);
    expect(await count('notes')).toBe(ITEMS);
  });

  test('writes nothing if its last action line is wrong', async () => {
    const { ask, count } = await setUp();
    const { body } = await ask('POST /flows/_bulk', `${bulkOf(ITEMS)}{"nothing":{}}\n`);
    expect(body.error.reason).toContain(`line [${2 * ITEMS + 1}]`);
    expect(await count()).toBe(0);
  });
});

test('items keep their order when only some go through a pipeline', async () => {
  const { ask } = await setUp();
  await ask('PUT /_ingest/pipeline/double', { processors: [{ script: { source: 'ctx.n *= 2' } }] });
  const items = Array.from({ length: 1201 }, (_, n) => [
    { index: { _id: '1', ...(n % 7 && { pipeline: 'double' }) } },
    { n },
  ]);
  const { body } = await ask('POST /notes/_bulk', ndjson(items.flat()));
  expect(body.items.map(({ index }) => index._version)).toEqual(items.map((_, n) => n + 1));
  expect((await ask('GET /notes/_source/1')).body).toEqual({ n: 2400 });
});

describe('a reply that is printed in parts is the same text', () => {
  const hit = (n) => ({
    _id: `${n}`,
    _source: { hits: [], text: 'a\n"é"', big: 2n ** 63n, none: null, list: [{}, 1] },
  });
  const search = {
    hits: { hits: [hit(1), hit(2)] },
    aggregations: {
      a: { buckets: [{ b: { buckets: [] } }] },
      c: {},
      d: { e: { f: { buckets: { one: { g: { buckets: {} } }, two: {} } } } },
    },
  };
  const printed = (value, isPretty) => (isPretty ? `${printJson(value, 2)}\n` : printJson(value));

  test.each([false, true])('as a search, with pretty %s', async (isPretty) => {
    expect(await text((await spoolJson(search, { isPretty })).chunks())).toBe(printed(search, isPretty));
  });

  const PATHS = [undefined, 'took', 'items.error', '-items.error', '-took', '**._id', 'nothing', '-items', 'items'];
  test.each(PATHS.flatMap((paths) => [false, true].map((isPretty) => ({ paths, isPretty }))))(
    'with %j',
    async (style) => {
      const items = [search, { error: null }, hit(3), { error: 'x' }];
      const reply = new ListReply('items', style);
      for (const part of [items.slice(0, 1), items.slice(1)]) await reply.add(part);
      const whole = { took: 1, items };
      const expected = printed(style.paths ? filterPaths(whole, style.paths) : whole, style.isPretty);
      expect(await text((await reply.finish({ took: 1 })).chunks())).toBe(expected);
    },
  );

  test('where it is too long to be kept as it is', async () => {
    const items = Array.from({ length: 40 }, (_, n) => `${n}`.padEnd(MB, 'x'));
    const reply = new ListReply('items', { isPretty: false });
    await reply.add(items);
    expect(reply.heldBytes).toBeLessThan(20 * MB);
    expect((await text((await reply.finish({})).chunks())) === printJson({ items })).toBe(true);
  });
});
