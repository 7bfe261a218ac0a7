import { beforeAll, expect, test } from 'vitest';
import { openSite } from './site.ts';

let site;
beforeAll(async () => {
  site = await openSite();
  const ports = { type: 'nested', properties: { port: { type: 'integer' }, state: { type: 'keyword' } } };
  await site.ok('PUT /hosts', { mappings: { properties: { ports } } });
  const port = (number, state, product, version) => ({ port: number, state, product, version });
  await site.ok('PUT /hosts/_doc/a', { ports: [port(22, 'open', 'ssh', '9'), port(2222, 'open', 'ssh', '8')] });
  await site.ok('PUT /hosts/_doc/b', { ports: [port(22, 'closed', 'ssh', '9'), port(80, 'open', 'nginx', '1')] });
  await site.ok('PUT /hosts/_doc/c', { 'ports.port': 22, 'ports.state': 'open' });
});

test('port 22 is open on the same entry', async () => {
  const query = { bool: { filter: [{ term: { 'ports.port': 22 } }, { term: { 'ports.state': 'open' } }] } };
  expect(await site.ids('hosts', { nested: { path: 'ports', query } })).toEqual(['a']);
  expect(await site.ids('hosts', query)).toEqual([]);
});

test('entries are counted by product and version, and their hosts once each', async () => {
  const inner = { versions: { terms: { field: 'ports.version.keyword' } }, hosts: { reverse_nested: {} } };
  const products = { terms: { field: 'ports.product.keyword', order: { hosts: 'desc' } }, aggs: inner };
  const aggs = { ports: { nested: { path: 'ports' }, aggs: { products } } };
  const { ports } = (await site.ok('POST /hosts/_search', { aggs })).aggregations;
  const counts = (buckets) => buckets.map(({ key, doc_count }) => `${key}:${doc_count}`).join();
  expect(ports.products.buckets.map((each) => [each.key, counts(each.versions.buckets), each.hosts.doc_count])).toEqual(
    [
      ['ssh', '9:2,8:1', 2],
      ['nginx', '1:1', 1],
    ],
  );
});

test('top_hits and top_metrics show the entries themselves', async () => {
  const sort = { 'ports.port': 'desc' };
  const inner = {
    hits: { top_hits: { size: 4, sort, _source: 'ports.state' } },
    metrics: { top_metrics: { sort, metrics: { field: 'ports.version.keyword' } } },
  };
  const aggs = { ports: { nested: { path: 'ports' }, aggs: inner } };
  const { hits, metrics } = (await site.ok('POST /hosts/_search', { aggs })).aggregations.ports;
  expect(hits.hits.hits.map(({ _id, _nested, _source }) => [_id, _nested, _source])).toEqual([
    ['a', { field: 'ports', offset: 1 }, { state: 'open' }],
    ['b', { field: 'ports', offset: 1 }, { state: 'open' }],
    ['a', { field: 'ports', offset: 0 }, { state: 'open' }],
    ['b', { field: 'ports', offset: 0 }, { state: 'closed' }],
  ]);
  expect(metrics.top).toEqual([{ sort: [2222], metrics: { 'ports.version.keyword': '8' } }]);
});

test.each([
  [{ query: { nested: { path: 'none', query: { match_all: {} } } } }, 'query_shard_exception'],
  [{ query: { nested: { path: 'ports', query: { match_all: {} }, inner_hits: {} } } }, 'parsing_exception'],
  [{ aggs: { a: { reverse_nested: {} } } }, 'illegal_argument_exception'],
])('%j is refused', async (request, type) => {
  expect(await site.refusal('POST /hosts/_search', request)).toBe(`400 ${type}`);
});
