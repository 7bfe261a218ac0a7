import { describe, expect, test } from 'vitest';
import { compilePipelines } from '../../elastic/pipeline-aggregations/compile.ts';
import { runToCompletion } from '../../values/time-slice.ts';

const HOUR = 3_600_000;
const HISTOGRAM = { type: 'date_histogram' };
const METRICS = ['bytes', 'spread', 'sizes', 'web', 'ports', 'a.b'].map((name) => ({ name, type: 'sum' }));

/** The third hour is empty. */
const hours = () =>
  [10, 40, 0, 20, 40].map((value, hour) => ({ key: hour * HOUR, doc_count: value / 10, bytes: { value } }));

function compile(aggs, siblings, parent) {
  const definitions = Object.entries(aggs).map(([name, { meta, ...rest }]) => {
    const [[type, body]] = Object.entries(rest);
    return { name, type, body, meta };
  });
  return compilePipelines(definitions, siblings, parent);
}

const inside = (aggs, buckets = hours()) => runToCompletion(compile(aggs, METRICS, HISTOGRAM).applyToBuckets(buckets));

function beside(pipeline, buckets = hours(), type = 'date_histogram') {
  const rendered = { hours: { buckets } };
  runToCompletion(
    compile({ result: pipeline }, [{ name: 'hours', type, children: { names: ['bytes'] } }]).applyToSiblings(rendered),
  );
  return rendered.result;
}

describe('inside a histogram', () => {
  const _ = undefined;
  const sum = 'MovingFunctions.sum(values)';

  test.each([
    ['derivative', {}, [_, 30, null, null, 20]],
    ['derivative', { gap_policy: 'insert_zeros' }, [_, 30, -40, 20, 20]],
    ['derivative', { gap_policy: 'keep_values' }, [_, 30, -40, 20, 20]],
    ['derivative', { buckets_path: '_count' }, [_, 3, -4, 2, 2]],
    ['cumulative_sum', {}, [10, 50, 50, 70, 110]],
    ['serial_diff', { lag: 2 }, [_, _, _, -20, _]],
    ['moving_fn', { window: 2, script: sum }, [0, 10, _, 50, 60]],
    ['moving_fn', { window: '2', shift: '1', script: sum }, [10, 50, _, 60, 60]],
    ['moving_fn', { window: 2, shift: -1, script: 'MovingFunctions.max(values)' }, [null, null, _, 10, 40]],
    ['moving_fn', { window: 2, script: 'MovingFunctions.linearWeightedAvg(values)' }, [null, 5, _, 22.5, 20]],
    ['moving_fn', { window: 2, script: 'MovingFunctions.ewma(values, 0.5)' }, [null, 10, _, 25, 30]],
    ['moving_fn', { window: 3, script: 'MovingFunctions.holt(values, 0.5, 0.5)' }, [null, 10, _, 25, 26.25]],
    ['moving_fn', { window: 2, script: 'if (values.length > 1) return values[0]' }, [0, 0, _, 10, 40]],
    ['bucket_script', { script: 'params._value / 4' }, [2.5, 10, _, 5, 10]],
    ['bucket_script', { script: 'params._value > 10 ? 1 : null' }, [_, 1, _, 1, 1]],
    [
      'bucket_script',
      { buckets_path: { b: 'bytes', n: '_count' }, script: 'params.b / params.n', gap_policy: 'insert_zeros' },
      [10, 10, null, 10, 10],
    ],
  ])('%s %j', (type, settings, values) => {
    const buckets = inside({ result: { [type]: { buckets_path: 'bytes', ...settings } } });
    expect(buckets.map(({ result }) => result?.value)).toEqual(values);
  });

  test.each([
    [{ bucket_selector: { buckets_path: { b: 'bytes' }, script: 'params.b > 15' } }, [1, 3, 4]],
    [{ bucket_sort: { sort: [{ bytes: 'desc' }] } }, [1, 4, 3, 0]],
    [{ bucket_sort: { sort: ['bytes', { _key: { order: 'desc' } }] } }, [0, 3, 4, 1, 2]],
    [{ bucket_sort: { sort: 'bytes', gap_policy: 'insert_zeros', size: 2 } }, [2, 0]],
    [{ bucket_sort: { from: 1, size: 2 } }, [1, 2]],
  ])('%j keeps the hours %j', (pipeline, kept) => {
    expect(inside({ pipeline }).map(({ key }) => key / HOUR)).toEqual(kept);
  });

  test('a derivative has a unit, a format and meta', () => {
    const rate = { derivative: { buckets_path: 'bytes', unit: '1m', format: '0.00' }, meta: { color: 'red' } };
    expect(inside({ rate })[1].rate).toEqual({
      meta: { color: 'red' },
      value: 30,
      value_as_string: '30.00',
      normalized_value: 0.5,
      normalized_value_as_string: '0.50',
    });
  });

  test('a pipeline runs after those that it reads', () => {
    const buckets = inside({
      total: { cumulative_sum: { buckets_path: 'change.normalized_value' } },
      change: { derivative: { buckets_path: 'bytes', unit: 'hour' } },
    });
    expect(buckets.map(({ total }) => total.value)).toEqual([0, 30, 30, 30, 50]);
  });

  test.each([
    ['bytes', 2 ** 60],
    ['bytes.value', 2 ** 60],
    ['_key', 5],
    ['a.b', 6],
    ['spread.max', 7],
    ['spread[std_upper]', 8],
    ['sizes[99]', 9],
    ['sizes.99.0', 9],
    ['web>_count', 1],
    ['web>bytes', 2],
    ['ports._bucket_count', 1],
    ["ports['a>b']>_count", 3],
    ["ports['none']>_count", undefined],
  ])('the path %s finds %d', (path, value) => {
    const bucket = {
      key: 5,
      doc_count: 4,
      bytes: { value: 2n ** 60n },
      'a.b': { value: 6 },
      spread: { max: 7, std_deviation_bounds: { upper: 8 } },
      sizes: { values: { '99.0': 9 } },
      web: { doc_count: 1, bytes: { value: 2 } },
      ports: { buckets: [{ key: 'a>b', doc_count: 3 }] },
    };
    const copy = { bucket_script: { buckets_path: path, script: 'params._value' } };
    expect(inside({ copy }, [bucket])[0].copy?.value).toBe(value);
  });

  test('all buckets share one limit on steps', () => {
    const script = 'for (int i = 0; i < 10000; i++); 1';
    const slow = { bucket_script: { buckets_path: '_count', script } };
    expect(inside({ slow })).toHaveLength(5);
    expect(() => inside({ slow }, Array.from({ length: 200 }, hours).flat())).toThrow('steps');
  });
});

