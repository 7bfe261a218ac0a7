// The pipelines that work on the series of buckets which holds them.
import {
  type BucketValues,
  compileBucketFormula,
  compileBucketTest,
  compileWindowFunction,
  readScript,
} from '../../script/index.ts';
import { parseFixedInterval } from '../../values/dates/interval.ts';
import { invalidRequest } from '../../values/errors.ts';
import { isJsonObject, type Json, type JsonObject } from '../../values/json.ts';
import { expectObject, Options } from '../../values/options.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../../values/time.ts';
import { type Coroutine, mapYielding } from '../../values/time-slice.ts';
import {
  type BucketsPath,
  bucketValue,
  type GapPolicy,
  isPresent,
  parsePath,
  readGapPolicy,
  readPath,
} from './buckets-path.ts';
import { attach, type ParentPipeline, type PipelineDefinition, readFormatter, readOptions } from './pipeline.ts';

const SERIES_KEYS = ['buckets_path', 'gap_policy', 'format'] as const;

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
  const options = readOptions(definition, [...SERIES_KEYS, 'unit']);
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
  const options = readOptions(definition, [...SERIES_KEYS, 'lag']);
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
  const options = readOptions(definition, [...SERIES_KEYS, 'window', 'shift', 'script']);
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

const SCRIPT_KEYS = ['buckets_path', 'script', 'gap_policy'] as const;

/** `{"bucket_script": {"buckets_path": {"b": "bytes", "p": "packets"}, "script": "params.b / params.p"}}` */
export function compileBucketScript(definition: PipelineDefinition): ParentPipeline {
  const options = readOptions(definition, [...SCRIPT_KEYS, 'format']);
  const { paths, script, gapPolicy, valuesOf } = readInputs(options);
  const calculate = compileBucketFormula(script);
  const output = readFormatter(options);
  return {
    needs: 'buckets',
    paths,
    typePrefix: 'simple_value',
    apply: (buckets) =>
      mapYielding(buckets, (bucket) => {
        const values = valuesOf(bucket);
        const runs = gapPolicy === 'insert_zeros' || values.every(([, value]) => isPresent(value));
        const result = runs ? calculate(values) : null;
        if (result !== null) attach(bucket, definition, output(result));
        return bucket;
      }),
  };
}

/** `{"bucket_selector": {"buckets_path": {"b": "bytes"}, "script": "params.b > 1000"}}` */
export function compileBucketSelector(definition: PipelineDefinition): ParentPipeline {
  const { paths, script, valuesOf } = readInputs(readOptions(definition, SCRIPT_KEYS));
  const keeps = compileBucketTest(script);
  return {
    needs: 'buckets',
    paths,
    *apply(buckets) {
      const isKept = yield* mapYielding(buckets, (bucket) => keeps(valuesOf(bucket)));
      return buckets.filter((_, index) => isKept[index]);
    },
  };
}

function readInputs(options: Options<(typeof SCRIPT_KEYS)[number]>) {
  const gapPolicy = readGapPolicy(options);
  const inputs = namedPaths(options.json('buckets_path') ?? options.missing('buckets_path')).map(([name, path]) => ({
    name,
    path: typeof path === 'string' ? parsePath(path) : options.reject('buckets_path', 'a path for each variable'),
  }));
  return {
    paths: inputs.map(({ path }) => path),
    script: readScript(options.json('script') ?? options.missing('script')),
    gapPolicy,
    valuesOf: (bucket: JsonObject): BucketValues =>
      inputs.map(({ name, path }) => [name, bucketValue(bucket, path, gapPolicy)]),
  };
}

/** A path without a name is `_value`, and those of a list are `_value0`, `_value1` and so on. */
function namedPaths(json: Exclude<Json, null>): [string, Json][] {
  if (Array.isArray(json)) return json.map((path, index) => [`_value${index}`, path]);
  return typeof json === 'object' ? Object.entries(json) : [['_value', json]];
}

interface BucketSortCriterion {
  path: BucketsPath;
  descending: boolean;
}

/** `{"bucket_sort": {"sort": [{"bytes": "desc"}], "from": 10, "size": 10}}` */
export function compileBucketSort(definition: PipelineDefinition): ParentPipeline {
  const options = readOptions(definition, ['sort', 'from', 'size', 'gap_policy']);
  const criteria = options.list('sort').flatMap(readCriteria);
  const from = options.integer('from', 0) ?? 0;
  const size = options.integer('size', 1);
  const gapPolicy = readGapPolicy(options);
  if (criteria.length === 0 && from === 0 && size === undefined) {
    throw invalidRequest(`the bucket_sort [${definition.name}] needs [sort], [from] or [size]`);
  }
  return {
    needs: 'buckets',
    paths: criteria.map(({ path }) => path),
    *apply(buckets) {
      const ordered = criteria.length > 0 ? yield* sorted(buckets, criteria, gapPolicy) : buckets;
      return ordered.slice(from, size && from + size);
    },
  };
}

function readCriteria(json: Json): BucketSortCriterion[] {
  if (typeof json === 'string') return [{ path: parsePath(json), descending: false }];
  return Object.entries(expectObject('sort', json)).map(([path, order]) => {
    const options = new Options(path, isJsonObject(order) ? order : { order }, ['order']);
    return { path: parsePath(path), descending: options.choice('order', ['asc', 'desc']) === 'desc' };
  });
}

/** A gap sorts last in either direction, and a bucket with nothing but gaps is dropped. */
function* sorted(
  buckets: JsonObject[],
  criteria: BucketSortCriterion[],
  gapPolicy: GapPolicy,
): Coroutine<JsonObject[]> {
  const sortValue = (bucket: JsonObject, place: number, path: BucketsPath): Json => {
    if (path.text === '_key') return bucket.key ?? place;
    const value = bucketValue(bucket, path, gapPolicy);
    return isPresent(value) ? value : null;
  };
  const measured = yield* mapYielding(buckets, (bucket, place) => ({
    bucket,
    values: criteria.map(({ path }) => sortValue(bucket, place, path)),
  }));
  return measured
    .filter(({ values }) => gapPolicy === 'insert_zeros' || values.some((value) => value !== null))
    .sort((left, right) => compareLists(left.values, right.values, criteria))
    .map(({ bucket }) => bucket);
}

function compareLists(left: Json[], right: Json[], criteria: BucketSortCriterion[] = []): number {
  for (let index = 0; index < left.length; index++) {
    const order = compare(left[index], right[index], criteria[index]?.descending ? -1 : 1);
    if (order !== 0) return order;
  }
  return 0;
}

/** The keys of `multi_terms` and `composite` have several parts. */
function compare(left: Json, right: Json, direction: number): number {
  if (left === null || right === null) return Number(left === null) - Number(right === null);
  if (typeof left === 'object') return direction * compareLists(Object.values(left), Object.values(right));
  return direction * (Number(left > right) - Number(left < right));
}
