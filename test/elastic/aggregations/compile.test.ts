import { expect, test } from 'vitest';
import { parseJson, printJson } from '../../../values/json.ts';
import { refusal } from '../dsl/fixtures.ts';
import { bucket, buckets, metric, plan, planAll, renderAll, sumOfBytes } from './fixtures.ts';

test('an aggregation of an unmapped field is answered without a plan, and results keep their names', () => {
  const aggs = { a: { sum: { field: 'nothing' } }, b: { ...sumOfBytes, meta: { unit: 'B' } } };
  expect(planAll(aggs)).toHaveLength(1);
  expect(renderAll(aggs, metric({ sum: 5 }))).toEqual({ a: { value: 0 }, b: { meta: { unit: 'B' }, value: 5 } });
});

test('__proto__ is a name and a label like any other', () => {
  const aggs = parseJson(`{"__proto__": {
    "filters": {"filters": {"__proto__": {"match_all": {}}}},
    "aggregations": {"__proto__": {"sum": {"field": "bytes"}}}
  }}`);
  expect(printJson(renderAll(aggs, buckets(bucket(0, 1, metric({ sum: 2n ** 60n })))))).toBe(
    '{"__proto__":{"buckets":{"__proto__":{"doc_count":1,"__proto__":{"value":1152921504606846976}}}}}',
  );
});

test.each([
  [{ a: {} }, /^parsing_exception.*names none/],
  [{ a: { ...sumOfBytes, avg: {} } }, /\[sum\] and \[avg\]/],
  [{ a: { geohash_grid: {} } }, /^parsing_exception: the aggregation \[geohash_grid\] is not supported/],
  [{ 'a>b': sumOfBytes }, /name \[a>b\]/],
  [{ a: { terms: { field: 'port' }, aggs: {}, aggregations: {} } }, /give only one/],
  [{ a: { ...sumOfBytes, meta: 1 } }, /\[meta\] must be an object/],
])('%o is refused', (aggs, reason) => {
  expect(refusal(() => planAll(aggs))).toMatch(reason);
});

test.each([
  [20, 'accepted'],
  [10_000, 'may nest 50 deep'],
])('nesting %d deep: %s', (length, outcome) => {
  const deep = Array.from({ length }).reduce((a) => ({ terms: { field: 'port' }, aggs: { a } }), sumOfBytes);
  expect(refusal(() => plan(deep))).toContain(outcome);
});
