import { beforeAll, describe, expect, test } from 'vitest';
import { compileSearch } from '../../../elastic/request.ts';
import { HOUR } from '../../../values/time.ts';
import { context, refusal } from '../../elastic/dsl/fixtures.ts';
import { flow, openWorld, START } from '../../support/world.ts';

// What OpenSearch cannot judge, because it lacks the feature, estimates, or has its own ids.

let world: Awaited<ReturnType<typeof openWorld>>;

beforeAll(async () => {
  world = await openWorld();
  await world.ingest([
    flow(START, { ip_src: '10.0.0.1', bytes: 10, hops: [3, 1], note: 'link down' }),
    flow(START + 1, { ip_src: '10.0.0.200', bytes: 20 }),
    flow(START + 2, { ip_src: '10.0.1.1', bytes: 30, hops: 2 }),
    flow(START + HOUR, { ip_src: '2001:db8:1:2::1', bytes: 3600 }),
  ]);
});

const aggregate = async (definition) => (await world.search({ size: 0, aggs: { a: definition } })).aggregations.a;
const bytesOf = ({ hits }) => hits.hits.map((hit) => hit._source.bytes);

describe('aggregations', () => {
  test('percentiles are exact, and have every key in an empty bucket too', async () => {
    const percentiles = { field: 'bytes', percents: ['50', 0, '99.9'] };
    const { buckets } = await aggregate({
      date_histogram: { field: '@timestamp', fixed_interval: '30m' },
      aggs: { p: { percentiles } },
    });
    expect(buckets[0].p.values).toEqual({ '0.0': 10, '50.0': 20, 99.9: expect.closeTo(29.98) });
    expect(buckets[1].p.values).toEqual({ '0.0': null, '50.0': null, 99.9: null });
    expect(await aggregate({ percentiles: { field: 'hops', percents: [25], keyed: false } })).toEqual({
      values: [{ key: 25, value: 1.5 }],
    });
  });

  test.each([
    [{ percentiles: { field: 'bytes' } }, 'm[95.0]'],
    [{ extended_stats: { field: 'bytes' } }, 'm[std_upper]'],
  ])('terms and histograms are ordered by %j', async (m, path) => {
    for (const buckets of [
      { terms: { field: 'bytes' } },
      { histogram: { field: 'bytes', interval: 10, min_doc_count: 1 } },
    ]) {
      const [[type, body]] = Object.entries(buckets);
      const reply = await aggregate({ [type]: { ...body, order: { [path]: 'desc' } }, aggs: { m } });
      expect(reply.buckets.map(({ key }) => key)).toEqual([3600, 30, 20, 10]);
    }
  });

  test.each([
    [{ field: 'bytes', unit: 'minute' }, [1, 60]],
    [{ field: 'bytes', unit: 'minute', script: '_value * 8' }, [8, 480]],
    [{ field: 'bytes', unit: 'minute', script: '_value * _value / 7' }, [200 / 60, 216_000 / 7]],
    [{ field: 'hops', mode: 'value_count', unit: 'day' }, [72, 0]],
    [{ unit: 'day' }, [72, 24]],
    [{}, [3, 1]],
  ])('the rate %j', async (rate, values) => {
    const { buckets } = await aggregate({
      date_histogram: { field: '@timestamp', fixed_interval: '1h' },
      aggs: { r: { rate } },
    });
    expect(buckets.map(({ r }) => r.value)).toEqual(values.map((value) => expect.closeTo(value, 6)));
  });

  test('ip_prefix groups one family or all addresses', async () => {
    const traits = { netmask: '255.255.255.0', is_ipv6: false, prefix_length: 24 };
    expect((await aggregate({ ip_prefix: { field: 'ip_src', prefix_length: 24 } })).buckets).toEqual([
      { key: '10.0.0.0', doc_count: 2, ...traits },
      { key: '10.0.1.0', doc_count: 1, ...traits },
    ]);
    const ipv6 = { field: 'ip_src', prefix_length: '48', is_ipv6: true, keyed: true, append_prefix_length: true };
    expect((await aggregate({ ip_prefix: ipv6 })).buckets).toMatchObject({
      '::/48': { doc_count: 3 },
      '2001:db8:1::/48': { doc_count: 1 },
    });
  });

  test('top_metrics skips records without the sort field', async () => {
    const metrics = [{ field: 'bytes' }, { field: '@timestamp' }, { field: 'nothing' }];
    expect((await aggregate({ top_metrics: { metrics, size: '5', sort: [{ hops: 'desc' }] } })).top).toEqual([
      { sort: [3], metrics: { bytes: 10, '@timestamp': '2026-03-27T12:00:00.000Z', nothing: null } },
      { sort: [2], metrics: { bytes: 30, '@timestamp': '2026-03-27T12:00:00.002Z', nothing: null } },
    ]);
  });

  test('an unmapped field with a missing value has that value everywhere', async () => {
    expect((await aggregate({ terms: { field: 'level', missing: 'unknown' } })).buckets).toEqual([
      { key: 'unknown', doc_count: 4 },
    ]);
    expect(await aggregate({ sum: { field: 'nothing', missing: 1.5 } })).toEqual({ value: 6 });
  });
});

