import { expect, test } from 'vitest';
import { ndjson } from '../in-process.ts';
import { copy, openSite } from '../tasks/site.ts';

async function siteSetting(fields) {
  const site = await openSite();
  const processors = Object.entries(fields).map(([field, value]) => ({ set: { field, value } }));
  await site.ok('PUT /_ingest/pipeline/p', { processors });
  await site.ok('PUT /source/_doc/1?version=5&version_type=external', {});
  return site;
}

test.each([
  [{ _version: '{{n}}', _version_type: 'external' }, '_doc/1?', 200, 8],
  [{ _version: 5, _version_type: 'external' }, '_doc/1?', 409, 5],
  [{ _version: 7 }, '_doc/1?version=1&version_type=external', 200, 7],
  [{ _version_type: 'external_gte' }, '_doc/1?version=5&version_type=external', 200, 5],
  [{ _version: 5 }, '_doc/1?', 200, 6],
  [{ _version: 4 }, '_doc/1?', 409, 5],
  [{ _version: 1 }, '_doc/2?', 409, 5],
  [{ _version: -1 }, '_doc/1?', 400, 5],
  [{ _version: 9, _version_type: 'force' }, '_doc/1?', 400, 5],
  [{ _version_type: 'external' }, '_doc/1?', 400, 5],
  [{ _version: 5 }, '_doc/1?if_seq_no=0&if_primary_term=1', 400, 5],
  [{ _version: 5 }, '_doc?', 400, 5],
])('a pipeline that sets %j for %s gives %i, and leaves version %i', async (fields, path, status, _version) => {
  const site = await siteSetting(fields);
  expect((await site.ask(`POST /source/${path}&pipeline=p`, { n: 8 })).status).toBe(status);
  const hits = await site.hits('source');
  expect(hits.map((hit) => [hit._version, hit._source])).toEqual([[_version, status === 200 ? { n: 8 } : {}]]);
});

test('a document cannot set its own version by way of a pipeline', async () => {
  const site = await siteSetting({ n: 1 });
  expect((await site.ask('PUT /source/_doc/1?pipeline=p', { _version: 5 })).text).toContain('is a metadata field');
});

test('a reindex fails rather than ignore the version from its pipeline', async () => {
  const site = await siteSetting({ _version: 9 });
  expect((await site.ask('POST /_reindex', copy({}, { pipeline: 'p' }))).text).toContain('cannot set a version');
});

test('a bulk lists the pipelines of each item that asks', async () => {
  const site = await siteSetting({ n: 1 });
  await site.ok('PUT /_ingest/pipeline/last', { processors: [] });
  await site.ok('PUT /piped', { settings: { default_pipeline: 'p', final_pipeline: 'last' } });
  const actions = [{}, { pipeline: '_none' }, { _index: 'source' }, { list_executed_pipelines: false }];
  const body = ndjson(actions.flatMap((index) => [{ index }, {}]));
  const { items } = await site.ok('POST /piped/_bulk?list_executed_pipelines=true', body);
  expect(items.map(({ index }) => index.executed_pipelines)).toEqual([['p', 'last'], ['last'], [], undefined]);
});
