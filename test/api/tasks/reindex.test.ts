import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { HOUR } from '../../../values/time.ts';
import { flow, policyWith, START } from '../../support/world.ts';
import { copy, expectNoTraces, numbered, openSite } from './site.ts';

async function withSource(documents = numbered(10), services = {}) {
  const site = await openSite({}, services);
  await site.fill('source', documents);
  return site;
}

test('a copy is equal, counts its batches, compares the counts and leaves nothing behind', async () => {
  const site = await withSource(numbered(2500, (n) => ({ host: { ports: [{ port: n }], up: n % 2 === 0 } })));
  await site.ok('DELETE /source/_doc/7');
  expect(await site.ok('POST /_reindex', copy())).toEqual({
    ...{ took: 0, timed_out: false, total: 2499, created: 2499, updated: 0, deleted: 0, batches: 3, noops: 0 },
    ...{ version_conflicts: 0, retries: { bulk: 0, search: 0 }, failures: [] },
    ...{ throttled_millis: 0, requests_per_second: -1, throttled_until_millis: 0 },
    weir: { source_count: 2499, target_count: 2499, counts_agree: true },
  });
  expect(await site.contents('dest')).toEqual(await site.contents('source'));
  expect(await site.tasks.all()).toEqual([]);
  await expectNoTraces(site);
});

test('several sources, a query, a filtered alias and a choice of fields', async () => {
  const site = await withSource(numbered(4, () => ({ secret: 'x' })));
  await site.fill('other', numbered(9));
  await site.ok('PUT /other/_alias/late', { filter: { range: { n: { gte: 7 } } } });
  const query = { bool: { must_not: { terms: { n: [0, 1, 8] } } } };
  await site.ok('POST /_reindex', copy({ index: ['source', 'late'], query, _source: { excludes: 'secret' } }));
  expect(await site.contents('dest')).toEqual({ 2: { n: 2 }, 3: { n: 3 }, 7: { n: 7 } });
});

test('sort chooses which records max_docs lets through', async () => {
  const site = await withSource();
  const reply = await site.ok('POST /_reindex', copy({ sort: { n: 'desc' }, size: 2 }, {}, { max_docs: 3 }));
  expect(reply).toMatchObject({ total: 3, created: 3, batches: 2, weir: { counts_agree: false } });
  expect(Object.keys(await site.contents('dest'))).toEqual(['7', '8', '9']);
});

test('a random sample has about its share, and the same records for the same seed', async () => {
  const site = await withSource(numbered(2000));
  const sample = (seed) => ({ query: { function_score: { random_score: { seed }, min_score: 0.9 } } });
  for (const [index, seed] of Object.entries({ a: 1, b: 1, c: 2 }))
    await site.ok('POST /_reindex', copy(sample(seed), { index }));
  expect(Math.abs((await site.count('a')) - 200)).toBeLessThan(50);
  expect(await site.contents('a')).toEqual(await site.contents('b'));
  expect(await site.contents('a')).not.toEqual(await site.contents('c'));
});

test('slices, automatic or by hand, share the records out', async () => {
  const site = await openSite();
  await site.ok('PUT /source', { settings: { number_of_shards: 3 } });
  await site.fill('source', numbered(10));
  const { slices } = await site.ok('POST /_reindex?slices=auto', copy());
  expect(slices.map(({ slice_id, created }) => [slice_id, created])).toEqual([
    [0, 4],
    [1, 3],
    [2, 3],
  ]);
  expect(await site.ok('POST /_reindex?slices=6&max_docs=7', copy({}, { index: 'some' }))).toMatchObject({
    created: 7,
  });
});

test('slices by hand are about equal, and miss no record that is written again between them', async () => {
  const site = await withSource(numbered(601));
  for (const id of [0, 1, 2]) {
    const reply = await site.ok('POST /_reindex', copy({ slice: { id, max: 3 } }));
    expect(reply).toMatchObject({ slice_id: id, updated: 0 });
    expect(Math.abs(reply.created - 200)).toBeLessThan(40);
    await site.ok('POST /source/_update_by_query');
  }
  expect(await site.count('dest')).toBe(601);
});

test('a sample by id stays the same when records are written again, and no other field is taken', async () => {
  const site = await withSource(numbered(200));
  const sample = (field) => ({ query: { function_score: { random_score: { seed: 1, field }, min_score: 0.5 } } });
  const { created } = await site.ok('POST /_reindex', copy(sample('_id')));
  expect(Math.abs(created - 100)).toBeLessThan(25);
  await site.ok('POST /source/_update_by_query');
  expect(await site.ok('POST /_reindex', copy(sample('_id')))).toMatchObject({ created: 0, updated: created });
  expect((await site.ask('POST /_reindex', copy(sample('n')))).status).toBe(400);
});

