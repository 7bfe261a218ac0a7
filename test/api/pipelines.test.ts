import { expect, test } from 'vitest';
import { openWorld } from '../support/world.ts';
import { openApi } from './in-process.ts';

const TIDY = {
  processors: [
    { drop: { if: 'ctx.status == "200"' } },
    { convert: { field: 'status', type: 'long' } },
    { set: { field: 'route', value: '{{method}} {{path}}' } },
  ],
};
const request = (status) => ({ method: 'GET', path: '/', status });

test('a pipeline is defined, tried, used and removed', async () => {
  const { ask } = openApi(await openWorld());
  expect((await ask('PUT /_ingest/pipeline/tidy', TIDY)).body).toEqual({ acknowledged: true });
  expect((await ask('GET /_ingest/pipeline/t*')).body).toEqual({ tidy: TIDY });

  const docs = ['404', '200', 'gone'].map((status) => ({ _source: request(status) }));
  const tidied = { ...request(404), route: 'GET /' };
  expect((await ask('POST /_ingest/pipeline/tidy/_simulate', { docs })).body.docs).toMatchObject([
    { doc: { _source: tidied } },
    null,
    { error: { reason: expect.stringContaining('unable to convert') } },
  ]);
  await ask('PUT /logs/_doc/1?pipeline=tidy', request('404'));
  expect((await ask('GET /logs/_source/1')).body).toEqual(tidied);

  expect((await ask('DELETE /_ingest/pipeline/tidy')).status).toBe(200);
  expect((await ask('GET /_ingest/pipeline/tidy')).status).toBe(404);
  expect((await ask('DELETE /_ingest/pipeline/tidy')).status).toBe(404);
  expect((await ask('PUT /logs/_doc/2?pipeline=tidy', request('404'))).status).toBe(400);
});

test('a pipeline with an unknown processor is refused, and not kept', async () => {
  const { ask } = openApi(await openWorld());
  const { status, body } = await ask('PUT /_ingest/pipeline/p', { processors: [{ grok: {} }] });
  expect([status, body.error.reason]).toEqual([400, expect.stringContaining('[grok]')]);
  expect((await ask('GET /_ingest/pipeline/p')).status).toBe(404);
});

test.each([
  [
    { rename: { tag: 'move', field: 'a' } },
    { processor_type: 'rename', processor_tag: 'move', property_name: 'target_field' },
  ],
  [{ drop: { on_failure: [] } }, { processor_type: 'drop', property_name: 'on_failure' }],
  [{ set: { field: 'a', value: '{{#b}}x{{/b}}' } }, { processor_type: 'set', property_name: 'value' }],
])('the refusal of %j says where the mistake is', async (processor, place) => {
  const { ask } = openApi(await openWorld());
  const { status, body } = await ask('PUT /_ingest/pipeline/p', { processors: [processor] });
  expect([status, body.error.root_cause[0]]).toMatchObject([400, { type: 'parse_exception', ...place }]);
});

test('if_version replaces only the version that it names, and counts on', async () => {
  const { ask } = openApi(await openWorld());
  const put = async (query, more = {}) => (await ask(`PUT /_ingest/pipeline/p${query}`, { ...TIDY, ...more })).status;
  expect([await put('?if_version=1'), await put('', { version: 4 })]).toEqual([400, 200]);
  expect([await put('?if_version=3'), await put('?if_version=4', { version: 4 })]).toEqual([400, 400]);
  expect((await Promise.all([put('?if_version=4'), put('?if_version=4')])).sort()).toEqual([200, 400]);
  expect((await ask('GET /_ingest/pipeline/p')).body.p.version).toBe(5);
  expect((await ask('GET /_ingest/pipeline?summary')).body).toEqual({ p: {} });
  expect((await ask('DELETE /_ingest/pipeline/q*')).status).toBe(404);
});

test('a verbose simulation shows the document after each processor', async () => {
  const { ask } = openApi(await openWorld());
  const processors = [
    { set: { field: 'a.b', value: 'x', tag: 'first' } },
    { drop: { if: 'ctx.a == null' } },
    { remove: { field: 'gone', ignore_failure: true } },
    { fail: { message: 'stop', on_failure: [{ uppercase: { field: 'a.b' } }] } },
    { drop: {} },
  ];
  const { body } = await ask('POST /_ingest/pipeline/_simulate?verbose', {
    pipeline: { processors },
    docs: [{ _source: {} }, { _source: {} }],
  });
  expect(body.docs[1].processor_results).toMatchObject([
    { processor_type: 'set', status: 'success', tag: 'first', doc: { _source: { a: { b: 'x' } } } },
    { status: 'skipped', if: { condition: 'ctx.a == null', result: false } },
    { status: 'error_ignored', ignored_error: { error: { type: 'illegal_argument_exception' } } },
    { status: 'error', error: { reason: 'stop' } },
    { doc: { _source: { a: { b: 'X' } }, _ingest: { on_failure_processor_type: 'fail' } } },
    { status: 'dropped' },
  ]);
});

test('a verbose reply that is too large is refused, even by a pipeline that ignores failures', async () => {
  const { ask } = openApi(await openWorld());
  const processors = Array(20).fill({ set: { field: 'a', value: 1, ignore_failure: true } });
  const docs = [{ _source: { text: 'x'.repeat(900_000) } }];
  const { status, body } = await ask('POST /_ingest/pipeline/_simulate?verbose', { pipeline: { processors }, docs });
  expect([status, body.error.reason]).toEqual([400, 'The verbose reply would be over 16 MiB; send fewer documents.']);
});
