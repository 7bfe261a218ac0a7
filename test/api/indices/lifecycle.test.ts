import { describe, expect, test } from 'vitest';
import { defaultSettings } from '../../../config/defaults.ts';
import { Indices } from '../../../documents/indices/indices.ts';
import { Catalog } from '../../../storage/datasets/catalog.ts';
import { flow, START } from '../../support/world.ts';
import { openSite } from './site.ts';

test('an index is created once, shown, deleted and created again', async () => {
  const { ok, ask, refusal, ids } = await openSite();
  const settings = { number_of_shards: 3, index: { refresh_interval: '5s' } };
  expect(await ok('PUT /docs', { settings })).toEqual({ acknowledged: true, shards_acknowledged: true, index: 'docs' });
  expect(await refusal('PUT /docs')).toBe('400 resource_already_exists_exception');
  expect(await refusal('PUT /Docs')).toBe('400 invalid_index_name_exception');
  const { docs } = await ok('GET /docs');
  expect(docs).toMatchObject({ settings: { index: { number_of_shards: '3', refresh_interval: '5s' } } });
  expect([docs.mappings, docs.aliases]).toEqual([{}, {}]);
  await ok('PUT /docs/_doc/1', { a: 1 });
  expect(await refusal('DELETE /doc*')).toBe('400 illegal_argument_exception');
  await ok('DELETE /docs');
  expect((await ask('HEAD /docs')).status).toBe(404);
  expect(await refusal('DELETE /docs')).toBe('404 index_not_found_exception');
  expect(await ok('PUT /docs/_doc/2', { a: 1 })).toMatchObject({ _seq_no: 0 });
  expect(await ids('docs')).toEqual(['2']);
});

describe('deleting', () => {
  const filesIn = async ({ store }, folder) =>
    (await Promise.all(['segments', 'log', 'pins'].map((part) => store.list(`${folder}/${part}`)))).flat();

  test('removes the files, and a process that still has the dataset open cannot write to it', async () => {
    const { ok, world } = await openSite();
    await world.ingest([flow(START)]);
    await ok('POST /flows/_pit?keep_alive=1m');
    const stale = await new Catalog({ store: world.store, now: () => START }).find('flows');
    await stale.snapshot();
    await ok('DELETE /flows');
    expect(await filesIn(world, stale.folder)).toEqual([]);
    await expect(stale.commit(() => ({ notices: ['late'] }))).rejects.toThrow('no such index [flows]');
    await expect(world.ingest([flow(START)])).rejects.toThrow('no such index [flows]');
    expect(await world.store.list(`${stale.folder}/segments`)).toEqual([]);
  });

  test('is finished by another process after a crash', async () => {
    const { ask, world } = await openSite();
    await world.ingest([flow(START)]);
    const { store, dataset } = world;
    store.delete = () => Promise.reject(new Error('the power is off'));
    expect((await ask('DELETE /flows')).status).toBe(500);
    delete store.delete;
    expect(await filesIn(world, dataset.folder)).not.toEqual([]);
    await new Catalog({ store, now: () => START }).sweepDropped();
    expect(await filesIn(world, dataset.folder)).toEqual([]);
  });
});

test('settings can be changed, reset and read in either form', async () => {
  const { ok, refusal } = await openSite();
  await ok('PUT /docs');
  await ok('PUT /docs/_settings', { 'index.number_of_replicas': 2, refresh_interval: -1 });
  await ok('PUT /docs/_settings', { index: { refresh_interval: null } });
  expect(await ok('GET /docs/_settings/*_replicas,*.refresh*?flat_settings&include_defaults')).toEqual({
    docs: { settings: { 'index.number_of_replicas': '2' }, defaults: { 'index.refresh_interval': '1s' } },
  });
  for (const settings of [
    { number_of_shards: 2 },
    { nonsense: 1 },
    { 'blocks.write': 'yes' },
    { 'blocks.read': true },
  ]) {
    expect(await refusal('PUT /docs/_settings', settings)).toBe('400 illegal_argument_exception');
  }
});