test('a conflict ends the copy after its batch, unless it is to proceed', async () => {
  const site = await withSource();
  await site.ok('PUT /dest/_doc/1', {});
  const { status, body } = await site.ask('POST /_reindex', copy({ size: 3 }, { op_type: 'create' }));
  expect(status).toBe(409);
  expect(body).toMatchObject({ created: 2, version_conflicts: 1, batches: 1 });
  expect(body.failures).toMatchObject([
    { index: 'dest', id: '1', status: 409, cause: { type: 'version_conflict_engine_exception' } },
  ]);
  const again = await site.ok('POST /_reindex', copy({}, { op_type: 'create' }, { conflicts: 'proceed', max_docs: 5 }));
  expect(again).toMatchObject({ created: 5, version_conflicts: 3, failures: [] });
});

test('versions and routing are carried over as asked', async () => {
  const site = await openSite();
  await site.ok('PUT /source/_doc/1?version=9007199254740993&version_type=external&routing=a', {});
  const routings = [];
  for (const routing of ['keep', 'discard', '=b']) {
    await site.ok('POST /_reindex', copy({}, { routing, version_type: 'external_gte' }));
    const { text, body } = await site.ask('GET /dest/_doc/1');
    expect(text).toContain('"_version":9007199254740993');
    routings.push(body._routing);
  }
  expect(routings).toEqual(['a', undefined, 'b']);
  expect((await site.ask('POST /_reindex', copy({}, { version_type: 'external' }))).status).toBe(409);
});

test('a script changes, moves, skips and deletes records, and a pipeline follows it', async () => {
  const site = await withSource(numbered(6));
  await site.ok('PUT /dest/_doc/3', {});
  const processors = [{ drop: { if: 'ctx.n == 4' } }, { set: { field: 'seen', value: '{{_index}}' } }];
  await site.ok('PUT /_ingest/pipeline/stamp', { processors });
  const script = `int n = ctx._source.n;
    if (n == 0) ctx._index = ctx._index + '-zero'; if (n == 1) ctx._id = 'one';
    if (n == 2) ctx.op = 'noop'; if (n == 3) ctx.op = 'delete'; if (n == 5) ctx._source.n *= 2`;
  const reply = await site.ok('POST /_reindex', copy({}, { pipeline: 'stamp' }, { script }));
  expect(reply).toMatchObject({ created: 3, noops: 2, deleted: 1 });
  expect(await site.contents('source-zero')).toEqual({ 0: { n: 0, seen: 'source-zero' } });
  expect(await site.contents('dest')).toEqual({ one: { n: 1, seen: 'dest' }, 5: { n: 10, seen: 'dest' } });
  await expectNoTraces(site);
});

test('no index is created for a copy that writes nothing', async () => {
  const site = await withSource();
  expect(await site.ok('POST /_reindex', copy({ size: 4 }, {}, { script: "ctx.op = 'noop'" }))).toMatchObject({
    noops: 10,
    batches: 3,
  });
  expect((await site.ask('HEAD /dest')).status).toBe(404);
});

test.each([
  [{ mappings: { properties: { n: { type: 'ip' } } } }, 400, 'document_parsing_exception'],
  [{ mappings: { _routing: { required: true } } }, 400, 'routing_missing_exception'],
  [{ settings: { 'index.blocks.write': true } }, 403, 'cluster_block_exception'],
  [{ settings: { default_pipeline: 'absent' } }, 400, 'illegal_argument_exception'],
])('a destination with %j fails each record', async (outline, code, type) => {
  const site = await withSource(numbered(2));
  await site.ok('PUT /dest', outline);
  const { status, body } = await site.ask('POST /_reindex', copy());
  expect([status, body.created, body.failures.map(({ cause }) => cause.type)]).toEqual([code, 0, [type, type]]);
});

test.each([
  ['may not be created', '', 'dest', 404, 'index_not_found_exception'],
  ['is not the alias that is required', 'require_alias', 'left', 404, 'index_not_found_exception'],
  ['is an alias without a write index', '', 'both', 400, 'illegal_argument_exception'],
])('a destination that %s is one error, not a failure of each record', async (_, parameters, index, status, type) => {
  const site = await withSource();
  for (const name of ['left', 'right']) await site.ok(`PUT /${name}`, { aliases: { both: {} } });
  await site.ok('PUT /_cluster/settings', { persistent: { 'action.auto_create_index': false } });
  const reply = await site.ask(`POST /_reindex?${parameters}`, copy({}, { index }));
  expect(reply).toMatchObject({ status, body: { error: { type } } });
  await expectNoTraces(site);
});

test('a record without a time keeps the one that it was given', async () => {
  const site = await withSource();
  site.world.clock.now += HOUR;
  await site.ok('POST /_reindex', copy());
  await site.ok('POST /dest/_update_by_query', { script: 'ctx._source.n++' });
  const { aggregations } = await site.ok('POST /dest/_search', { aggs: { last: { max: { field: '@timestamp' } } } });
  expect(aggregations.last.value).toBe(START);
});

