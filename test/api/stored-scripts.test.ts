import { expect, test } from 'vitest';
import { ndjson } from './in-process.ts';
import { copy, openSite } from './tasks/site.ts';

const stored = (source) => ({ script: { lang: 'painless', source } });
const script = { id: 'add', params: { by: 2 } };

async function siteWithScript() {
  const site = await openSite();
  await site.ok('PUT /_scripts/add', stored('ctx._source.n += params.by'));
  await site.fill('source', [{ n: 1 }]);
  return site;
}

test('a script is stored, shown and removed', async () => {
  const { ok, ask } = await openSite();
  await ok('POST /_scripts/skip/update', stored('ctx.op = "noop"'));
  expect(await ok('GET /_scripts/skip')).toEqual({ _id: 'skip', found: true, ...stored('ctx.op = "noop"') });
  await ok('DELETE /_scripts/skip');
  expect(await ask('GET /_scripts/skip')).toMatchObject({ status: 404, body: { _id: 'skip', found: false } });
  expect((await ask('DELETE /_scripts/skip')).status).toBe(404);
});

test.each([
  ['a', {}, 'script'],
  ['a', { script: { source: '1' } }, 'must specify lang'],
  ['a', { script: { lang: 'mustache', source: '{}' } }, '[mustache] is not supported'],
  ['a', stored('1'.repeat(70_000)), '65535 characters'],
  ['a/score', stored('1'), 'Unknown context [score]'],
  ['a/update', stored('ctx.'), 'script_exception'],
])('refusal %# stores nothing', async (path, body, words) => {
  const { ask } = await openSite();
  expect(await ask(`PUT /_scripts/${path}`, body)).toMatchObject({ status: 400, text: expect.stringContaining(words) });
  expect((await ask('GET /_scripts/a')).status).toBe(404);
});

test.each([
  ['/source/_update/0', {}, 'source'],
  ['/source/_update_by_query', {}, 'source'],
  ['/_reindex', copy(), 'dest'],
])('%s runs it', async (path, body, index) => {
  const site = await siteWithScript();
  expect((await site.ask(`POST ${path}`, { ...body, script: { id: 'other' } })).status).toBe(404);
  expect((await site.ask(`POST ${path}`, { ...body, script: { id: 'add', source: '1' } })).status).toBe(400);
  await site.ok(`POST ${path}`, { ...body, script });
  expect(await site.contents(index)).toEqual({ 0: { n: 3 } });
});

test('in a bulk, an unknown id fails only its item', async () => {
  const site = await siteWithScript();
  const bodies = [{ doc: { n: 10 } }, { script }, { script: { id: 'other' } }, { script }];
  const { items } = await site.ok(
    'POST /source/_bulk',
    ndjson(bodies.flatMap((body) => [{ update: { _id: '0' } }, body])),
  );
  expect(items.map(({ update }) => update.status)).toEqual([200, 200, 404, 200]);
  expect(await site.contents('source')).toEqual({ 0: { n: 14 } });
});

test('a pipeline runs the current script, in a condition and in a handler too', async () => {
  const site = await siteWithScript();
  const pipeline = { processors: [{ fail: { message: 'no', if: { id: 'small' }, on_failure: [{ script }] } }] };
  expect((await site.ask('PUT /_ingest/pipeline/p', pipeline)).text).toContain('unable to find script [small]');
  await site.ok('PUT /_scripts/small', stored('ctx.n < 5'));
  await site.ok('PUT /_ingest/pipeline/p', pipeline);
  expect(await site.ok('GET /_ingest/pipeline/p')).toEqual({ p: pipeline });
  await site.ok('PUT /_scripts/add', stored('ctx.n -= params.by'));
  await site.ok('PUT /source/_doc/1?pipeline=p', { n: 9 });
  await site.ok('POST /_reindex', copy({}, { pipeline: 'p' }));
  expect(await site.contents('dest')).toEqual({ 0: { n: -1 }, 1: { n: 9 } });
  const { docs } = await site.ok('POST /_ingest/pipeline/_simulate', { pipeline, docs: [{ _source: { n: 4 } }] });
  expect(docs[0].doc._source).toEqual({ n: 2 });
});
