import { once } from 'node:events';
import { connect } from 'node:net';
import { Client } from '@elastic/elasticsearch';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { describeWith } from '../services/availability.ts';
import { ELASTICDUMP_NEEDS, elasticdump } from '../services/elasticdump.ts';
import { RSYSLOG_NEEDS, startRsyslog } from '../services/rsyslog.ts';
import { LOOPBACK } from '../services/server.ts';
import { eventually, openWorkspace } from '../support/weir.ts';

let weir;
let server;
let client;
let cleanUp;

beforeAll(async () => {
  weir = await openWorkspace((action) => {
    cleanUp = action;
  });
  server = await weir.serve();
  client = new Client({ node: server.url, compression: true });
});
afterAll(async () => {
  await client?.close();
  await cleanUp();
});

const books = (count) => Array.from({ length: count }, (_, n) => ({ n, title: `Böök ${n}`, shelf: { rows: [n, 1] } }));
const indexAll = (index, datasource, more = {}) =>
  client.helpers.bulk({ datasource, onDocument: ({ n }) => ({ index: { _index: index, _id: `id/${n}` } }), ...more });

test("the official client's bulk helper indexes, updates and deletes, and hears of each failure", async () => {
  const dropped = [];
  const options = { flushBytes: 20_000, onDrop: ({ document, error }) => dropped.push([document.n, error.type]) };
  expect(await indexAll('books', [...books(1000), { n: -1, _id: 'x' }], options)).toMatchObject({ successful: 1000 });
  expect(dropped).toEqual([[-1, 'document_parsing_exception']]);

  const target = (n) => ({ _index: 'books', _id: `id/${n}` });
  const onDocument = ({ n }) => (n % 2 ? { delete: target(n) } : [{ update: target(n) }, { doc_as_upsert: true }]);
  const datasource = books(100).map(({ n }) => ({ n, read: true }));
  expect(await client.helpers.bulk({ datasource, onDocument })).toMatchObject({ successful: 100, failed: 0 });
  expect((await client.count({ index: 'books' })).count).toBe(950);
  expect(await client.getSource({ index: 'books', id: 'id/2' })).toEqual({ ...books(3)[2], read: true });
  expect(await client.exists({ index: 'books', id: 'id/3' })).toBe(false);
});

test('of two processes racing for an id, one wins, and no update is lost', async () => {
  const rivals = [server, await weir.serve()];
  const both = (path, body) => Promise.all(rivals.map((rival) => rival.ask(path, { body })));
  const statuses = (replies) => replies.map(({ status }) => status).sort();
  for (let round = 0; round < 10; round++) {
    const created = await both(`/race/_create/${round}`, { n: 0 });
    expect(statuses(created)).toEqual([201, 409]);
    const { _seq_no: seqNo } = created.find(({ status }) => status === 201).body;
    expect(statuses(await both(`/race/_doc/${round}?if_seq_no=${seqNo}&if_primary_term=1`, { n: 0 }))).toEqual([
      200, 409,
    ]);
    await both('/race/_update/0', { script: 'ctx._source.n++' });
  }
  expect((await both('/race/_source/0')).map(({ body }) => body)).toEqual([{ n: 20 }, { n: 20 }]);
  await rivals[1].stop();
});

describeWith(RSYSLOG_NEEDS, 'rsyslog', () => {
  test('omelasticsearch delivers each message once', async () => {
    const rsyslog = await startRsyslog(server.url, 'syslog');
    onTestFinished(rsyslog.stop);
    const messages = Array.from({ length: 500 }, (_, n) => `port "${n}" is down`);
    const lines = messages.map((message) => `<11>1 ${new Date().toISOString()} edge-1 bgpd - - - ${message}\n`);
    await eventually(() => once(connect(rsyslog.port, LOOPBACK).end(lines.join('')).resume(), 'close'));
    await eventually(async () => {
      const { hits } = await client.search({ index: 'syslog', size: 1000 });
      expect(hits.hits.map(({ _source }) => _source.message).sort()).toEqual(messages.toSorted());
    });
  });
});

describeWith(ELASTICDUMP_NEEDS, 'elasticdump', () => {
  // The first use downloads it.
  test('an index comes back from a file as it was', { timeout: 420_000 }, async () => {
    await indexAll('original', books(250));
    for (const type of ['mapping', 'data']) {
      await elasticdump(weir.folder, `--type=${type}`, `--input=${server.url}/original`, `--output=${type}.json`);
      await elasticdump(weir.folder, `--type=${type}`, `--input=${type}.json`, `--output=${server.url}/restored`);
    }
    const contents = async (index) => ({
      documents: (await client.search({ index, size: 1000, sort: 'n' })).hits.hits.map(({ _id, _source }) => [
        _id,
        _source,
      ]),
      mapping: (await client.indices.getMapping({ index }))[index],
    });
    const restored = await contents('restored');
    expect(restored.documents).toHaveLength(250);
    expect(restored).toEqual(await contents('original'));
  });
});
