import { expect, test } from 'vitest';
import { openSite } from './site.ts';

const DOCUMENTS = {
  title: { title: 'link down', body: 'nothing' },
  body: { title: 'nothing', body: 'link down' },
  inner: { tags: { site: 'link' }, port: 22 },
};

async function siteWith(defaultFields) {
  const site = await openSite();
  for (const [index, value] of Object.entries(defaultFields)) {
    await site.ok(`PUT /${index}`, { settings: { 'index.query.default_field': value } });
    for (const [id, document] of Object.entries(DOCUMENTS))
      await site.ok(`PUT /${index}/_doc/${index}-${id}`, document);
  }
  return site;
}

const lucene = (query, options = {}) => ({ query_string: { query, ...options } });

test.each([
  ['title', ['a-title']],
  ['title, body', ['a-body', 'a-title']],
  [
    ['body^3', 'tags.*'],
    ['a-body', 'a-inner'],
  ],
  [['port', 'title', 'absent'], ['a-title']],
  ['*', ['a-body', 'a-inner', 'a-title']],
])('a bare word is looked for in the default fields %j', async (value, expected) => {
  const { ids, ok } = await siteWith({ a: value });
  expect(await ids('a', lucene('link'))).toEqual(expected);
  expect(await ids('a', lucene('link', { lenient: false }))).toEqual(expected);
  expect(await ids('a', { multi_match: { query: 'link' } })).toEqual(expected);
  expect((await ok('GET /a/_count?q=link')).count).toBe(expected.length);
});

test('the fields that a query names come first, and the setting can be changed and reset', async () => {
  const { ids, ok } = await siteWith({ a: 'title' });
  expect(await ids('a', lucene('body:link'))).toEqual(['a-body']);
  expect(await ids('a', lucene('link', { default_field: 'body' }))).toEqual(['a-body']);
  expect(await ids('a', lucene('link', { fields: ['*'] }))).toHaveLength(3);
  await ok('PUT /a/_settings', { index: { query: { default_field: 'body' } } });
  expect(await ids('a', lucene('link'))).toEqual(['a-body']);
  await ok('PUT /a/_settings', { 'index.query.default_field': null });
  expect(await ids('a', lucene('link'))).toHaveLength(3);
});

test('each index of a search uses its own default fields', async () => {
  const { ids } = await siteWith({ a: 'title', b: 'body', c: null, d: 'title' });
  expect(await ids('a,b,c,d', lucene('link'))).toEqual([
    'a-title',
    'b-body',
    'c-body',
    'c-inner',
    'c-title',
    'd-title',
  ]);
  expect(await ids('a,b', lucene('NOT link'))).toEqual(['a-body', 'a-inner', 'b-inner', 'b-title']);
});

test('a delete by query takes only what the same search finds', async () => {
  const { ids, ok } = await siteWith({ a: 'title', b: 'body' });
  expect(await ok('POST /a,b/_delete_by_query?q=link')).toMatchObject({ deleted: 2 });
  expect(await ids('a,b')).toEqual(['a-body', 'a-inner', 'b-inner', 'b-title']);
});

test('analyze_wildcard splits a prefix into words', async () => {
  const { ids, ok } = await openSite();
  const texts = { both: 'the User-service failed', first: 'a user', second: 'serving', neither: 'observer' };
  for (const [id, message] of Object.entries(texts)) await ok(`PUT /a/_doc/${id}`, { message });
  const query = 'message:user-ser*';
  expect(await ids('a', lucene(query))).toEqual([]);
  expect(await ids('a', lucene(query, { analyze_wildcard: true }))).toEqual(['both', 'first', 'second']);
  const url = `q=${query}&analyze_wildcard=true&default_operator=and`;
  expect((await ok(`GET /a/_count?${url}`)).count).toBe(1);
  expect(await ok(`POST /a/_delete_by_query?${url}`)).toMatchObject({ deleted: 1 });
});
