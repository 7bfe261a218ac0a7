import { expect, test } from 'vitest';
import { openSite } from './site.ts';

test.each([
  ['GET /_hosts', undefined, '400 invalid_index_name_exception'],
  ['GET /hosts,no*/_count?allow_no_indices=false', undefined, '404 index_not_found_exception'],
  ['PUT /new', { settings: { soft_deletes: { enabled: false } } }, '400 illegal_argument_exception'],
  ['PUT /hosts/_mapping', { properties: { '': { type: 'ip' } } }, '400 illegal_argument_exception'],
  [
    'POST /_aliases',
    { actions: [{ remove_index: { index: 'hosts', must_exist: true } }] },
    '400 x_content_parse_exception',
  ],
  ['POST /hosts/_forcemerge?wait_for_completion=false', undefined, '400 illegal_argument_exception'],
  ['GET /_snapshot/nightly', undefined, '404 repository_missing_exception'],
])('%s is refused', async (line, body, expected) => {
  const { ok, refusal } = await openSite();
  await ok('PUT /hosts');
  expect(await refusal(line, body)).toBe(expected);
});

test('a removal that finds no alias is reported beside the actions that took effect', async () => {
  const { ok } = await openSite();
  await ok('PUT /hosts');
  const actions = [{ remove: { index: 'ho*', alias: 'old' } }, { add: { index: 'hosts', alias: 'new' } }];
  expect(await ok('POST /_aliases', { actions })).toMatchObject({
    errors: true,
    action_results: [
      { action: { type: 'remove', indices: ['hosts'], aliases: ['old'] }, status: 404 },
      { action: { type: 'add', aliases: ['new'] }, status: 200 },
    ],
  });
  expect(await ok('DELETE /hosts/_alias/new')).toEqual({ acknowledged: true, errors: false });
});

test('write_index_only adds a field to the write index of an alias alone', async () => {
  const { ok } = await openSite();
  await ok('PUT /old', { aliases: { live: {} } });
  await ok('PUT /new', { aliases: { live: { is_write_index: true } }, settings: { 'mapping.coerce': false } });
  await ok('PUT /live/_mapping?write_index_only=true', { properties: { port: { type: 'integer' } } });
  const port = { type: 'integer', store: false, coerce: false, ignore_malformed: false };
  expect(await ok('GET /live/_mapping/field/port?include_defaults=true')).toEqual({
    old: { mappings: {} },
    new: { mappings: { port: { full_name: 'port', mapping: { port } } } },
  });
});

test('human adds readable settings', async () => {
  const { ok } = await openSite();
  await ok('PUT /hosts');
  expect((await ok('GET /hosts?human')).hosts.settings.index).toMatchObject({
    creation_date_string: '2026-03-27T12:00:00.000Z',
    version: { created_string: '8.19.0' },
  });
});

test('statistics have a section for each metric, with -1 for a figure that is not counted', async () => {
  const { ok, ask } = await openSite();
  await ok('PUT /hosts');
  const { _all } = await ok('GET /hosts/_stats/merge,completion');
  expect(_all.total).toEqual({ merges: expect.any(Object), completion: { size_in_bytes: 0 } });
  expect(new Set(Object.values(_all.total.merges))).toEqual(new Set([-1]));
  expect((await ask('GET /_stats/doc')).body.error.reason).toContain('did you mean [docs]');
});
