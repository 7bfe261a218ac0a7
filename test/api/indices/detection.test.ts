import { expect, test } from 'vitest';
import { ndjson } from '../in-process.ts';
import { openSite } from './site.ts';

const typesIn = ({ mappings }) =>
  Object.fromEntries(Object.entries(mappings.properties).map(([name, { type }]) => [name, type]));

test('numeric_detection makes numbers of strings, and the document comes back as it was sent', async () => {
  const { ok } = await openSite();
  const dynamic_templates = [{ small: { match: 'small*', match_mapping_type: 'long', mapping: { type: 'short' } } }];
  await ok('PUT /_template/t', { index_patterns: 'n*', mappings: { numeric_detection: true, dynamic_templates } });
  const numbers = { whole: '5', padded: '007', signed: '+5', small: '3', decimal: '5.5', power: '1e3' };
  const document = { ...numbers, huge: '99999999999999999999', empty: '', hex: '0x10', version: '1.2.3' };
  await ok('PUT /n/_doc/1', document);
  expect((await ok('GET /n/_doc/1'))._source).toEqual(document);
  expect(typesIn((await ok('GET /n/_mapping')).n)).toEqual({
    '@timestamp': 'date',
    ...{ whole: 'long', padded: 'long', signed: 'long', small: 'short' },
    ...{ decimal: 'double', power: 'double', huge: 'double' },
    ...{ empty: 'text', hex: 'text', version: 'text' },
  });
});

test('detected numbers are summed, compared and sorted as numbers, however they arrive', async () => {
  const { ok, ids } = await openSite();
  await ok('PUT /n', { mappings: { numeric_detection: true } });
  await ok('POST /n/_bulk', ndjson([{ index: { _id: 'a' } }, { n: '1000' }, { index: { _id: 'b' } }, { n: '82' }]));
  await ok('POST /n/_ingest', ndjson(Array.from({ length: 500 }, () => ({ n: '9' }))));
  const reply = await ok('POST /n/_search', { size: 2, sort: { n: 'desc' }, aggs: { n: { sum: { field: 'n' } } } });
  expect(reply.aggregations.n.value).toBe(5582);
  expect(reply.hits.hits.map(({ sort }) => sort)).toEqual([[1000], [82]]);
  expect(await ids('n', { range: { n: { gte: 50 } } })).toEqual(['a', 'b']);
});

test('a field that holds text already goes on doing so, and only the root takes numeric_detection', async () => {
  const { ok, ids, refusal } = await openSite();
  await ok('PUT /n', { mappings: { numeric_detection: true } });
  await ok('PUT /n/_doc/1', { code: 'A7' });
  await ok('PUT /n/_doc/2', { code: '007' });
  expect(await ids('n', { term: { 'code.keyword': '007' } })).toEqual(['2']);
  const inner = { properties: { a: { numeric_detection: true } } };
  expect(await refusal('PUT /n/_mapping', inner)).toBe('400 mapper_parsing_exception');
});

test('a dynamic template of an unknown type is accepted, and refuses the documents that it fits', async () => {
  const { ok, ask } = await openSite();
  const dynamic_templates = [{ odd: { path_match: 'flow.odd', mapping: { type: 'mac', separator: ':' } } }];
  await ok('PUT /_template/t', { index_patterns: 'n*', mappings: { dynamic_templates } });
  await ok('PUT /n/_doc/1', { flow: { other: 1 } });
  expect((await ok('GET /n/_mapping')).n.mappings.dynamic_templates).toEqual(dynamic_templates);
  for (const odd of ['x', 1, ['x']]) {
    const { status, body } = await ask('PUT /n/_doc/2', { flow: { odd } });
    expect([status, body.error.reason]).toEqual([400, expect.stringMatching(/flow\.odd.*\[mac]/)]);
  }
});

test('the first dynamic template that fits wins, whether it names a whole path or a pattern', async () => {
  const { ok } = await openSite();
  const template = (path_match, type, more = {}) => ({
    [`${path_match} ${type}`]: { path_match, mapping: { type }, ...more },
  });
  const dynamic_templates = [
    template('first', 'byte', { match_mapping_type: 'boolean' }),
    template('first', 'short'),
    template('*', 'integer'),
    template('last', 'byte'),
  ];
  await ok('PUT /n', { mappings: { dynamic_templates } });
  await ok('PUT /n/_doc/1', { first: 1, last: 1 });
  expect(typesIn((await ok('GET /n/_mapping')).n)).toMatchObject({ first: 'short', last: 'integer' });
});
