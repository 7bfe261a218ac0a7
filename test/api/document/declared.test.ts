import { beforeEach, expect, test } from 'vitest';
import { openWorld } from '../../support/world.ts';
import { ndjson, openApi } from '../in-process.ts';

let world;
let ask;
beforeEach(async () => {
  world = await openWorld();
  ({ ask } = openApi(world));
});

const failure = ({ status, body }) => `${status} ${body.error?.type}`;

test('stored_fields shows what the mapping stores, and the source only if it is asked for', async () => {
  const properties = { title: { type: 'keyword', store: true }, pages: { type: 'integer' } };
  await ask('PUT /books', { mappings: { properties } });
  await ask('PUT /books/_doc/1', { title: 'Weirs', pages: 9 });
  const { body } = await ask('GET /books/_doc/1?stored_fields=title,pages');
  expect([body.fields, body._source]).toEqual([{ title: ['Weirs'] }, undefined]);
  const docs = [{ _id: 1, stored_fields: ['t*', '_source'] }];
  expect((await ask('POST /books/_mget', { docs })).body.docs).toMatchObject([
    { fields: body.fields, _source: { pages: 9 } },
  ]);
});

test('routing is required where the mapping says so, and an alias can give it', async () => {
  await ask('PUT /books', { mappings: { _routing: { required: true } }, aliases: { shelf: { routing: 'r' } } });
  for (const line of ['PUT /books/_doc/1', 'GET /books/_doc/1', 'DELETE /books/_doc/1']) {
    expect(failure(await ask(line, {}))).toBe('400 routing_missing_exception');
  }
  await ask('PUT /shelf/_doc/1?require_alias', {});
  expect((await ask('GET /books/_doc/1?routing=other')).body).toMatchObject({ _index: 'books', _routing: 'r' });
  expect(failure(await ask('PUT /shelf/_doc/1?routing=other', {}))).toBe('400 illegal_argument_exception');
});

test('a mapping refuses single items of a large request', async () => {
  await ask('PUT /books', { mappings: { dynamic: 'strict', properties: { pages: { type: 'byte' } } } });
  const sources = [...Array.from({ length: 130 }, (_, pages) => ({ pages })), { title: 'Weirs' }];
  const { items } = (await ask('POST /books/_bulk', ndjson(sources.flatMap((source) => [{ index: {} }, source])))).body;
  expect(items.slice(127).map(({ index }) => index.error?.type)).toEqual([
    undefined,
    'document_parsing_exception',
    'document_parsing_exception',
    'strict_dynamic_mapping_exception',
  ]);
});

test("an index's default pipeline gives way to one that is named, and its final one does not", async () => {
  for (const name of ['usual', 'named', 'last']) {
    await ask(`PUT /_ingest/pipeline/${name}`, { processors: [{ set: { field: name, value: true } }] });
  }
  await ask('PUT /books', { settings: { default_pipeline: 'usual', final_pipeline: 'last' } });
  const passed = async (query) => {
    await ask(`PUT /books/_doc/1${query}`, {});
    return Object.keys((await ask('GET /books/_source/1')).body);
  };
  expect(await passed('')).toEqual(['usual', 'last']);
  expect(await passed('?pipeline=named')).toEqual(['named', 'last']);
  expect(await passed('?pipeline=_none')).toEqual(['last']);
});

test.each([
  [{ type: 'keyword' }, [1901, null], ['1901']],
  [{ type: 'keyword', null_value: 'none', ignore_above: 4 }, [null, 'too long'], ['none']],
  [{ type: 'short' }, ['12', [3.7]], [12, 3]],
  [{ type: 'boolean' }, 'false', [false]],
  [{ type: 'date' }, 86_400_000, ['1970-01-02T00:00:00.000Z']],
  [{ type: 'date', format: 'yyyy/MM/dd||epoch_millis' }, 0, ['1970/01/01']],
  [{ type: 'binary' }, 'V2Vpcg==', ['V2Vpcg==']],
])('a stored %j shows %j as %j', async (property, value, shown) => {
  await ask('PUT /books', { mappings: { properties: { 'about.it': { ...property, store: true } } } });
  await ask('PUT /books/_doc/1', { about: { it: value } });
  expect((await ask('GET /books/_doc/1?stored_fields=about.*')).body.fields).toEqual({ 'about.it': shown });
});