test('gc_deletes says how long a deleted id keeps its version', async () => {
  const { ok, world } = await openSite();
  await ok('PUT /docs', { settings: { gc_deletes: '10m' } });
  for (const [minutes, version] of [
    [9, 3],
    [11, 1],
  ]) {
    await ok(`PUT /docs/_doc/${minutes}`, {});
    await ok(`DELETE /docs/_doc/${minutes}`);
    world.clock.now += minutes * 60_000;
    expect((await ok(`PUT /docs/_doc/${minutes}`, {}))._version).toBe(version);
  }
});

test('a write block holds inside the commit, and lets maintenance go on', async () => {
  const { ok, refusal, world } = await openSite();
  await world.ingest([flow(START)]);
  await ok('PUT /flows/_block/write');
  expect(await refusal('POST /flows/_doc', flow(START, { bytes: 1 }))).toBe('403 cluster_block_exception');
  await expect(world.ingest([flow(START)])).rejects.toThrow('FORBIDDEN/8');
  await expect(world.records.write(world.dataset, [{ action: 'delete', id: '1' }])).rejects.toThrow('FORBIDDEN/8');
  expect(await world.maintain()).not.toEqual([]);
  await ok('PUT /flows/_settings', { 'index.blocks.write': false });
  await world.ingest([flow(START)]);
  expect((await ok('GET /flows/_count')).count).toBe(2);
});

test('a read-only index keeps its mapping, settings, aliases and life too', async () => {
  const { ok, refusal } = await openSite();
  await ok('PUT /docs', { settings: { 'blocks.read_only': true } });
  for (const [line, body] of [
    ['PUT /docs/_doc/1', {}],
    ['PUT /docs/_mapping', {}],
    ['PUT /docs/_settings', { refresh_interval: '2s' }],
    ['PUT /docs/_alias/other'],
    ['DELETE /docs'],
  ]) {
    expect(await refusal(line, body), line).toBe('403 cluster_block_exception');
  }
  await ok('DELETE /docs/_block/read_only');
  await ok('DELETE /docs');
});

test('a setting can keep writes from creating indices', async () => {
  const { ok, refusal, world } = await openSite();
  await ok('PUT /_cluster/settings', { persistent: { action: { auto_create_index: '-logs-old,logs-*' } } });
  await ok('POST /logs-new/_doc', {});
  expect(await refusal('POST /logs-old/_doc', {})).toBe('404 index_not_found_exception');
  expect(await refusal('POST /other/_doc', {})).toBe('404 index_not_found_exception');
  const lenient = world.runtime.indices;
  await expect(lenient.forWrite('logs-old', { action: 'index' })).rejects.toThrow('contains [-logs-old] which forbids');
  await expect(lenient.forWrite('other', { action: 'index' })).rejects.toThrow("([-logs-old,logs-*]) doesn't match");
  const strict = new Indices(world.catalog, () => ({ ...defaultSettings(), indices: { autoCreate: false } }), Date.now);
  await expect(strict.forWrite('logs-2', { action: 'index' })).rejects.toThrow('indices.auto_create');
});

test('the statistics count a scroll while it is open', async () => {
  const { ok } = await openSite();
  const open = async () => (await ok('GET /docs/_stats/search'))._all.total.search.open_contexts;
  for (const id of [1, 2]) await ok(`PUT /docs/_doc/${id}`, { id });
  await ok('POST /docs/_search?scroll=1m', { size: 1 });
  expect(await open()).toBe(1);
  await ok('DELETE /_search/scroll/_all');
  expect(await open()).toBe(0);
});

test('after a force merge, a deleted document is in no file', async () => {
  const { ok, world } = await openSite();
  for (const id of [1, 2, 3]) await ok(`PUT /docs/_doc/${id}`, { id });
  await ok('DELETE /docs/_doc/2');
  expect((await ok('GET /docs/_stats/docs'))._all.primaries).toEqual({
    docs: { count: 2, deleted: 1, total_size_in_bytes: expect.any(Number) },
  });
  expect(await ok('POST /docs/_forcemerge')).toEqual({ _shards: { total: 1, successful: 1, failed: 0 } });
  expect((await ok('GET /_stats')).indices.docs.total).toMatchObject({ docs: { deleted: 0 }, segments: { count: 1 } });
  expect(await world.store.list(`${(await world.catalog.find('docs')).folder}/segments`)).toHaveLength(1);
  expect(await ok('GET /_cat/count/docs?h=count')).toBe('2\n');
});
