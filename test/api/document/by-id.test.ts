import { beforeEach, describe, expect, test } from 'vitest';
import { flow, openWorld, START } from '../../support/world.ts';
import { openApi } from '../in-process.ts';

let world;
let ask;
beforeEach(async () => {
  world = await openWorld();
  ({ ask } = openApi(world));
});

const INVALID = 'action_request_validation_exception';
const ONE_SHARD = { total: 1, successful: 1, failed: 0 };

test('a document is created, fetched, updated and deleted', async () => {
  const identity = { _index: 'books', _id: '1', _primary_term: 1 };
  const created = await ask('PUT /books/_doc/1?routing=r', { title: 'Weirs', tags: ['a'] });
  expect(created).toMatchObject({ status: 201, headers: { location: '/books/_doc/1?routing=r' } });
  expect(created.body).toEqual({ ...identity, _version: 1, _seq_no: 0, result: 'created', _shards: ONE_SHARD });
  expect((await ask('GET /books/_doc/1')).body).toEqual({
    ...{ ...identity, _version: 1, _seq_no: 0, _routing: 'r', found: true },
    _source: { title: 'Weirs', tags: ['a'] },
  });
  expect((await ask('POST /books/_update/1?_source=pages', { doc: { pages: 9 } })).body).toMatchObject({
    result: 'updated',
    _version: 2,
    get: { found: true, _routing: 'r', _source: { pages: 9 } },
  });
  expect((await ask('GET /books/_source/1?_source_excludes=tags')).body).toEqual({ title: 'Weirs', pages: 9 });
  const statuses = async () => {
    const lines = ['GET /books/_doc/1', 'HEAD /books/_doc/1', 'GET /books/_source/1', 'HEAD /books/_source/1'];
    return Promise.all(lines.map(async (line) => (await ask(line)).status));
  };
  expect(await statuses()).toEqual([200, 200, 200, 200]);
  expect(await ask('DELETE /books/_doc/1')).toMatchObject({ status: 200, body: { result: 'deleted', _version: 3 } });
  expect(await statuses()).toEqual([404, 404, 404, 404]);
  expect((await ask('GET /books/_doc/1')).body).toEqual({ _index: 'books', _id: '1', found: false });
});

test.each(['中文', 'a/b c+d?', '007', 'kafka:t:0:0:1:1', '__proto__', 'é'.repeat(256)])('the id %s', async (id) => {
  const path = `/books/_doc/${encodeURIComponent(id)}`;
  await ask(`PUT ${path}`, { n: 1 });
  expect((await ask(`GET ${path}`)).body).toMatchObject({ _id: id, _source: { n: 1 } });
});

test('an id that is made up leads back to the document', async () => {
  const { _id: id } = (await ask('POST /books/_doc', { n: 1 })).body;
  expect((await ask(`GET /books/_source/${id}`)).body).toEqual({ n: 1 });
});

test('a flow that was ingested is found and changed by its id', async () => {
  await world.ingest([1, 2, 3].map((bytes) => flow(START, { bytes })));
  const path = encodeURIComponent((await world.search({ sort: 'bytes' })).hits.hits[1]._id);
  await ask(`POST /flows/_update/${path}`, { script: 'ctx._source.bytes *= 10' });
  expect((await ask(`GET /flows/_doc/${path}`)).body).toMatchObject({ _version: 2, _source: { bytes: 20 } });
});

test('an external version keeps all its 63 bits', async () => {
  const put = (version) => ask(`PUT /books/_doc/1?version_type=external&version=${version}`, {});
  await put(2n ** 63n - 3n);
  expect((await put(2n ** 63n - 2n)).status).toBe(200);
  expect((await put(2n ** 63n - 2n)).status).toBe(409);
  expect((await ask('GET /books/_doc/1')).text).toContain('"_version":9223372036854775806,');
  expect((await ask('PUT /books/_doc/1', {})).status).toBe(200);
  expect((await ask('PUT /books/_doc/1', {})).status).toBe(409);
});

