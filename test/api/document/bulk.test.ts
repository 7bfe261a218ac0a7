import { gzipSync } from 'node:zlib';
import { beforeEach, expect, test } from 'vitest';
import { openWorld } from '../../support/world.ts';
import { ndjson, openApi } from '../in-process.ts';

let world;
let ask;
beforeEach(async () => {
  world = await openWorld();
  ({ ask } = openApi(world));
});

const brief = ({ body }) =>
  body.items
    .flatMap(Object.entries)
    .map(([action, { status, error, result }]) => `${action} ${status} ${error?.type ?? result}`);

test('an item that fails leaves the others alone', async () => {
  const body = Buffer.concat([
    Buffer.from(ndjson([{ index: { _id: 1 } }, { n: 'é' }, { create: { _id: '1' } }, {}, { index: { _id: '' } }, {}])),
    Buffer.from('{"index":{}}\n{"broken\n\n{"index":{}}\n{"a":"\xff"}\n{"update":{"_id":"1"}}\n{"doc\n', 'latin1'),
    Buffer.from(ndjson([{ index: { _index: 'Bad' } }, {}, { delete: { _index: 'none', _id: '1' } }])),
    Buffer.from(ndjson([{ update: { _id: '1' } }, { doc: { m: 2 } }, { delete: { _id: '2' } }])),
    Buffer.from(ndjson([{ index: { _index: 'other', op_type: 'create' } }, {}])),
  ]);
  const reply = await ask('POST /books/_bulk', body);
  expect(reply).toMatchObject({ status: 200, body: { errors: true } });
  expect(brief(reply)).toEqual([
    'index 201 created',
    'create 409 version_conflict_engine_exception',
    'index 400 illegal_argument_exception',
    'index 400 document_parsing_exception',
    'index 400 document_parsing_exception',
    'update 400 x_content_parse_exception',
    'index 400 invalid_index_name_exception',
    'delete 404 index_not_found_exception',
    'update 200 updated',
    'delete 404 not_found',
    'create 201 created',
  ]);
  expect((await ask('GET /books/_source/1')).body).toEqual({ n: 'é', m: 2 });
});

test.each([
  ['{}\n', 'line [3], expected FIELD_NAME but found [END_OBJECT]'],
  ['{"upsert":{}}\n{}\n', 'but found [upsert]'],
  ['{"index":{"_routing":"r"}}\n{}\n', '[_routing]'],
  ['{"index"\n{}\n', 'Line 3 is not JSON'],
  ['{"delete":{}}\n', 'id is missing'],
  ['{"index":{}}\n', 'expected a document'],
  ['{"index":{}}\n{}', 'terminated by a newline'],
])('after %j nothing is written', async (rest, reason) => {
  const reply = await ask('POST /books/_bulk', `{"index":{}}\n{}\n${rest}`);
  expect(reply).toMatchObject({ status: 400, body: { error: { reason: expect.stringContaining(reason) } } });
  expect(await world.catalog.find('books')).toBeUndefined();
});

test('replies are in the text that shippers search for', async () => {
  const body = ndjson([{ create: { _index: 'logs', _type: '_doc' } }, { message: 'up' }]);
  expect((await ask('POST /_bulk?timeout=60s', body)).text).toMatch(
    /^{"took":\d+,"errors":false,"items":\[{"create":{/,
  );
  const filtered = 'POST /_bulk?filter_path=errors,items.*.error,items.*.status';
  const { text } = await ask(filtered, gzipSync(body), { 'content-encoding': 'gzip' });
  expect(text).toBe('{"errors":false,"items":[{"create":{"status":201}}]}');
});

test('a pipeline changes, moves or drops a document', async () => {
  const processors = [
    { drop: { if: 'ctx.level == "debug"' } },
    { set: { field: '_index', value: 'logs-{{level}}' } },
    { uppercase: { field: 'level' } },
  ];
  await ask('PUT /_ingest/pipeline/sort', { processors });
  const items = [{ level: 'debug' }, { level: 'warn' }].flatMap((source) => [{ index: { _id: '1' } }, source]);
  const reply = await ask('POST /logs/_bulk?pipeline=sort', ndjson([...items, { index: { pipeline: 'none' } }, {}]));
  expect(brief(reply)).toEqual(['index 200 noop', 'index 201 created', 'index 400 illegal_argument_exception']);
  expect((await ask('GET /logs-warn/_source/1')).body).toEqual({ level: 'WARN' });
  expect(await world.catalog.find('logs')).toBeUndefined();
});