test('stored_fields reaches multi-fields, and names the fields that ignored a value', async () => {
  const title = { type: 'text', fields: { exact: { type: 'keyword', store: true, ignore_above: 5 } } };
  await ask('PUT /books', { mappings: { properties: { title, pages: { type: 'long', ignore_malformed: true } } } });
  await ask('PUT /books/_doc/1', { title: 'Weirs', pages: [9, null, ''] });
  await ask('PUT /books/_doc/2', { title: 'Sluices', pages: [9, 'many'] });
  const { docs } = (await ask('POST /books/_mget?stored_fields=_ignored,title.exact', { ids: [1, 2] })).body;
  expect(docs.map(({ fields, _ignored }) => [fields, _ignored])).toEqual([
    [{ 'title.exact': ['Weirs'] }, undefined],
    [undefined, ['pages', 'title.exact']],
  ]);
});

test.each([
  [
    { shelf: { row: 'top' } },
    "field [shelf.row] of type [byte] in document with id '7'. Preview of field's value: 'top'",
  ],
  [{ shelf: { row: { from: [1, 2] } } }, "'{from=[1, 2]}'"],
  [{ shelf: 3 }, 'object mapping for [shelf]'],
  [{ shelf: { place: 3 } }, '[place] within [shelf]'],
  [{ title: 'Weirs' }, '[title] within [_doc]'],
])('the refusal of %j names what is wrong', async (source, reason) => {
  await ask('PUT /books', { mappings: { dynamic: 'strict', properties: { 'shelf.row': { type: 'byte' } } } });
  expect((await ask('PUT /books/_doc/7', source)).body.error.reason).toContain(reason);
});

test('a limit on nested objects counts those of every level', async () => {
  const properties = { parts: { type: 'nested', properties: { chapters: { type: 'nested' } } } };
  await ask('PUT /books', { settings: { 'mapping.nested_objects.limit': 3 }, mappings: { properties } });
  const book = (chapters) => ({ parts: { chapters: Array(chapters).fill({ n: 1 }) }, plain: [{}, {}, {}, {}] });
  const lines = [2, 3, 3].flatMap((chapters, _id) => [{ index: { _id } }, book(chapters)]);
  const { items } = (await ask('POST /books/_bulk', ndjson(lines))).body;
  expect(items.map(({ index }) => index.status)).toEqual([201, 400, 400]);
  expect(failure(await ask('POST /books/_update/0', { doc: book(3) }))).toBe('400 document_parsing_exception');
});

test('a lowered gc_deletes frees the ids that were deleted before', async () => {
  await ask('DELETE /books/_doc/1?version_type=external&version=9');
  const putOlder = () => ask('PUT /books/_doc/1?version_type=external&version=2', {});
  expect((await putOlder()).status).toBe(409);
  await ask('PUT /books/_settings', { gc_deletes: '0s' });
  expect((await putOlder()).status).toBe(201);
});

test('require_data_stream writes only to what is or becomes a data stream', async () => {
  await ask('PUT /_index_template/loans', { index_patterns: ['loans-*'], data_stream: {} });
  await ask('PUT /books');
  const loan = { '@timestamp': '2020-01-01' };
  const actions = [
    { _index: 'books', require_data_stream: false },
    ...['books', 'films', 'loans-a'].map((_index) => ({ _index })),
  ];
  const { body } = await ask(
    'POST /_bulk?require_data_stream',
    ndjson(actions.flatMap((create) => [{ create }, loan])),
  );
  expect(body.items.map(({ create }) => create.error?.type ?? create.result)).toEqual([
    'created',
    'resource_not_found_exception',
    'index_not_found_exception',
    'created',
  ]);
  expect(await world.catalog.find('films')).toBeUndefined();
  expect((await ask('POST /loans-a/_doc?require_data_stream', loan)).status).toBe(201);
});
