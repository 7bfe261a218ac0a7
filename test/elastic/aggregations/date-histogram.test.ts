import { expect, test } from 'vitest';
import { DAY, HOUR } from '../../../values/time.ts';
import { refusal } from '../dsl/fixtures.ts';
import { bucket, buckets, metric, plan, render, sumOfBytes } from './fixtures.ts';

const histogram = (options, aggs = {}) => ({ date_histogram: { field: '@timestamp', ...options }, aggs });
const daily = (options, aggs) => histogram({ fixed_interval: '1d', format: 'dd', ...options }, aggs);
const summarise = (rendered) => rendered.buckets.map((cell) => `${cell.key_as_string}=${cell.doc_count}`).join(' ');

test.each([
  [{ fixed_interval: '300000ms' }, { interval: 300_000, zone: 'UTC', offset: 0 }],
  [
    { calendar_interval: '1M', time_zone: '-05:00', offset: '-1h' },
    { interval: 'month', zone: '-05:00', offset: -HOUR },
  ],
  [
    { calendar_interval: 'day', offset: 1000 },
    { interval: 'day', zone: 'UTC', offset: 1000 },
  ],
])('%o is the grid %o', (options, grid) => {
  expect(plan(histogram(options)).grid).toEqual(grid);
});

test.each([
  [{}, '02=1 03=0 04=0 05=2'],
  [{ min_doc_count: 1, extended_bounds: { min: 0, max: 1e15 } }, '02=1 03=0 05=2'],
  [{ min_doc_count: 2 }, '05=2'],
  [{ extended_bounds: { min: HOUR, max: 5 * DAY } }, '01=0 02=1 03=0 04=0 05=2 06=0'],
  [{ extended_bounds: { min: 3 * DAY, max: 3 * DAY } }, '02=1 03=0 04=0 05=2'],
  [{ extended_bounds: { max: '05||+1d' } }, '02=1 03=0 04=0 05=2 06=0'],
])('with %o the cells are %s', (options, expected) => {
  const result = buckets(bucket(DAY, 1), bucket(2 * DAY, 0), bucket(4 * DAY, 2));
  expect(summarise(render(daily(options), result))).toBe(expected);
});

test.each([
  [{}, ''],
  [{ field: 'nothing', extended_bounds: { min: 'now-1d', max: 'now' } }, '14=0 15=0'],
  [{ offset: '6h', format: 'dd HH', extended_bounds: { min: 0, max: DAY } }, '01 06=0 02 06=0'],
  [
    {
      time_zone: 'Europe/Berlin',
      format: 'date_time_no_millis||date',
      extended_bounds: { min: '2025-03-30', max: '2025-03-31' },
    },
    '2025-03-30T00:00:00+01:00=0 2025-03-31T00:00:00+02:00=0',
  ],
])('without records, %o gives "%s"', (options, expected) => {
  expect(summarise(render(daily(options), buckets()))).toBe(expected);
});

test('an empty cell has empty sub-results, and one with a count of 0 keeps its own', () => {
  const inner = { filters: { filters: [{ match_all: {} }] }, aggs: { least: { min: { field: 'port' } } } };
  const definition = daily({ keyed: true, extended_bounds: { max: DAY } }, { bytes: sumOfBytes, inner });
  const empty = { buckets: [{ doc_count: 0, least: { value: null } }] };
  expect(render(definition, buckets(bucket(0, 0, metric({ sum: 0.5 }), buckets()))).buckets).toEqual({
    '01': { key_as_string: '01', key: 0, doc_count: 0, bytes: { value: 0.5 }, inner: empty },
    '02': { key_as_string: '02', key: DAY, doc_count: 0, bytes: { value: 0 }, inner: empty },
  });
});

test('a reply holds at most 65,535 buckets, counted over all levels', () => {
  const spanning = (cells, aggs) =>
    histogram({ fixed_interval: '1ms', format: 'epoch_millis', extended_bounds: { min: 1, max: cells } }, aggs);
  const tooMany = /^too_many_buckets_exception/;
  expect(render(spanning(65_535), buckets()).buckets).toHaveLength(65_535);
  expect(refusal(() => render(spanning(65_536), buckets()))).toMatch(tooMany);
  expect(refusal(() => render(spanning(300, { inner: spanning(300) }), buckets()))).toMatch(tooMany);
  expect(refusal(() => render(spanning(1), buckets(bucket(1e12, 1))))).toMatch(tooMany);
  expect(refusal(() => plan(spanning(2n ** 63n - 1n)))).toMatch(tooMany);
});

test.each([
  [histogram({}), /exactly one of/],
  [daily({ calendar_interval: '1d' }), /exactly one of/],
  [histogram({ interval: '1d' }), /does not support \[interval\]/],
  [daily({ field: 'host' }), /keyword field \[host\]/],
  [daily({ time_zone: 'Mars' }), /unknown time zone/],
  [daily({ extended_bounds: { min: 2, max: 1 } }), /later than its \[max\]/],
])('%o is refused', (definition, reason) => {
  expect(refusal(() => plan(definition))).toMatch(reason);
});
