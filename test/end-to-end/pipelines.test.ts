import { readFile } from 'node:fs/promises';
import { expect, onTestFinished, test } from 'vitest';
import { produce } from '../pipeline/sources/kafka/harness.ts';
import { describeWith } from '../services/availability.ts';
import { KAFKA_NEEDS, startKafka } from '../services/kafka.ts';
import { eventually, expectInEveryTier, openWorkspace, recentFlows, sample } from '../support/weir.ts';

const lines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

async function put(server, path, body) {
  const reply = await server.ask(path, { method: 'PUT', body });
  expect(reply.status, reply.text).toBe(200);
}

const define = (server, name, ...processors) => put(server, `/_ingest/pipeline/${name}`, { processors });

async function sourcesIn(server, index, sort) {
  const { hits } = (await server.ask(`/${index}/_search`, { body: { size: 1000, sort } })).body.hits;
  return hits.map((hit) => hit._source);
}

test("an index's pipelines make the same of records from _ingest, a file and _bulk", async () => {
  const weir = await openWorkspace();
  const server = await weir.serve();
  await define(server, 'first', { drop: { if: 'ctx.n % 10 == 0' } }, { uppercase: { field: 'user' } });
  await define(server, 'last', { set: { field: 'key', value: '{{user}}/{{n}}' } }, { remove: { field: 'user' } });
  const indices = ['sent', 'imported', 'bulked'];
  for (const index of indices) {
    await put(server, `/${index}`, { settings: { default_pipeline: 'first', final_pipeline: 'last' } });
  }
  // So many of one layout would otherwise be scanned without being parsed.
  const records = Array.from({ length: 100 }, (_, n) => ({ n, user: `u${n}` }));
  const counts = { read: 100, stored: 90, skipped: 10, rejected: 0 };
  expect((await server.ask('/sent/_ingest', { body: lines(records) })).body).toEqual(counts);
  const file = await weir.write('users.json', lines(records));
  expect(await weir.json('import', file, '--dataset', 'imported')).toEqual(counts);
  await server.ask('/bulked/_bulk', { body: lines(records.flatMap((record) => [{ index: {} }, record])) });

  const expected = records.filter(({ n }) => n % 10 !== 0).map(({ n }) => ({ n, key: `U${n}/${n}` }));
  for (const index of indices) expect(await sourcesIn(server, index, 'n'), index).toEqual(expected);
});

test('a dataset that an import creates takes its template, with the mapping and the pipeline', async () => {
  const weir = await openWorkspace();
  const server = await weir.serve();
  await define(server, 'p', { remove: { field: 'secret' } });
  const template = { settings: { default_pipeline: 'p' }, mappings: { properties: { n: { type: 'byte' } } } };
  await put(server, '/_index_template/logs', { index_patterns: ['logs-*'], template });
  const records = [1, 1000].map((n) => ({ n, secret: 'x' }));
  const file = await weir.write('logs.json', lines(records));
  for (const dataset of ['logs-1', 'other']) await weir.run('import', file, '--dataset', dataset);
  expect(await sourcesIn(server, 'logs-1', 'n')).toEqual([{ n: 1 }]);
  expect(await sourcesIn(server, 'other', 'n')).toEqual(records);
});

test('what a pipeline fails on is a dead letter, which passes through the mended pipeline once', async () => {
  const weir = await openWorkspace();
  const server = await weir.serve();
  const double = { script: 'ctx.n *= 2' };
  const metadata = ['_index', '_id', '_routing', '_version'];
  const moves = metadata.map((field) => ({
    set: { field, value: '1', if: `ctx.sets == '${field}'` },
  }));
  await define(server, 'p', double, { fail: { message: 'no {{n}}', if: 'ctx.n == 4' } }, ...moves);
  await put(server, '/logs', { settings: { default_pipeline: 'p' } });
  const moved = metadata.map((sets, at) => ({ n: 3 + at, sets }));
  const { body } = await server.ask('/logs/_ingest', {
    body: lines([{ n: 1 }, { n: 2 }, ...moved, { n: 7, _id: 'a' }]),
  });
  expect(body.rejects.map(({ line, reason, detail }) => `${line} ${reason}: ${detail}`)).toEqual([
    '2 pipeline-failed: no 4',
    ...[3, 4, 5, 6].map((line) => expect.stringMatching(`${line} pipeline-failed: .* set _index, _id`)),
    expect.stringContaining('7 reserved-field: _id'),
  ]);

  await put(server, '/_scripts/double', { script: { lang: 'painless', source: double.script } });
  await define(server, 'p', { script: { id: 'double' } });
  expect(await weir.json('rejects', 'replay', '--dataset', 'logs')).toMatchObject({ stored: 5, rejected: 1 });
  expect((await sourcesIn(server, 'logs', 'n')).map(({ n }) => n)).toEqual([2, 4, 6, 8, 10, 12]);

  const refusal = async () => {
    const { status, body } = await server.ask('/logs/_ingest', { body: { n: 8 } });
    return `${status} ${body.error.reason}`;
  };
  await put(server, '/_scripts/double', { script: { lang: 'painless', source: 'ctx.n *=' } });
  expect(await refusal()).toMatch(/^400 compile error at line 1/);
  await server.ask('/_scripts/double', { method: 'DELETE' });
  expect(await refusal()).toMatch(/^400 unable to find script \[double\]/);
  await put(server, '/logs/_settings', { default_pipeline: 'gone' });
  expect(await refusal()).toBe('400 pipeline with id [gone] does not exist');
});

