import { describe, expect, test } from 'vitest';
import { printJson } from '../../../values/json.ts';
import { ndjson } from '../in-process.ts';
import { openSite } from './site.ts';

async function withMapping(mappings) {
  const site = await openSite();
  await site.ok('PUT /docs', { mappings });
  return site;
}

const withField = (field) => withMapping({ properties: { field } });

describe('a declared type', () => {
  test.each([
    [{ type: 'keyword' }, [5, true, 'a b'], 'true'],
    [{ type: 'keyword' }, ['\ud800', 'x'], 'x'],
    [{ type: 'keyword', null_value: 'none' }, null, 'none'],
    [{ type: 'long' }, ['7', 2.9, '', 9007199254740993n], 2],
    [{ type: 'byte' }, [[-128], [127]], 127],
    [{ type: 'unsigned_long' }, [18446744073709551615n, 1], 1],
    [{ type: 'integer', ignore_malformed: true }, ['many', 3], 3],
    [{ type: 'float' }, ['1.50', 2], 1.5],
    [{ type: 'scaled_float', scaling_factor: 100 }, 0.25, 0.25],
    [{ type: 'boolean' }, 'false', false],
    [{ type: 'ip' }, ['2001:DB8::1', '10.0.0.1'], '2001:db8::/32'],
    [{ type: 'date' }, ['2020-01-02', 5, '2020-01-02T03:04:05+01:00'], '2020-01-02T02:04:05Z'],
    [{ type: 'date_nanos' }, '2020-01-02T03:04:05.123456789Z', '2020-01-02T03:04:05.123Z'],
    [{ type: 'date', format: 'dd/MM/yyyy||epoch_second' }, ['02/01/2020', 7], '02/01/2020'],
  ])('%j keeps what was written, and is found by its meaning', async (field, value, term) => {
    const { ok, ask, ids } = await withField(field);
    const text = printJson({ field: value });
    await ok('PUT /docs/_doc/1', text);
    await ok('POST /docs/_ingest', `${text}\n${text}\n`);
    const found = await ask('POST /docs/_search', { query: { term: { field: term } } });
    expect(found.text.split(`"_source":${text}`)).toHaveLength(4);
    expect(await ids('docs', { bool: { must_not: { exists: { field: 'field' } } } })).toEqual([]);
  });

  test.each([
    [{ type: 'keyword' }, { a: 1 }],
    [{ type: 'constant_keyword', value: 'logs' }, 'metrics'],
    [{ type: 'long' }, 'many'],
    [{ type: 'long' }, true],
    [{ type: 'long', coerce: false }, '7'],
    [{ type: 'long', coerce: false }, 1.5],
    [{ type: 'byte' }, [1, 128]],
    [{ type: 'unsigned_long' }, -1],
    [{ type: 'half_float' }, 70000],
    [{ type: 'boolean' }, 1],
    [{ type: 'ip' }, '10.0.0'],
    [{ type: 'date' }, '2020-02-30'],
    [{ type: 'date', format: 'dd/MM/yyyy' }, '2020-01-02'],
    [{ type: 'object' }, 'text'],
    [{ type: 'nested' }, [{}, 1]],
  ])('%j refuses %j on every way in', async (field, value) => {
    const { ok, refusal, ids } = await withField(field);
    await ok('PUT /docs/_doc/1', {});
    expect(await refusal('PUT /docs/_doc/2', { field: value })).toBe('400 document_parsing_exception');
    expect(await refusal('POST /docs/_update/1', { doc: { field: value } })).toBe('400 document_parsing_exception');
    expect(await ok('POST /docs/_ingest', ndjson([{ field: value }]))).toMatchObject({ stored: 0, rejected: 1 });
    expect(await ids('docs')).toEqual(['1']);
  });

  test.each([
    [{ type: 'keyword', ignore_above: 3 }, 'long'],
    [{ type: 'binary' }, 'AAEC'],
    [{ type: 'geo_point' }, [{ lat: 1.5, lon: 2 }, '1,2', [2, 1]]],
    [{ type: 'object', enabled: false }, [1, { a: { b: 'x' } }, {}]],
    [{ dynamic: false }, { a: [1, 'x'] }],
  ])('%j keeps %j without making it searchable', async (field, value) => {
    const { ok, ids } = await withField(field);
    await ok('PUT /docs/_doc/1', { field: value });
    expect(await ok('GET /docs/_source/1')).toEqual({ field: value });
    expect(await ids('docs', { exists: { field: 'field' } })).toEqual([]);
  });
});