describe('hits', () => {
  test('metadata can be filtered, sorted and grouped by', async () => {
    const { hits } = await world.search({
      sort: [{ _seq_no: 'desc' }, '_id'],
      seq_no_primary_term: true,
      fields: ['_id'],
    });
    const [{ _id, _seq_no, fields, sort }] = hits.hits;
    expect({ sort, fields }).toEqual({ sort: [_seq_no, _id], fields: { _id: [_id] } });
    expect(bytesOf(await world.search({ query: { ids: { values: [_id, 'other'] } } }))).toEqual([3600]);
    expect(bytesOf(await world.search({ query: { range: { _seq_no: { lt: _seq_no } } } }))).toEqual([10, 20, 30]);
    expect(bytesOf(await world.search({}, { q: '_index:flo* AND -_routing:* AND bytes:20' }))).toEqual([20]);
    expect((await aggregate({ terms: { field: '_index' } })).buckets).toEqual([{ key: 'flows', doc_count: 4 }]);
    expect(await aggregate({ cardinality: { field: '_id' } })).toEqual({ value: 4 });
  });

  test('search_after visits each record once, with sort values that went through doubles', async () => {
    const visited = [];
    for (let after: unknown; ; ) {
      const { hits } = await world.search({ size: 1, sort: ['hops', { _shard_doc: 'desc' }], search_after: after });
      if (hits.hits.length === 0) break;
      visited.push(hits.hits[0]._source.bytes);
      after = hits.hits[0].sort.map(Number);
    }
    expect(visited).toEqual([10, 30, 3600, 20]);
  });

  test.each([
    [{ sort: { '@timestamp': 'desc', _doc: 'desc' }, search_after: [START + 2] }, [20, 10]],
    [{ sort: { '@timestamp': { format: 'yyyy-MM-dd HH' } }, search_after: ['2026-03-27 12'] }, [20, 30, 3600]],
    [{ sort: [{ hops: { missing: 1, order: 'desc' } }, 'bytes'], size: 3 }, [10, 30, 20]],
    [{ query: { match: { note: 'link' } } }, []],
    [{ query: { match: { note: 'link down' } }, highlight: { fields: { '*': {} } }, script_fields: {} }, [10]],
  ])('%j finds %j', async (body, expected) => {
    expect(bytesOf(await world.search(body))).toEqual(expected);
  });

  test.each([
    [{ track_total_hits: 3 }, {}, { hits: { total: { value: 3, relation: 'gte' } } }],
    [{}, { rest_total_hits_as_int: 'true' }, { hits: { total: 4 } }],
    [{ track_total_hits: false }, { rest_total_hits_as_int: 'true' }, { hits: { total: -1 } }],
    [{ terminate_after: 1 }, {}, { terminated_early: true, hits: { total: { value: 1 }, hits: [{}] } }],
    [
      { terminate_after: 1, aggs: { a: { sum: { field: 'bytes' } } } },
      {},
      { terminated_early: false, aggregations: { a: { value: 3660 } } },
    ],
  ])('the total of %j with %j', async (body, parameters, expected) => {
    expect(await world.search(body, parameters)).toMatchObject(expected);
  });

  test.each([
    [{}, { _source_includes: 'b*,hops', _source_excludes: 'hops' }, { _source: { bytes: 10 } }],
    [{ _source: false }, { _source: 'hops' }, { _source: { hops: [3, 1] } }],
    [{ stored_fields: [], fields: ['ho*', 'nothing'] }, {}, { fields: { hops: [3, 1] } }],
    [{ _source: false }, { docvalue_fields: 'hops' }, { fields: { hops: [1, 3] } }],
    [{ stored_fields: '_none_' }, {}, { _id: undefined }],
    [
      { _source: false, docvalue_fields: ['@timestamp'], fields: [{ field: '@timestamp', format: 'yyyy' }] },
      {},
      { fields: { '@timestamp': ['2026'] } },
    ],
  ])('a hit of %j with %j', async (body, parameters, expected) => {
    const { hits } = await world.search(body, parameters);
    expect(hits.hits[0]).toEqual({ _index: 'flows', _id: expect.any(String), _score: 1, ...expected });
  });
});

const monthly = (aggs) => ({ date_histogram: { field: '@timestamp', calendar_interval: '1M' }, aggs });
const sources = [{ p: { terms: { field: 'port' } } }];

test.each([
  [{ size: 6 }, /at most 5.*search\.max_hits/],
  [{ aggs: { a: monthly({ b: monthly({ c: monthly({}) }) }) } }, /search\.max_depth/],
  [
    { aggs: { a: { histogram: { field: 'port', interval: 1, extended_bounds: { min: 0, max: 99 } } } } },
    /search\.max_buckets/,
  ],
  [{ aggs: { a: { rate: {} } } }, /inside one \[date_histogram\]/],
  [{ aggs: { a: monthly({ r: { rate: { unit: 'day' } } }) } }, /months differ in length/],
  [{ aggs: { a: { percentiles: { field: 'bytes', percents: [101] } } } }, /from 0 to 100/],
  [{ aggs: { a: { composite: { sources, after: { q: 1 } } } } }, /one value for each of \[p\]/],
  [{ aggs: { a: { ip_prefix: { field: 'src', prefix_length: 33 } } } }, /from 0 to 32/],
  [{ sort: 'bytes', search_after: [1, 2] }, /has 2 value\(s\) but \[sort\] has 1/],
  [{ script_fields: { a: {} } }, /\[script_fields\].*empty/],
  [{ query: { match: { host: { query: 'a', fuzziness: 1 } } } }, /\[fuzziness\]/],
  [{ query: { match_phrase: { host: { query: 'a b', slop: 1 } } } }, /\[slop\]/],
  [{ query: { regexp: { host: { value: 'a@b', flags: 'ANYSTRING' } } } }, /any string operator/],
  [{ query: { regexp: { host: { value: 'a@b', flags: 'NONE' } } } }, /^accepted$/],
])('under small limits, %j: %s', (body, outcome) => {
  const limits = { maxBuckets: 10, maxHits: 5, maxDepth: 2 };
  expect(refusal(() => compileSearch(body, {}, { ...context, limits }))).toMatch(outcome);
});
