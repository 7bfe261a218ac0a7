import { expect, test } from 'vitest';
import { ndjson } from '../in-process.ts';
import { openSite } from './site.ts';

const ILLEGAL = '400 illegal_argument_exception';

async function siteWith(settingsByIndex, search = {}) {
  const site = await openSite({ search });
  for (const [index, settings] of Object.entries(settingsByIndex)) {
    await site.ok(`PUT /${index}`, { settings });
    await site.ok(`POST /${index}/_ingest`, ndjson(Array.from({ length: 30 }, (_, n) => ({ n }))));
  }
  return site;
}

test('max_result_window takes the place of search.max_hits, and the least of several holds', async () => {
  const indices = { wide: { max_result_window: 25 }, narrow: { max_result_window: 5 }, plain: {} };
  const { ok, ask } = await siteWith(indices, { maxHits: 20 });
  for (const [index, most] of Object.entries({ wide: 25, narrow: 5, plain: 20, 'wide,plain': 20, '*': 5 })) {
    expect((await ok(`GET /${index}/_search?size=${most}`)).hits.hits).toHaveLength(most);
    const { body } = await ask(`GET /${index}/_search?from=1&size=${most}`);
    expect(body.error.reason).toMatch(new RegExp(`at most ${most},.*index.max_result_window`));
  }
});

test('a wide window is still held to search.max_memory', async () => {
  const { ok, refusal } = await siteWith(
    { a: { max_result_window: 1e9 }, b: { max_result_window: 1e9 } },
    { maxMemory: 5000 },
  );
  expect((await ok('GET /a,b/_search?sort=n&size=1')).hits.hits).toHaveLength(1);
  expect(await refusal('GET /a,b/_search?sort=n&from=1000000&size=1')).toBe('429 circuit_breaking_exception');
});

test('max_inner_result_window and max_terms_count hold, lower or higher', async () => {
  const { ok, refusal } = await siteWith({
    low: { max_inner_result_window: 2, max_terms_count: 2 },
    high: { max_terms_count: 70_000 },
  });
  const topHits = (size) => ({ aggs: { a: { top_hits: { size } } } });
  const terms = (length) => ({ query: { terms: { n: Array.from({ length }, (_, n) => n) } } });
  expect((await ok('POST /low/_search', topHits(2))).aggregations.a.hits.hits).toHaveLength(2);
  expect(await refusal('POST /low/_search', topHits(3))).toBe(ILLEGAL);
  expect((await ok('POST /low/_count', terms(2))).count).toBe(2);
  expect(await refusal('POST /low/_count', terms(3))).toBe(ILLEGAL);
  expect((await ok('POST /high/_count', terms(70_000))).count).toBe(30);
});

test('a value that could have no effect is refused', async () => {
  const { refusal } = await siteWith({ a: {} });
  const settings = { max_result_window: 'many' };
  expect(await refusal('PUT /b', { settings })).toBe(ILLEGAL);
  expect(await refusal('PUT /a/_settings', settings)).toBe(ILLEGAL);
  expect(await refusal('PUT /_template/t', { index_patterns: '*', settings })).toBe(ILLEGAL);
  expect(await refusal('PUT /_cluster/settings', { persistent: { 'action.destructive_requires_name': 'no' } })).toBe(
    ILLEGAL,
  );
  const processors = [{ set: { field: 'a', value: 1, copy_from: 'b' } }];
  expect(await refusal('PUT /_ingest/pipeline/p', { processors })).toBe('400 parse_exception');
});

test('a template that was stored with such a value still makes indices', async () => {
  const { ok, world } = await openSite();
  const template = { index_patterns: 'old*', settings: { max_result_window: 'many' } };
  await world.catalog.define('legacy-template', () => [['t', template]]);
  await ok('PUT /old/_doc/1', { n: 1 });
  expect((await ok('GET /old/_search?size=10000')).hits.hits).toHaveLength(1);
});

test('include_empty_fields=false leaves out the fields that no document has', async () => {
  const { ok } = await openSite();
  const text = { type: 'text', fields: { raw: { type: 'keyword' } } };
  await ok('PUT /a', {
    mappings: { properties: { 'o.used': text, 'o.idle': text, link: { type: 'alias', path: 'o.used' } } },
  });
  await ok('PUT /a/_doc/1', { o: { used: 'x' } });
  const names = async (more) => Object.keys((await ok(`GET /a/_field_caps?fields=o*,link${more}`)).fields);
  expect(await names('&include_empty_fields=false')).toEqual(['link', 'o', 'o.used', 'o.used.raw']);
  expect(await names('')).toContain('o.idle.raw');
});

test('listings heed expand_wildcards, include_defaults and categories', async () => {
  const { ok } = await openSite();
  await ok('PUT /a', { aliases: { seen: {}, unseen: { is_hidden: true } } });
  expect(await ok('GET /_cat/aliases?h=alias')).toBe('seen\nunseen\n');
  expect(await ok('GET /_cat/aliases?h=alias&expand_wildcards=open')).toBe('seen\n');
  await ok('PUT /_cluster/settings', { persistent: { 'action.auto_create_index': false } });
  expect((await ok('GET /_cluster/settings?include_defaults&flat_settings')).defaults).toEqual({
    'action.destructive_requires_name': 'true',
  });
  expect(Object.keys(await ok('GET /_xpack?categories=license'))).toEqual(['license', 'tagline']);
});