test('flows copied into a dataset with other views build those views', async () => {
  const site = await openSite();
  await site.world.ingest(
    numbered(50).map(({ n }) => flow(START - n * 60_000, { ip_src: '192.0.2.1', vlan: n % 2, bytes: n })),
  );
  const dest = await site.world.catalog.findOrCreate('dest', policyWith({ views: { vlans: { by: ['vlan'] } } }));
  await site.ok('POST /_reindex', copy({ index: 'flows' }));
  expect(await site.contents('dest')).toEqual(await site.contents('flows'));
  await site.ok(`POST /${dest.name}/_forcemerge`);
  const aggs = { vlans: { terms: { field: 'vlan' }, aggs: { bytes: { sum: { field: 'bytes' } } } } };
  const { aggregations } = await site.ok('POST /dest/_search?tier=1d', { size: 0, aggs });
  expect(aggregations.vlans.buckets.map(({ bytes }) => bytes.value)).toEqual([600, 625]);
});

test('a token is held to its datasets, through a script too, and sees only its own tasks', async () => {
  const token = (name, datasets) => ({
    name,
    role: 'write',
    datasets,
    sha256: createHash('sha256').update(name).digest('hex'),
  });
  const site = await openSite({}, { auth: { tokens: [token('all', ['*']), token('some', ['source', 'dest'])] } });
  const [all, some] = ['all', 'some'].map((name) => ({ authorization: `Bearer ${name}` }));
  await site.ok('PUT /source/_doc/1', {}, all);
  for (const body of [
    copy({ index: 'flows' }),
    copy({}, { index: 'new' }),
    ...['new', 'flows'].map((name) => copy({}, {}, { script: `ctx._index = '${name}'` })),
  ]) {
    expect((await site.ask('POST /_reindex', body, some)).status).toBe(403);
  }
  expect((await site.ask('HEAD /new', undefined, all)).status).toBe(404);
  const { task } = await site.ok('POST /flows/_update_by_query?wait_for_completion=false', {}, all);
  expect((await site.ask(`GET /_tasks/${task}`, undefined, some)).status).toBe(404);
  await site.ok('POST /_tasks/_cancel', undefined, some);
  expect((await site.ok(`GET /_tasks/${task}`, undefined, all)).task.cancelled).toBe(false);
});

test('requests that make no sense are refused before anything starts', async () => {
  const site = await withSource(numbered(1));
  await site.ok('PUT /source/_alias/same');
  const cases = [
    ['', { junk: {} }, 'unknown field [junk]'],
    ['', copy({ junk: {} }), 'Unknown key for a START_OBJECT in [junk]'],
    ['', { dest: {} }, 'index must be specified'],
    ['', copy({ index: [] }), 'use _all'],
    ['', copy({ index: 'absent' }), 'no such index [absent]'],
    ['', copy({ size: 'cat' }), 'number_format_exception'],
    ['', copy({ from: 1 }), 'from is not supported in this context'],
    ['', copy({ _source: false }), '_source:false is not supported'],
    ['', copy({ query: { fuzzy: {} } }), '[fuzzy] is not supported'],
    ['', copy({ query: { function_score: { script_score: {} } } }), 'does not support [script_score]'],
    ['', copy({}, { index: 'same' }), 'cannot write into an index its reading from [source]'],
    ['', copy({}, { routing: 'junk' }), 'routing must be unset'],
    ['', copy({}, {}, { conflicts: 'cat' }), 'but was [cat]'],
    ['', copy({}, {}, { script: '1 +' }), '"reason":"compile error",'],
    ['', copy({}, {}, { script: '1 +' }), 'at line 1, column 4: expected a value'],
    ['max_docs=-4', copy(), 'cannot be negative, found [-4]'],
    ['max_docs=5', copy({}, {}, { max_docs: 4 }), 'two different values [4] and [5]'],
    ['max_docs=1&slices=2', copy(), '[max_docs] should be >= [slices]'],
    ['', copy({ query: { function_score: { random_score: {} } }, sort: '_score' }), 'cannot be sorted by [_score]'],
    ['scroll=soon', copy(), 'soon'],
    ['slices=0', copy(), '[slices] must be a positive integer'],
    ['slices=2', copy({ slice: { id: 0, max: 2 } }), 'both manual and automatic slicing'],
    ...['', '0', '-12', 'unlimited'].map((rate) => [
      `requests_per_second=${rate}`,
      copy(),
      'must be a float greater than 0',
    ]),
  ];
  for (const [parameters, body, message] of cases) {
    const { status, text } = await site.ask(`POST /_reindex?wait_for_completion=false&${parameters}`, body);
    expect([Math.floor(status / 100), text]).toEqual([4, expect.stringContaining(message)]);
  }
  expect(await site.tasks.all()).toEqual([]);
  await expectNoTraces(site);
});
