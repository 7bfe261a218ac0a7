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
