import { describe, expect, test } from 'vitest';
import { copy, openSite } from '../tasks/site.ts';

const HOST = { name: 'edge', login: { user: 'ops', key: 'k1' }, notes: 'spare' };

async function siteWith(_source) {
  const site = await openSite();
  await site.ok('PUT /source', { mappings: { _source, properties: { name: { type: 'keyword', store: true } } } });
  await site.fill('source', [HOST]);
  return site;
}

describe('a source that is turned off', () => {
  test('is in no read, while its fields are found and other indices show theirs', async () => {
    const site = await siteWith({ enabled: 'false' });
    await site.fill('other', [HOST]);
    const got = await site.ok('GET /source/_doc/0?stored_fields=name,_source');
    expect(got.fields).toEqual({ name: ['edge'] });
    const { docs } = await site.ok('POST /source/_mget', { ids: ['0'] });
    for (const reply of [got, docs[0], await site.ok('GET /source/_doc/0')]) {
      expect([reply.found, reply._source]).toEqual([true, undefined]);
    }
    expect((await site.ask('GET /source/_source/0')).status).toBe(404);
    const search = {
      query: { term: { name: 'edge' } },
      sort: ['_index'],
      aggs: { top: { top_hits: { sort: ['_index'] } } },
    };
    const { hits, aggregations } = await site.ok('POST /other,source/_search', search);
    for (const found of [hits, aggregations.top.hits]) {
      expect(found.hits.map(({ _source }) => _source)).toEqual([HOST, undefined]);
    }
  });

  test.each([
    ['/source/_update/0', { doc: { name: 'core' } }, 'document_source_missing_exception'],
    ['/source/_update_by_query', {}, "[source][0] didn't store _source"],
    ['/_reindex', copy(), "[source][0] didn't store _source"],
  ])('refuses %s', async (path, body, words) => {
    const site = await siteWith({ enabled: false });
    expect(await site.ask(`POST ${path}`, body)).toMatchObject({ status: 400, text: expect.stringContaining(words) });
    expect(await site.hits('source,dest*')).toMatchObject([{ _index: 'source', _version: 1 }]);
  });

  test('allows an upsert and a delete by query', async () => {
    const site = await siteWith({ enabled: false });
    await site.ok('POST /source/_update/1', { doc: HOST, doc_as_upsert: true });
    expect(await site.ok('POST /source/_delete_by_query?q=name:edge')).toMatchObject({ deleted: 2 });
  });
});

describe('includes and excludes', () => {
  const rule = { includes: ['name', 'login'], excludes: ['*.key'] };
  const shown = { name: 'edge', login: { user: 'ops' } };

  test('narrow every read, and a request can only narrow it further', async () => {
    const site = await siteWith(rule);
    expect((await site.ok('GET /source/_doc/0'))._source).toEqual(shown);
    expect(await site.contents('source')).toEqual({ 0: shown });
    expect(await site.ok('GET /source/_source/0?_source_includes=login,notes')).toEqual({ login: shown.login });
  });

  test('lose nothing in an update or a copy', async () => {
    const site = await siteWith(rule);
    const { get } = await site.ok('POST /source/_update/0?_source=true', { doc: { name: 'core' } });
    expect(get._source).toEqual({ ...shown, name: 'core' });
    await site.ok('POST /source/_update_by_query', { script: 'ctx._source.name += 2' });
    await site.ok('POST /_reindex', copy());
    expect(await site.contents('dest')).toEqual({ 0: { ...HOST, name: 'core2' } });
  });
});

test.each([
  [{ enabled: false }, { enabled: true }, 400],
  [{}, { excludes: ['notes'] }, 400],
  [{ excludes: ['notes'] }, { excludes: 'notes' }, 200],
  [{ enabled: false }, undefined, 200],
])('a mapping with the source %j answers %j with %i, and keeps it', async (before, _source, status) => {
  const site = await siteWith(before);
  expect((await site.ask('PUT /source/_mapping', { _source, properties: {} })).status).toBe(status);
  expect((await site.ok('GET /source/_mapping')).source.mappings._source).toEqual(before);
});