test.each([
  ['refresh', true],
  ['refresh=true', true],
  ['refresh=wait_for&timeout=5s&wait_for_active_shards=all', undefined],
])('?%s: forced_refresh is %s', async (query, forced) => {
  const { status, body } = await ask(`PUT /books/_doc/1?${query}`, {});
  expect([status, body.forced_refresh]).toEqual([201, forced]);
});

describe('with one document', () => {
  beforeEach(() => ask('PUT /books/_doc/1', { n: 1, shelf: { row: 2, place: 3 } }));

  test.each([
    [`PUT /books/_doc/${'a'.repeat(513)}`, {}, 400, INVALID, 'no longer than 512 bytes but was: 513'],
    ['PUT /books/_doc/2', '', 400, 'parse_exception', 'request body is required'],
    ['PUT /books/_doc/2', '[1]', 400, 'document_parsing_exception', 'JSON object'],
    ['PUT /books/_doc/2', Buffer.from('{"a":"\xff"}', 'latin1'), 400, 'document_parsing_exception', 'UTF-8'],
    ['PUT /books/_doc/2?pipeline=none', {}, 400, 'illegal_argument_exception', 'pipeline with id [none]'],
    ['PUT /books/_doc/2?require_alias', {}, 404, 'index_not_found_exception', 'not an alias'],
    ['PUT /books/_doc/2?refresh=soon', {}, 400, 'illegal_argument_exception', 'wait_for'],
    ['PUT /books/_doc/1?version=1', {}, 400, INVALID, 'Please use `if_seq_no`'],
    ['PUT /books/_doc/1?if_seq_no=0', {}, 400, INVALID, 'primary term is [0]'],
    ['PUT /books/_doc/1?version_type=external', {}, 400, INVALID, 'illegal version value'],
    ['PUT /books/_create/1', {}, 409, 'version_conflict_engine_exception', 'already exists'],
    ['PUT /books/_create/2?version=0&version_type=external', {}, 400, INVALID, 'only support internal versioning'],
    ['POST /books/_update/2', { doc: {} }, 404, 'document_missing_exception', '[2]'],
    ['POST /books/_update/1', {}, 400, INVALID, 'script or doc is missing'],
    ['POST /books/_update/1', { dac: {} }, 400, 'x_content_parse_exception', '[dac] did you mean [doc]?'],
    ['POST /books/_update/1', `{"doc":${'{"a":'.repeat(5000)}1${'}'.repeat(5001)}`, 400, expect.any(String), 'deeply'],
    ['POST /books/_update/1', { script: 'ctx.op = 7' }, 400, 'illegal_argument_exception', 'ctx.op'],
    ['GET /books/_doc/1?version=2', undefined, 409, 'version_conflict_engine_exception', 'different'],
    ['GET /books/_source/1?_source=false', undefined, 400, INVALID, 'can not be disabled'],
    ['GET /none/_doc/1', undefined, 404, 'index_not_found_exception', '[none]'],
    ['DELETE /none/_doc/1', undefined, 404, 'index_not_found_exception', '[none]'],
    ['POST /_mget', { docs: [] }, 400, INVALID, 'no documents to get'],
    ['POST /_mget', { ids: [1] }, 400, INVALID, 'index is missing'],
    ['POST /books/_mget', { docs: [{}] }, 400, INVALID, 'id is missing'],
  ])('refusal %#', async (line, body, status, type, reason) => {
    const error = { type, reason: expect.stringContaining(reason) };
    expect(await ask(line, body)).toMatchObject({ status, body: { error } });
    expect((await world.records.get(await world.catalog.find('books'), ['1', '2'])).size).toBe(1);
  });

  test('_mget answers each document in its place, with its own parts or its own failure', async () => {
    const docs = [{ _id: 1 }, { _index: 'none', _id: 1 }, { _id: 2 }, { _id: 1, _source: ['shelf.row'] }];
    expect((await ask('POST /books/_mget?_source=n', { docs })).body.docs).toEqual([
      expect.objectContaining({ _id: '1', _source: { n: 1 } }),
      { _index: 'none', _id: '1', error: expect.objectContaining({ type: 'index_not_found_exception' }) },
      { _index: 'books', _id: '2', found: false },
      expect.objectContaining({ _source: { shelf: { row: 2 } } }),
    ]);
  });
});
