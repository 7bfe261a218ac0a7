import { printDouble } from '../../script/index.ts';
import { illegalArgument } from '../../values/errors.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import type { Options } from '../../values/options.ts';
import { DEFAULT_PERCENTS } from '../aggregations/metrics/stats.ts';
import {
  bucketValue,
  enterAggregation,
  firstAggregation,
  isPresent,
  labelledBuckets,
  readGapPolicy,
  readPath,
} from './buckets-path.ts';
import {
  attach,
  type PipelineCompiler,
  type PipelineDefinition,
  readFormatter,
  readOptions,
  type SiblingAggregation,
  type SiblingPipeline,
} from './pipeline.ts';

const SHARED_KEYS = ['buckets_path', 'gap_policy', 'format'] as const;

/** `{"sum_bucket": {"buckets_path": "hours>bytes"}}`, and `avg_bucket`. */
export function compileTotal(statistic: 'sum' | 'avg'): PipelineCompiler {
  return (definition) => {
    const options = readOptions(definition, SHARED_KEYS);
    const output = readFormatter(options);
    return overSibling(definition, options, 'simple_value', (values) => output(statistics(values)[statistic]));
  };
}

/** `max_bucket` and `min_bucket`, which also list the keys of the buckets that have that value. */
export function compileExtreme(statistic: 'min' | 'max'): PipelineCompiler {
  return (definition, siblings) => {
    const options = readOptions(definition, SHARED_KEYS);
    const output = readFormatter(options);
    const printKey = keyPrinter(options, siblings);
    return overSibling(definition, options, 'bucket_metric_value', (values, labels) => {
      const extreme = statistics(values)[statistic];
      return { ...output(extreme), keys: labels.filter((_, index) => values[index] === extreme).map(printKey) };
    });
  };
}

/** The keys of a histogram are doubles, which JSON does not show. */
function keyPrinter(options: Options<'buckets_path'>, siblings: SiblingAggregation[]): (label: string) => string {
  const isHistogram = (candidate: string) =>
    siblings.some(({ name, type }) => name === candidate && type === 'histogram');
  if (firstAggregation(readPath(options), isHistogram) === undefined) return (label) => label;
  return (label) => (String(Number(label)) === label ? printDouble(Number(label)) : label);
}

export function compileStats(definition: PipelineDefinition): SiblingPipeline {
  const options = readOptions(definition, SHARED_KEYS);
  const output = readFormatter(options);
  return overSibling(definition, options, 'stats_bucket', (values) => {
    if (values.length === 0) return { count: 0, min: null, max: null, avg: null, sum: 0 };
    const parts = Object.entries(statistics(values)).map(([name, value]) => output(value, name));
    return Object.assign({ count: values.length }, ...parts);
  });
}

/** `{"percentiles_bucket": {"buckets_path": "slots>rate", "percents": [95]}}` gives the nearest value, never a blend. */
export function compilePercentiles(definition: PipelineDefinition): SiblingPipeline {
  const options = readOptions(definition, [...SHARED_KEYS, 'percents', 'keyed']);
  const output = readFormatter(options);
  const percents =
    options.json('percents') === undefined ? DEFAULT_PERCENTS : options.list('percents').map(readPercent);
  const keyed = options.flag('keyed') ?? true;
  return overSibling(definition, options, 'percentiles_bucket', (values) => {
    const ascending = Float64Array.from(values).sort();
    const valueAt = (percent: number) => ascending[Math.round((percent / 100) * (values.length - 1))] ?? Number.NaN;
    if (!keyed) return { values: percents.map((percent) => ({ key: percent, ...output(valueAt(percent)) })) };
    const entries = percents.flatMap((percent) => Object.entries(output(valueAt(percent), printDouble(percent))));
    return { values: Object.fromEntries(entries) };
  });
}

function readPercent(json: Json): number {
  const percent = typeof json === 'string' && json.trim() !== '' ? Number(json) : json;
  if (typeof percent === 'number' && percent >= 0 && percent <= 100) return percent;
  throw illegalArgument('[percents] must be numbers from 0 to 100');
}

function statistics(values: number[]): Record<'min' | 'max' | 'avg' | 'sum', number> {
  const sum = values.reduce((total, value) => total + value, 0);
  const min = values.reduce((least, value) => Math.min(least, value), Number.POSITIVE_INFINITY);
  const max = values.reduce((greatest, value) => Math.max(greatest, value), Number.NEGATIVE_INFINITY);
  return { min, max, avg: sum / values.length, sum };
}

/** `summarize` gets the value and the label of each bucket that is not a gap. */
function overSibling(
  definition: PipelineDefinition,
  options: Options<'buckets_path' | 'gap_policy'>,
  typePrefix: string,
  summarize: (values: number[], labels: string[]) => JsonObject,
): SiblingPipeline {
  const path = readPath(options);
  if (path.steps[1]?.startsWith("'")) options.reject('buckets_path', 'a path through all buckets of its first step');
  const gapPolicy = readGapPolicy(options);
  return {
    needs: 'sibling',
    paths: [path],
    typePrefix,
    apply(rendered) {
      const [aggregation, steps] = enterAggregation(rendered, path.steps) ?? [null, []];
      const values: number[] = [];
      const labels: string[] = [];
      for (const [label, bucket] of labelledBuckets(aggregation) ?? []) {
        const value = bucketValue(bucket, { ...path, steps }, gapPolicy);
        if (!isPresent(value)) continue;
        values.push(value);
        labels.push(label);
      }
      attach(rendered, definition, summarize(values, labels));
    },
  };
}
