import { compileWindowFunction, readScript } from '../../script/index.ts';
import { parseFixedInterval } from '../../values/dates/interval.ts';
import type { JsonObject } from '../../values/json.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../../values/time.ts';
import { type Coroutine, mapYielding } from '../../values/time-slice.ts';
import { type BucketsPath, bucketValue, type GapPolicy, isPresent, readGapPolicy, readPath } from './buckets-path.ts';
import { attach, type ParentPipeline, type PipelineDefinition, readFormatter, readOptions } from './pipeline.ts';

const SHARED_KEYS = ['buckets_path', 'gap_policy', 'format'] as const;

/** As a `unit`, a month is always a twelfth of the mean year. */
const YEAR = 365.2425 * DAY;
const UNITS = new Map(
  Object.entries({
    second: SECOND,
    minute: MINUTE,
    hour: HOUR,
    day: DAY,
    week: 7 * DAY,
    '1w': 7 * DAY,
    month: YEAR / 12,
    '1M': YEAR / 12,
    quarter: YEAR / 4,
    '1q': YEAR / 4,
    year: YEAR,
    '1y': YEAR,
  }),
);

/** `{"derivative": {"buckets_path": "bytes", "unit": "1s"}}` */
export function compileDerivative(definition: PipelineDefinition): ParentPipeline {
  const options = readOptions(definition, [...SHARED_KEYS, 'unit']);
  const output = readFormatter(options);
  const unitText = options.text('unit');
  const unit = unitText && (UNITS.get(unitText) ?? parseFixedInterval(unitText));
  const pipeline = overSeries(definition, readPath(options), readGapPolicy(options), (values, buckets) =>
    mapYielding(values, (value, index) => {
      const previous = values[index - 1] ?? null;
      if (value === null || previous === null) return undefined;
      const change = value - previous;
      if (!unit) return output(change);
      const units = (Number(buckets[index].key) - Number(buckets[index - 1].key)) / unit;
      return { ...output(change), ...(units > 0 && output(change / units, 'normalized_value')) };
    }),
  );
  return { ...pipeline, typePrefix: 'derivative' };
}

/** `{"cumulative_sum": {"buckets_path": "bytes"}}` */
export function compileCumulativeSum(definition: PipelineDefinition): ParentPipeline {
  const options = readOptions(definition, ['buckets_path', 'format']);
  const output = readFormatter(options);
  return overSeries(definition, readPath(options), 'insert_zeros', (values) => {
    let sum = 0;
    return mapYielding(values, (value) => {
      sum += value ?? 0;
      return output(sum);
    });
  });
}

/** `{"serial_diff": {"buckets_path": "bytes", "lag": 7}}` */
export function compileSerialDiff(definition: PipelineDefinition): ParentPipeline {
  const options = readOptions(definition, [...SHARED_KEYS, 'lag']);
  const output = readFormatter(options);
  const lag = options.integer('lag', 1) ?? 1;
  return overSeries(definition, readPath(options), readGapPolicy(options), (values) =>
    mapYielding(values, (value, index) => {
      const earlier = values[index - lag] ?? null;
      return isPresent(value) && isPresent(earlier) ? output(value - earlier) : undefined;
    }),
  );
}

/** `{"moving_fn": {"buckets_path": "bytes", "window": 5, "script": "MovingFunctions.max(values)"}}` */
export function compileMovingFunction(definition: PipelineDefinition): ParentPipeline {
  const options = readOptions(definition, [...SHARED_KEYS, 'window', 'shift', 'script']);
  const output = readFormatter(options);
  const window = options.integer('window', 1) ?? options.missing('window');
  const shift = options.integer('shift', Number.MIN_SAFE_INTEGER) ?? 0;
  const summarize = compileWindowFunction(readScript(options.json('script') ?? options.missing('script')));
  return overSeries(definition, readPath(options), readGapPolicy(options), (values) => {
    // Gaps take no room in the window, which without a shift ends just before the bucket.
    const present = values.filter(isPresent);
    let passed = 0;
    return mapYielding(values, (value) => {
      if (!isPresent(value)) return undefined;
      const end = passed++ + shift;
      return output(summarize(present.slice(Math.max(0, end - window), Math.max(0, end))));
    });
  });
}

/** `derive` gives each bucket's result from the values of all of them, or undefined where there is none. */
function overSeries(
  definition: PipelineDefinition,
  path: BucketsPath,
  gapPolicy: GapPolicy,
  derive: (values: (number | null)[], buckets: JsonObject[]) => Coroutine<(JsonObject | undefined)[]>,
): ParentPipeline {
  return {
    needs: 'histogram',
    paths: [path],
    typePrefix: 'simple_value',
    *apply(buckets) {
      const values = yield* mapYielding(buckets, (bucket) => bucketValue(bucket, path, gapPolicy));
      const results = yield* derive(values, buckets);
      return yield* mapYielding(buckets, (bucket, index) => {
        if (results[index]) attach(bucket, definition, results[index]);
        return bucket;
      });
    },
  };
}
