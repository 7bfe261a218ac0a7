import { beforeEach, expect, test } from 'vitest';
import { openWorld } from '../../support/world.ts';
import { ndjson, openApi } from '../in-process.ts';

let ask;
beforeEach(async () => {
  ({ ask } = openApi(await openWorld()));
  await ask('PUT /hosts/_doc/edge?routing=west', { ports: [22] });
});

const update = (id, script) =>
  ask(`POST /hosts/_update/${id}?_source=true`, { script, upsert: {}, scripted_upsert: true });

test.each([
  ['edge', 'metadata().index + "/" + metadata().getId()', 'hosts/edge'],
  ['edge', '[metadata().routing, metadata().version, metadata().op, ctx._type]', ['west', 1, 'index', '_doc']],
  ['core', 'metadata().op', 'create'],
  ['core', 'System.currentTimeMillis() - ctx._now', 0],
])('for %s, %s is %j', async (id, expression, seen) => {
  expect((await update(id, `ctx._source.seen = ${expression}`)).body.get._source.seen).toEqual(seen);
});

test.each([
  ['edge', 'metadata().op = "delete"', 'deleted'],
  ['edge', 'metadata().setOp("noop"); ctx._source.clear()', 'noop'],
  ['core', 'ctx.op = "delete"', 'noop'],
  ['edge', 'def shared = [1]; ctx._source.a = shared; ctx._source.b = shared', 'updated'],
])('for %s, %s comes to %s', async (id, script, result) => {
  expect((await update(id, script)).body.result).toBe(result);
});

test.each([
  ['edge', 'ctx._routing = "east"', '[_routing] cannot be updated'],
  ['edge', 'metadata().version++', '[_version] cannot be updated'],
  ['edge', 'ctx.remove("_id")', '[_id] cannot be updated'],
  ['edge', 'ctx.ports = [80]', '[ports] cannot be updated'],
  ['edge', 'ctx._source.ports.add(ctx._source)', 'self-referencing'],
  ['edge', 'metadata().constructor', '[metadata().constructor] is not supported'],
  ['core', 'ctx._source.n = metadata().version', 'version is unavailable'],
])('for %s, %s is refused', async (id, script, reason) => {
  const error = { type: 'illegal_argument_exception', reason: expect.stringContaining(reason) };
  expect(await update(id, script)).toMatchObject({ status: 400, body: { error } });
  expect((await ask('GET /hosts/_doc/edge')).body._version).toBe(1);
});

test('a broken script is the cause of the failure, with its position', async () => {
  const script = 'ctx._source.os.name = "bsd"';
  const error = { caused_by: { type: 'script_exception', script, position: { offset: script.indexOf('name') } } };
  expect((await update('edge', script)).body).toMatchObject({ error });
  const { body } = await ask('POST /hosts/_bulk', ndjson([{ update: { _id: 'edge' } }, { script }]));
  expect(body.items).toMatchObject([{ update: { status: 400, error } }]);
});

test('in a pipeline, metadata() does not write into the document', async () => {
  await ask('PUT /_ingest/pipeline/skip', { processors: [{ script: { source: 'metadata().op = "noop"' } }] });
  expect((await ask('PUT /hosts/_doc/core?pipeline=skip', { op: 'read' })).status).toBe(400);
});

test('the statistics count the updates that changed nothing, by index', async () => {
  await ask('PUT /other/_doc/1', {});
  await update('edge', 'ctx.op = "noop"');
  const docs = [{ ports: [22] }, { ports: [80] }, { ports: [80] }];
  await ask('POST /hosts/_bulk', ndjson(docs.flatMap((doc) => [{ update: { _id: 'edge' } }, { doc }])));
  const { _all, indices } = (await ask('GET /hosts,other/_stats')).body;
  expect([_all, indices.hosts, indices.other].map(({ total }) => total.indexing.noop_update_total)).toEqual([3, 3, 0]);
});