test('text has words and a keyword has none, under any of their names', async () => {
  const { ok, ids } = await withMapping({
    dynamic_templates: [{ tags: { path_match: 'tag.*', match_mapping_type: 'string', mapping: { type: 'keyword' } } }],
    properties: {
      title: { type: 'text', fields: { raw: { type: 'keyword' } } },
      name: { type: 'keyword', fields: { words: { type: 'match_only_text' } } },
      heading: { type: 'alias', path: 'title' },
      labels: { type: 'flattened' },
    },
  });
  const text = 'Quick Fox';
  await ok('PUT /docs/_doc/1', { title: text, name: text, other: text, tag: { a: text }, labels: { b: { c: text } } });
  for (const name of ['title', 'name.words', 'heading', 'other']) {
    expect(await ids('docs', { match: { [name]: 'fox' } }), name).toEqual(['1']);
  }
  for (const name of ['title.raw', 'name', 'other.keyword', 'tag.a', 'labels.b.c']) {
    expect(await ids('docs', { match: { [name]: 'fox' } }), name).toEqual([]);
    expect(await ids('docs', { term: { [name]: text } }), name).toEqual(['1']);
  }
  const { fields } = await ok('GET /docs/_field_caps?fields=name*,heading,tag.a');
  const types = Object.entries(fields).map(([name, byType]) => `${name} ${Object.keys(byType)}`);
  expect(types).toEqual(['heading text', 'name keyword', 'name.words match_only_text', 'tag object', 'tag.a keyword']);
});

test('a mapped time has its own format, and an undeclared ISO string is a date', async () => {
  const { ok } = await withMapping({ properties: { '@timestamp': { type: 'date', format: 'dd/MM/yyyy HH:mm' } } });
  const source = { '@timestamp': '02/01/2020 03:04', seen: '2021-05-06', code: '2021-55' };
  await ok('PUT /docs/_doc/1', source);
  const aggs = Object.fromEntries(
    ['@timestamp', 'seen'].map((field) => [field, { date_histogram: { field, calendar_interval: 'month' } }]),
  );
  const query = { range: { '@timestamp': { lt: '03/01/2020 00:00' } } };
  const { hits, aggregations } = await ok('POST /docs/_search', { query, aggs });
  expect(hits.hits[0]._source).toEqual(source);
  expect(aggregations['@timestamp'].buckets[0].key_as_string).toBe('01/01/2020 00:00');
  expect(aggregations.seen.buckets[0].key_as_string).toBe('2021-05-01T00:00:00.000Z');
  expect((await ok('GET /docs/_mapping')).docs.mappings.properties).toMatchObject({
    seen: { type: 'date' },
    code: { type: 'text' },
  });
});

test('strict refuses new fields, but not those that came before or those of a dynamic object', async () => {
  const { ok, refusal } = await withMapping({ properties: { free: { dynamic: true } } });
  await ok('PUT /docs/_doc/1', { old: { a: 1 } });
  await ok('PUT /docs/_mapping', { dynamic: 'strict' });
  await ok('PUT /docs/_doc/2', { old: { a: 2 }, free: { any: 1 } });
  expect(await refusal('PUT /docs/_doc/3', { old: { b: 1 } })).toBe('400 strict_dynamic_mapping_exception');
});

test('fields can be added, but not changed', async () => {
  const { ok, refusal } = await withMapping({ _meta: { a: 1 }, properties: { 'host.port': { type: 'short' } } });
  expect((await ok('GET /docs/_mapping/field/host.*')).docs.mappings).toEqual({
    'host.port': { full_name: 'host.port', mapping: { port: { type: 'short' } } },
  });
  await ok('PUT /docs/_doc/1', { note: 'text' });
  await ok('PUT /docs/_mapping', { properties: { host: { properties: { ip: { type: 'ip' } } } } });
  expect((await ok('GET /docs')).docs.mappings).toMatchObject({
    _meta: { a: 1 },
    properties: { host: { properties: { ip: { type: 'ip' }, port: { type: 'short' } } } },
  });
  for (const properties of [
    { 'host.port': { type: 'long' } },
    { 'host.port': { type: 'short', store: true } },
    { host: { type: 'nested' } },
    { note: { type: 'long' } },
  ]) {
    expect(await refusal('PUT /docs/_mapping', { properties })).toBe('400 illegal_argument_exception');
  }
});