describe('beside a histogram', () => {
  test.each([
    ['sum_bucket', {}, { value: 110 }, { value: 0 }],
    ['avg_bucket', {}, { value: 27.5 }, { value: null }],
    [
      'avg_bucket',
      { gap_policy: 'insert_zeros', format: '0.0' },
      { value: 22, value_as_string: '22.0' },
      { value: null },
    ],
    ['max_bucket', {}, { value: 40, keys: ['3600000', '14400000'] }, { value: null, keys: [] }],
    ['min_bucket', { buckets_path: 'hours._count' }, { value: 0, keys: ['7200000'] }, { value: null, keys: [] }],
    [
      'stats_bucket',
      {},
      { count: 4, min: 10, max: 40, avg: 27.5, sum: 110 },
      { count: 0, min: null, max: null, avg: null, sum: 0 },
    ],
    [
      'percentiles_bucket',
      { percents: ['25', 99.9] },
      { values: { '25.0': 20, '99.9': 40 } },
      { values: { '25.0': null, '99.9': null } },
    ],
    [
      'percentiles_bucket',
      { percents: [0], keyed: false },
      { values: [{ key: 0, value: 10 }] },
      { values: [{ key: 0, value: null }] },
    ],
  ])('%s %j', (type, settings, result, withoutBuckets) => {
    const pipeline = { [type]: { buckets_path: 'hours>bytes', ...settings } };
    expect(beside(pipeline)).toEqual(result);
    expect(beside(pipeline, [])).toEqual(withoutBuckets);
  });

  test.each([
    ['filters', { web: { doc_count: 1 } }, 'web'],
    ['histogram', [{ key: 100, doc_count: 1 }], '100.0'],
    ['date_histogram', [{ key: 0, key_as_string: '1970', doc_count: 1 }], '1970'],
  ])('max_bucket names a bucket of %s', (type, buckets, key) => {
    expect(beside({ max_bucket: { buckets_path: 'hours>_count' } }, buckets, type).keys).toEqual([key]);
  });
});

test('typed_keys has a prefix for each pipeline that shows in the reply', () => {
  const aggs = {
    change: { derivative: { buckets_path: 'bytes' } },
    total: { cumulative_sum: { buckets_path: 'bytes' } },
    page: { bucket_sort: { size: 1 } },
  };
  const { typePrefixes } = compile(aggs, METRICS, HISTOGRAM);
  expect(Object.fromEntries(typePrefixes)).toEqual({ change: 'derivative', total: 'simple_value' });
});

const INVALID = 'action_request_validation_exception';

test.each([
  [{ derivative: { buckets_path: 'bytes' } }, undefined, INVALID, 'must be inside'],
  [{ derivative: { buckets_path: 'bytes' } }, { type: 'terms' }, INVALID, 'inside a histogram'],
  [{ derivative: { buckets_path: 'bytes' } }, { type: 'histogram', minDocCount: 1 }, INVALID, '[min_doc_count]'],
  [{ derivative: { buckets_path: 'other' } }, HISTOGRAM, INVALID, 'no aggregation was found'],
  [{ derivative: { buckets_path: 'result' } }, HISTOGRAM, INVALID, 'depends on itself'],
  [{ derivative: { buckets_path: 'bytes>' } }, HISTOGRAM, 'illegal_argument_exception', 'not a valid'],
  [{ derivative: { buckets_path: 'bytes.max' } }, HISTOGRAM, 'illegal_argument_exception', 'one number'],
  [{ derivative: {} }, HISTOGRAM, 'parsing_exception', '[buckets_path]'],
  [{ derivative: { buckets_path: 'bytes', lag: 1 } }, HISTOGRAM, 'parsing_exception', 'does not support [lag]'],
  [
    { moving_fn: { buckets_path: 'bytes', window: 0, script: '1' } },
    HISTOGRAM,
    'illegal_argument_exception',
    '[window]',
  ],
  [{ bucket_selector: { buckets_path: 'bytes', script: '1' } }, HISTOGRAM, 'script_exception', '[boolean]'],
  [{ bucket_sort: {} }, HISTOGRAM, INVALID, 'needs [sort]'],
  [{ sum_bucket: { buckets_path: 'bytes' } }, undefined, INVALID, 'many buckets'],
])('%j in %j is refused', (result, parent, type, reason) => {
  expect(() => runToCompletion(compile({ result }, METRICS, parent).applyToBuckets(hours()))).toThrow(
    expect.objectContaining({ type, message: expect.stringContaining(reason) }),
  );
});

test('a misspelt metric below a sibling is refused', () => {
  expect(() => beside({ sum_bucket: { buckets_path: 'hours>bites' } })).toThrow('no aggregation was found');
});