test('a pipeline neither stalls on a record that cannot be stored nor makes it storable by losing a value', async () => {
  const server = await (await openWorkspace()).serve();
  await define(server, 'p');
  await put(server, '/logs', { settings: { default_pipeline: 'p' } });
  const nested = (levels) => `{"a":${'['.repeat(levels)}${']'.repeat(levels)}}`;
  const records = [...[2000, 3000, 4000, 5000, 100_000].map(nested), '{"a":[1e999]}', '{"a":null}'];
  const { body } = await server.ask('/logs/_ingest', { body: records.join('\n') });
  expect(body).toMatchObject({ stored: 1, rejected: 6 });
  expect(body.rejects.slice(-2).map(({ reason }) => reason)).toEqual(['pipeline-failed', 'bad-number']);
  // A long request reaches the writer as text, and a short one as objects.
  for (const more of [0, 40]) {
    const sent = [...records, ...Array(more).fill('{}')].map((record) => `{"index":{}}\n${record}\n`);
    const { items } = (await server.ask('/logs/_bulk', { body: sent.join('') })).body;
    expect(items.slice(0, 7).map(({ index }) => index.status)).toEqual([400, 400, 400, 400, 400, 400, 201]);
  }
});

test('a document that a pipeline leaves very deep fails alone in _bulk', async () => {
  const server = await (await openWorkspace()).serve();
  await define(server, 'p', { set: { field: '{{path}}', value: 1 } });
  for (let levels = 2000; levels <= 5000; levels += 500) {
    const body = lines([`${'a.'.repeat(levels)}a`, 'a'].flatMap((path) => [{ index: {} }, { path }]));
    const { items } = (await server.ask('/logs/_bulk?pipeline=p', { body })).body;
    expect(items.map(({ index }) => index.status)).toEqual([400, 201]);
  }
});

test.each(['rfc3339-markers-numprotos.json', 'appended-markers.csv'])(
  'the flows of %s pass through a pipeline, and its markers do not',
  async (name) => {
    const server = await (await openWorkspace()).serve();
    const body = await readFile(sample(name));
    const plain = (await server.ask('/flows/_ingest', { body })).body;
    expect(plain.skipped).toBeGreaterThan(0);
    await define(server, 'p', { rename: { field: 'packets', target_field: 'frames' } });
    await put(server, '/flows/_settings', { final_pipeline: 'p' });
    expect((await server.ask('/flows/_ingest', { body })).body).toEqual(plain);
    expect((await server.ask('/flows/_count?q=frames:*')).body.count).toBe(plain.stored);
  },
);

test('a pipeline gets the same numbers from every spelling of a flow', async () => {
  const server = await (await openWorkspace()).serve();
  const script = "ctx.bytes += 14; ctx.syn = ctx.tcp_flags == '2'";
  await define(server, 'p', { drop: { if: 'ctx.port_dst == 53' } }, { script });
  await put(server, '/flows/_settings', { default_pipeline: 'p' });
  const spellings = [
    (port) => `{"port_dst":${port},"tcp_flags":"2","bytes":9007199254740993}`,
    (port) => `{"port_dst":{"long":${port}},"tcp_flags":{"string":"2"},"bytes":{"long":9007199254740993}}`,
    (port) => `DST_PORT,TCP_FLAGS,PACKETS,BYTES\n${port},2,1,9007199254740993\n`,
  ];
  for (const spell of spellings) {
    expect((await server.ask('/flows/_ingest', { body: spell(53) })).body, spell(53)).toMatchObject({ skipped: 1 });
    await server.ask('/flows/_ingest', { body: spell(80) });
  }
  expect((await server.ask('/flows/_count?q=bytes:9007199254741007+AND+syn:true')).body.count).toBe(3);
});

describeWith(KAFKA_NEEDS, 'a dataset that Kafka feeds', () => {
  test('waits for a pipeline that is not defined yet, and rolls up what that makes of its flows', async () => {
    const kafka = await startKafka();
    onTestFinished(() => kafka.stop());
    const server = await (await openWorkspace()).serve('--kafka', kafka.address, '--topic', 'flows');
    await put(server, '/flows/_settings', { default_pipeline: 'scale' });
    const { lines, totals } = recentFlows(200);
    await produce(kafka, 'flows', lines);
    await eventually(async () => expect((await server.status()).kafka.error).toContain('pipeline with id [scale]'));
    await define(server, 'scale', { script: 'ctx.bytes *= 3' });
    await expectInEveryTier(server, { ...totals, bytes: 3 * totals.bytes });
  });
});
