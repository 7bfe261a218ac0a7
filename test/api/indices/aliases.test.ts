import { expect, test } from 'vitest';
import { openSite } from './site.ts';

async function withTwoIndices() {
  const site = await openSite();
  for (const [index, id, team] of [
    ['one', 'a', 'red'],
    ['one', 'b', 'blue'],
    ['two', 'c', 'red'],
    ['two', 'd', 'blue'],
  ]) {
    await site.ok(`PUT /${index}/_doc/${id}`, { team });
  }
  return site;
}

const add = (index, alias, more = {}) => ({ add: { index, alias, ...more } });

test('a swap happens whole or not at all', async () => {
  const { ok, refusal, ids } = await withTwoIndices();
  await ok('PUT /one/_alias/live');
  const remove = { remove: { index: 'one', alias: 'live' } };
  expect(await refusal('POST /_aliases', { actions: [remove, add('gone', 'live')] })).toBe(
    '404 index_not_found_exception',
  );
  expect(await ids('live')).toEqual(['a', 'b']);
  await ok('POST /_aliases', { actions: [remove, add('two', 'live')] });
  expect(await ids('live')).toEqual(['c', 'd']);
  await ok('POST /_aliases', { actions: [add('two', 'one'), { remove_index: { index: 'one' } }] });
  expect(await ids('one')).toEqual(['c', 'd']);
  expect(await ok('GET /_cat/aliases?h=alias,index&s=alias')).toBe('live two\none  two\n');
});

test('each index is seen through its own filter, in every kind of search', async () => {
  const { ok, ids } = await withTwoIndices();
  const only = (team) => ({ filter: { term: { team } } });
  await ok('POST /_aliases', { actions: [add('one', 'some', only('red')), add('two', 'some', only('blue'))] });
  expect(await ids('some')).toEqual(['a', 'd']);
  expect(await ids('som*,one')).toEqual(['a', 'b', 'd']);
  expect((await ok('GET /some/_count')).count).toBe(2);
  const first = await ok('POST /some/_search?scroll=1m', { size: 1 });
  const second = await ok('POST /_search/scroll', { scroll_id: first._scroll_id });
  expect([first, second].map(({ hits }) => hits.hits[0]._id).sort()).toEqual(['a', 'd']);
  const { id } = await ok('POST /some/_pit?keep_alive=1m');
  expect((await ok('POST /_search', { pit: { id } })).hits.total.value).toBe(2);
});

test("writes go to the write index, with the alias's routing", async () => {
  const { ok, refusal } = await withTwoIndices();
  await ok('POST /_aliases', { actions: [add('one', 'both'), add('two', 'both')] });
  expect(await refusal('PUT /both/_doc/e', {})).toBe('400 illegal_argument_exception');
  expect(await refusal('GET /both/_doc/a')).toBe('400 illegal_argument_exception');
  await ok('PUT /two/_alias/both', { is_write_index: true, routing: 7 });
  expect((await ok('PUT /both/_doc/e?require_alias', {}))._index).toBe('two');
  expect((await ok('GET /two/_doc/e'))._routing).toBe('7');
  expect(await refusal('PUT /one/_alias/both', { is_write_index: true })).toBe('400 illegal_argument_exception');
});

test('aliases and indices share their names', async () => {
  const { ok, ask, refusal } = await withTwoIndices();
  await ok('PUT /one/_alias/live');
  expect(await refusal('PUT /one/_alias/two')).toBe('400 invalid_alias_name_exception');
  expect(await refusal('PUT /live')).toBe('400 invalid_index_name_exception');
  expect(await refusal('DELETE /live')).toBe('400 illegal_argument_exception');
  expect(await refusal('DELETE /two/_alias/live')).toBe('404 aliases_not_found_exception');
  expect((await ask('GET /_alias/live,dead')).body).toEqual({
    error: 'alias [dead] missing',
    status: 404,
    one: { aliases: { live: {} } },
  });
  await ok('DELETE /one');
  expect((await ask('HEAD /_alias/live')).status).toBe(404);
});
