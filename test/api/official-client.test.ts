import { Client } from '@elastic/elasticsearch';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openWorkspace, recentFlows } from '../support/weir.ts';

const { text, totals } = recentFlows(500);
let server;
let cleanUp;

beforeAll(async () => {
  const weir = await openWorkspace((action) => {
    cleanUp = action;
  });
  server = await weir.serve(...(await weir.configure({}, { http: { base_path: '/behind/proxy/' } })));
  await server.ask('/flows/_ingest', { body: text });
});
afterAll(() => cleanUp());

describe.each([
  ['', false],
  ['/behind/proxy', true],
])('the official client at %j, with compression %s', (prefix, compression) => {
  let client;
  beforeAll(() => {
    client = new Client({ node: server.url + prefix, compression });
  });
  afterAll(() => client.close());

  test('looks around', async () => {
    expect(await client.ping()).toBe(true);
    expect((await client.info()).version.number).toMatch(/^8\./);
    expect((await client.cluster.health()).status).toBe('green');
    expect(await Promise.all(['flows', 'nope'].map((index) => client.indices.exists({ index })))).toEqual([
      true,
      false,
    ]);
    expect(await client.cat.indices({ format: 'json' })).toMatchObject([{ index: 'flows', 'docs.count': '500' }]);
    expect(await client.cat.indices({ h: 'index' })).toBe('flows\n');
    expect((await client.indices.getMapping({ index: 'flows' })).flows.mappings.properties.bytes.type).toBe('long');
    expect((await client.fieldCaps({ fields: ['ip_*'] })).fields.ip_src.ip.searchable).toBe(true);
  });

  test('searches, and gets errors that it understands', async () => {
    const aggs = { bytes: { sum: { field: 'bytes' } } };
    const { responses } = await client.msearch({ searches: [{ index: 'flows' }, { aggs }, { index: 'nope' }, {}] });
    expect(responses).toMatchObject([{ aggregations: { bytes: { value: totals.bytes } } }, { status: 404 }]);
    expect((await client.count({ index: 'flows', q: 'bytes:<50' })).count).toBe(10);
    expect(await client.helpers.search({ index: 'flows', query: { term: { bytes: 40 } } })).toMatchObject([
      { bytes: 40 },
    ]);
    await expect(client.search({ index: 'nope' })).rejects.toThrow('index_not_found_exception');
  });

  test('scrolls with its helper, which clears up after itself', async () => {
    let bytes = 0;
    for await (const record of client.helpers.scrollDocuments({ index: 'flows', size: 64 })) bytes += record.bytes;
    expect(bytes).toBe(totals.bytes);
    expect((await server.ask('/_search/scroll/_all', { method: 'DELETE' })).body.num_freed).toBe(0);
  });

  test('opens and closes a point in time', async () => {
    const { id } = await client.openPointInTime({ index: 'flows', keep_alive: '1m' });
    expect((await client.search({ pit: { id }, size: 0 })).hits.total.value).toBe(500);
    expect(await client.closePointInTime({ id })).toEqual({ succeeded: true, num_freed: 1 });
  });
});
