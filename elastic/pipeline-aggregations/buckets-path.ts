import { illegalArgument, type WeirError } from '../../values/errors.ts';
import { isJsonObject, type Json, type JsonObject } from '../../values/json.ts';
import type { Options } from '../../values/options.ts';

/** A `buckets_path`, such as `ports['443']>sizes[99.0]`. */
export interface BucketsPath {
  text: string;
  /** Names, and what was in brackets after them: `ports`, `'443'`, `sizes`, `99.0`. A `.suffix` is still attached. */
  steps: string[];
}

const MAX_STEPS = 200;

export function parsePath(text: string): BucketsPath {
  const element = /([^[\]>]+)(?:\[('[^']*'|[^\]]+)\])?(?:>(?!$)|$)/y;
  const steps: string[] = [];
  do {
    const match = steps.length < MAX_STEPS && element.exec(text);
    if (!match) throw illegalArgument(`[${text}] is not a valid [buckets_path]`);
    const [, name, key] = match;
    steps.push(...(key === undefined ? [name.trim()] : [name.trim(), key]));
  } while (element.lastIndex < text.length);
  return { text, steps };
}

/** Splits `sizes.max` in two. A name may hold a dot itself, so the step is first tried as it stands. */
export function splitStep(step: string, exists: (name: string) => boolean): [string, ...string[]] | undefined {
  if (exists(step)) return [step];
  const dot = [step.lastIndexOf('.'), step.indexOf('.')].find((index) => index > 0 && exists(step.slice(0, index)));
  return dot === undefined ? undefined : [step.slice(0, dot), step.slice(dot + 1)];
}

export function firstAggregation(path: BucketsPath, exists: (name: string) => boolean): string | undefined {
  return splitStep(path.steps[0], exists)?.[0];
}

const GAP_POLICIES = ['skip', 'insert_zeros', 'keep_values'] as const;
export type GapPolicy = (typeof GAP_POLICIES)[number];

export function readGapPolicy(options: Options<'gap_policy'>): GapPolicy {
  return options.choice('gap_policy', GAP_POLICIES) ?? 'skip';
}

/** The `buckets_path` of a pipeline that reads one value. */
export function readPath(options: Options<'buckets_path'>): BucketsPath {
  const [path, ...others] = options.list('buckets_path');
  return typeof path === 'string' && others.length === 0 ? parsePath(path) : options.reject('buckets_path', 'one path');
}

/**
 * The number at a path of one bucket. It is NaN for a gap: a bucket without records, or a metric without a value.
 * It is null if the bucket has nothing of that name, as the first of a histogram has no derivative.
 */
export function bucketValue(bucket: JsonObject, path: BucketsPath, gapPolicy: GapPolicy): number | null {
  const found = inBucket(bucket, path.steps, path);
  if (found === undefined) return null;
  if (found !== null && typeof found !== 'number' && typeof found !== 'bigint') throw notANumber(path);
  const value = Number(found ?? Number.NaN);
  const isEmpty = bucket.doc_count === 0 && path.steps[0] !== '_count' && gapPolicy !== 'keep_values';
  if (Number.isFinite(value) && !isEmpty) return value;
  return gapPolicy === 'insert_zeros' ? 0 : Number.NaN;
}

export function isPresent(value: number | null): value is number {
  return value !== null && !Number.isNaN(value);
}

/** The buckets of a rendered aggregation, keyed or not, each with its key as text. Undefined if it is of another kind. */
export function labelledBuckets(aggregation: Json): [label: string, bucket: JsonObject][] | undefined {
  if (!isJsonObject(aggregation) || isBucket(aggregation) || !aggregation.buckets) return undefined;
  const { buckets } = aggregation;
  return Object.entries(buckets as Record<string, JsonObject>).map(([place, bucket]) => [
    Array.isArray(buckets) ? labelOf(bucket.key_as_string ?? bucket.key ?? place) : place,
    bucket,
  ]);
}

function labelOf(key: Json): string {
  if (!isJsonObject(key)) return String(key);
  const parts = Object.entries(key).map(([source, value]) => `${source}=${value}`);
  return `{${parts.join(', ')}}`;
}

/** The aggregation that the first step names, and the steps that lead on from it. */
export function enterAggregation(holder: JsonObject, [step, ...rest]: string[]): [JsonObject, string[]] | undefined {
  const split = splitStep(step, (name) => Object.hasOwn(holder, name) && isJsonObject(holder[name]));
  return split && [holder[split[0]] as JsonObject, [...split.slice(1), ...rest]];
}

function isBucket(aggregation: JsonObject): boolean {
  return Object.hasOwn(aggregation, 'doc_count');
}

function inBucket(bucket: JsonObject, steps: string[], path: BucketsPath): Json | undefined {
  if (steps.length === 0) throw notANumber(path);
  if (steps.length === 1 && steps[0] === '_count') return bucket.doc_count;
  if (steps.length === 1 && steps[0] === '_key') return bucket.key ?? '';
  const entered = enterAggregation(bucket, steps);
  if (!entered) return undefined;
  const [aggregation, rest] = entered;
  if (isBucket(aggregation)) return inBucket(aggregation, rest, path);
  const buckets = labelledBuckets(aggregation);
  if (buckets) return amongBuckets(buckets, rest, path);
  const value = rest.length > 1 ? undefined : inMetric(aggregation, rest[0] ?? 'value');
  if (value === undefined) throw notANumber(path);
  return value;
}

function amongBuckets(buckets: [string, JsonObject][], steps: string[], path: BucketsPath): Json | undefined {
  const [step = '', ...rest] = steps;
  if (step === '_bucket_count') return buckets.length;
  if (!step.startsWith("'")) throw notANumber(path);
  const bucket = buckets.find(([label]) => `'${label}'` === step)?.[1];
  return bucket && inBucket(bucket, rest, path);
}

function inMetric(metric: JsonObject, name: string): Json | undefined {
  const { values, top, std_deviation_bounds: bounds } = metric;
  if (Array.isArray(values)) return values.filter(isJsonObject).find(({ key }) => key === Number(name))?.value;
  if (isJsonObject(values)) return Object.entries(values).find(([percent]) => Number(percent) === Number(name))?.[1];
  if (Array.isArray(top)) return isJsonObject(top[0]) ? member(top[0].metrics, name) : null;
  return /^std_(?:upper|lower)/.test(name) ? member(bounds, name.slice('std_'.length)) : member(metric, name);
}

function member(object: Json | undefined, name: string): Json | undefined {
  return isJsonObject(object) && Object.hasOwn(object, name) ? object[name] : undefined;
}

function notANumber({ text }: BucketsPath): WeirError {
  return illegalArgument(
    `the [buckets_path] [${text}] must lead to one number, such as a metric, [stats.max], [percentiles[99]] or [_count]`,
  );
}
