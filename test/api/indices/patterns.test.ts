import { expect, test } from 'vitest';
import { openSite } from './site.ts';

async function withHiddenIndex() {
  const site = await openSite();
  await site.ok('PUT /_cluster/settings', { persistent: { 'action.destructive_requires_name': false } });
  await site.ok('PUT /log-a', { aliases: { 'quiet-a': { is_hidden: true } } });
  await site.ok('PUT /log-b', { settings: { hidden: true }, aliases: { 'loud-b': {} } });
  await site.ok('PUT /.log-c', { settings: { hidden: true } });
  return { ...site, names: async (path) => Object.keys(await site.ok(`GET /${path}`)) };
}

test.each([
  ['log-*', ['log-a']],
  ['log-*?expand_wildcards=open,hidden', ['log-a', 'log-b']],
  ['log-b', ['log-b']],
  ['.log*', ['.log-c']],
  ['loud-*', ['log-b']],
  ['quiet-*', []],
  ['quiet-*?expand_wildcards=all', ['log-a']],
  ['log-*/_alias', ['log-a', 'log-b']],
])('%s finds %j', async (path, expected) => {
  expect(await (await withHiddenIndex()).names(path)).toEqual(expected);
});

test('a pattern deletes only what it expands to', async () => {
  const { ok, names, refusal } = await withHiddenIndex();
  await ok('DELETE /log-*?expand_wildcards=closed');
  expect(await refusal('DELETE /log-a,no*?allow_no_indices=false')).toBe('404 index_not_found_exception');
  expect(await names('log-*')).toEqual(['log-a']);
  await ok('DELETE /log-*');
  expect(await names('log-*?expand_wildcards=all')).toEqual(['log-b']);
  await ok('DELETE /log-*?expand_wildcards=all');
  expect(await names('log-*?expand_wildcards=all')).toEqual([]);
});

test('data streams are listed by name, and hidden ones only when asked for', async () => {
  const { ok } = await openSite();
  await ok('PUT /_index_template/shown', { index_patterns: 's-*', data_stream: {} });
  await ok('PUT /_index_template/hidden', { index_patterns: 'h-*', data_stream: { hidden: true } });
  for (const name of ['s-2', 'h-1', 's-1']) await ok(`PUT /_data_stream/${name}`);
  const listed = async (query) => (await ok(`GET /_data_stream${query}`)).data_streams.map(({ name }) => name);
  expect(await listed('')).toEqual(['s-1', 's-2']);
  expect(await listed('/*,-s-2?expand_wildcards=hidden')).toEqual(['h-1', 's-1']);
  expect((await ok('GET /_data_stream/h-1')).data_streams[0].hidden).toBe(true);
  expect(await ok('GET /_cat/templates?h=name,index_patterns&s=name')).toMatch(/^hidden +\[h-\*]\nshown +\[s-\*]\n$/);
});