test.each([
  [{ properties: { a: { type: 'dense_vector' } } }, 'dense_vector'],
  [{ properties: { a: { type: 'text', analyzer: 'english' } } }, 'analyzer'],
  [{ properties: { a: { type: 'keyword', normalizer: 'lowercase' } } }, 'normalizer'],
  [{ properties: { a: { type: 'keyword', copy_to: 'b' } } }, 'copy_to'],
  [{ properties: { a: { type: 'keyword', fields: { n: { type: 'long' } } } } }, 'a.n'],
  [{ properties: { a: { type: 'nested', include_in_root: true } } }, 'include_in_root'],
  [{ properties: { a: { type: 'long', null_value: 'none' } } }, 'null_value'],
  [{ properties: { a: { type: 'alias', path: 'nowhere' } } }, 'nowhere'],
  [{ properties: { '@timestamp': { type: 'keyword' } } }, '@timestamp'],
  [{ _source: { excludes: [{}] } }, 'excludes'],
  [{ runtime: {} }, 'runtime'],
])('%j is refused by name', async (mappings, name) => {
  const { ask } = await openSite();
  const { body } = await ask('PUT /docs', { mappings });
  expect(body.error).toMatchObject({ type: 'mapper_parsing_exception', reason: expect.stringContaining(name) });
  expect((await ask('HEAD /docs')).status).toBe(404);
});

test('any name is a field like the others', async () => {
  const { ok, refusal } = await openSite();
  await ok('PUT /docs', '{"mappings":{"properties":{"__proto__":{"type":"long"},"constructor":{"type":"ip"}}}}');
  expect(await refusal('PUT /docs/_doc/1', '{"__proto__":"x"}')).toBe('400 document_parsing_exception');
  expect(Object.keys((await ok('GET /docs/_mapping')).docs.mappings.properties)).toEqual(['__proto__', 'constructor']);
});

test('stored_fields shows the fields that are declared as stored', async () => {
  const { ok } = await withMapping({ properties: { a: { type: 'long', store: true }, b: { type: 'long' } } });
  await ok('PUT /docs/_doc/1', { a: '1', b: 2 });
  const { hits } = await ok('POST /docs/_search', { stored_fields: '*' });
  expect(hits.hits).toEqual([{ _index: 'docs', _id: '1', _score: 1, fields: { a: [1] } }]);
});

test('the whitespace analyzer keeps case and punctuation', async () => {
  const { ok, ids, refusal } = await openSite();
  const line = { type: 'text', analyzer: 'whitespace', fields: { plain: { type: 'text' } } };
  await ok('PUT /spaced', { mappings: { properties: { line } } });
  await ok('PUT /spaced/_doc/a', { line: 'GET /a-b  failed' });
  await ok('PUT /spaced/_doc/b', { line: 'get a b' });
  for (const [query, expected] of [
    [{ match: { line: 'GET' } }, ['a']],
    [{ match: { line: 'a' } }, ['b']],
    [{ match: { 'line.plain': 'GET' } }, ['a', 'b']],
    [{ match_phrase: { line: '/a-b failed' } }, ['a']],
    [{ term: { line: '/a-b' } }, ['a']],
    [{ query_string: { query: 'line:GE*' } }, ['a']],
    [{ query_string: { query: 'line:get' } }, ['b']],
  ]) {
    expect(await ids('spaced', query), JSON.stringify(query)).toEqual(expected);
  }
  await ok('PUT /usual/_doc/c', { line: 'get' });
  const refused = '400 illegal_argument_exception';
  expect(await refusal('GET /spaced,usual/_search?q=line:get')).toBe(refused);
  expect(await refusal('PUT /spaced/_mapping', { properties: { line: { type: 'text' } } })).toBe(refused);
});
