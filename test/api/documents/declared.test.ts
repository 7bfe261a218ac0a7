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
