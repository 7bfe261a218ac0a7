import { expect, test } from 'vitest';
import { refusal } from '../dsl/fixtures.ts';
import { bucket, buckets, metric, plan, render, sumOfBytes } from './fixtures.ts';

const aggs = {
  unmapped: { sum: { field: 'nothing' } },
  bytes: sumOfBytes,
  'port.max': { max: { field: 'port' } },
  web: { filter: { term: { port: 80 } }, aggs: { bytes: sumOfBytes } },
  hosts: { terms: { field: 'host' }, aggs: { bytes: sumOfBytes } },
};
const orderedBy = (order) => ({ terms: { field: 'src', order }, aggs });
const multiTerms = (...fields) => ({ multi_terms: { terms: fields.map((field) => ({ field })) } });

test('the default is the ten fullest buckets', () => {
  expect(plan({ terms: { field: 'src', shard_size: 100 } })).toEqual({
    kind: 'terms',
    fields: [{ name: 'src', type: 'ip' }],
    size: 10,
    minCount: 1,
    order: [{ by: 'count', descending: true }],
    children: [],
  });
});

test.each([
  ['_key', 'key'],
  ['_count', 'count'],
  ['bytes', { path: [0], statistic: 'sum' }],
  ['bytes.value', { path: [0], statistic: 'sum' }],
  ['port.max', { path: [1], statistic: 'max' }],
  ['port.max[value]', { path: [1], statistic: 'max' }],
  ['web', { path: [2], statistic: 'records' }],
  ['web.doc_count', { path: [2], statistic: 'records' }],
  ['web>bytes', { path: [2, 0], statistic: 'sum' }],
])('order by %s', (path, by) => {
  expect(plan(orderedBy({ [path]: 'desc' })).order).toEqual([{ by, descending: true }]);
});

test.each([
  [{}, ['count', true]],
  [{ unmapped: 'desc' }, ['key', false]],
  [
    [{ unmapped: 'desc' }, { _count: 'ASC' }, { _key: 'desc' }],
    ['count', false, 'key', true],
  ],
])('order %o is %o', (order, expected) => {
  expect(plan(orderedBy(order)).order.flatMap(({ by, descending }) => [by, descending])).toEqual(expected);
});

test('buckets hold their sub-results, and the rest is counted', () => {
  const result = { ...buckets(bucket('::1', 3, metric({ sum: 9 }))), otherCount: 4 };
  expect(render({ terms: { field: 'src' }, aggs: { bytes: sumOfBytes } }, result)).toEqual({
    doc_count_error_upper_bound: 0,
    sum_other_doc_count: 4,
    buckets: [{ key: '::1', doc_count: 3, bytes: { value: 9 } }],
  });
});

test.each([
  [{ terms: { field: 'sampled' } }, 0, { key: 0, key_as_string: 'false' }],
  [{ terms: { field: 'seen', format: 'date' } }, 0, { key: 0, key_as_string: '1970-01-01' }],
  [multiTerms('src', 'port'), ['::1', 80], { key: ['::1', 80], key_as_string: '::1|80' }],
  [multiTerms('sampled', 'ratio'), [1, 2], { key: ['true', 2], key_as_string: 'true|2.0' }],
])('%o shows %o as %o', (definition, key, expected) => {
  expect(render(definition, buckets(bucket(key, 1))).buckets).toEqual([{ ...expected, doc_count: 1 }]);
});

test.each([{ terms: { field: 'nothing' } }, multiTerms('src', 'nothing')])('%o has no buckets', (definition) => {
  expect(plan(definition)).toBeUndefined();
  expect(render(definition)).toEqual({ doc_count_error_upper_bound: 0, sum_other_doc_count: 0, buckets: [] });
});

test.each([
  [{ terms: { field: 'src', size: 0 } }, /\[size\].*at least 1/],
  [{ terms: { field: 'src', include: { partition: 0 } } }, /\[partition\]/],
  [{ terms: { field: 'src', missing: 'none' } }, /\[none\] is not an IP address/],
  [{ terms: { field: 'payload' } }, /binary field/],
  [multiTerms('src'), /two or more fields/],
  [orderedBy({ _key: 'up' }), /one of asc, desc/],
  ...['absent', 'hosts', 'hosts>bytes', 'bytes.max', 'bytes>web'].map((path) => [
    orderedBy({ [path]: 'asc' }),
    /^aggregation_execution_exception/,
  ]),
])('%o is refused', (definition, reason) => {
  expect(refusal(() => plan(definition))).toMatch(reason);
});
