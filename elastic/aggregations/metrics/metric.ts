import type {
  AggregationResult,
  Measure,
  MeasuredField,
  Metric,
  MetricResult,
  Statistic,
} from '../../../query/index.ts';
import { compileValueScript, linearForm, readScript } from '../../../script/index.ts';
import type { FieldType } from '../../../storage/schema/index.ts';
import type { JsonObject } from '../../../values/json.ts';
import type { Options } from '../../../values/options.ts';
import { renderNumber } from '../../number-format.ts';
import type { ValuePrinter } from '../../value-text.ts';
import {
  type AggregationCompiler,
  type AggregationRequest,
  type CompiledAggregation,
  readOptions,
} from '../aggregation.ts';
import { ANY_TYPE, INPUT_KEYS, NUMBERS, readInput } from '../input.ts';

export const METRIC_KEYS = [...INPUT_KEYS, 'script'] as const;

interface MetricInput {
  /** Null if there are no values. */
  measured: MeasuredField | null;
  print: ValuePrinter | undefined;
}

export function readMetricInput(
  options: Options<(typeof METRIC_KEYS)[number]>,
  request: AggregationRequest,
  types: readonly FieldType[] = NUMBERS,
): MetricInput {
  const json = options.json('script');
  if (json !== undefined && options.json('field') === undefined) {
    options.reject('field', 'given beside a [script], which sees each of its values as _value');
  }
  const script = json === undefined ? undefined : readScript(json);
  // A mistake in it is then found before any scan, and also when no record matches.
  if (script) compileValueScript(script);
  const { field, missing, isEmpty, print } = readInput(options, script ? NUMBERS : types, request);
  const measured = { field, ...(missing !== undefined && { missing }), ...(script && { script }) };
  return { measured: isEmpty ? null : measured, print };
}

/** Applies a linear script to the result and not to each value, so that rollups can answer. */
export function planMetric(measured: MeasuredField | null, statistics: Statistic[], factor = 1): Metric | null {
  if (!measured) return null;
  const { field, script } = measured;
  const addsNothing = measured.missing === 0 && statistics.every((each) => each === 'sum');
  const missing = addsNothing ? undefined : measured.missing;
  const isForResult = script && missing === undefined && !statistics.includes('sumOfSquares');
  const form = isForResult ? linearForm(script) : undefined;
  const { scale, shift } = form ?? { scale: 1, shift: 0 };
  const scanned = form ? undefined : script;
  return {
    kind: 'metric',
    field,
    statistics,
    ...(missing !== undefined && { missing }),
    ...(scanned && { script: scanned }),
    ...((scale * factor !== 1 || shift !== 0) && { linear: { scale: scale * factor, shift: shift * factor } }),
  };
}

export function statisticsOf(result: AggregationResult | undefined): Required<MetricResult['values']> {
  const none = { count: 0, sum: 0, min: null, max: null, avg: null, sumOfSquares: null };
  return { ...none, ...(result?.kind === 'metric' && result.values) };
}

/** The reply and the order of an aggregation that gives one statistic as its `value`. */
export function singleValue(statistic: Statistic, print?: ValuePrinter): Omit<CompiledAggregation, 'plan'> {
  return {
    render(result): JsonObject {
      const value = statisticsOf(result)[statistic];
      return { value: renderNumber(value), ...(print && value !== null && { value_as_string: print(value) }) };
    },
    orderTarget: (steps, key = 'value') =>
      key === 'value' ? metricOrderTarget(steps, statistic, ({ value }) => value) : undefined,
  };
}

/** A metric has no sub-aggregations, so an order path must end at it. */
export function metricOrderTarget(
  steps: string[],
  statistic: Measure | undefined,
  read: (rendered: JsonObject) => JsonObject[string],
) {
  return steps.length === 0 && statistic ? { path: [], statistic, read } : undefined;
}

const COUNTABLE = [...ANY_TYPE, 'binary'] as const;

/** `{"sum": {"field": "bytes"}}`, and the other aggregations that give one statistic of a field. */
export function metricCompiler(statistic: Statistic): AggregationCompiler {
  const counts = statistic === 'count';
  return (request) => {
    const { measured, print } = readMetricInput(
      readOptions(request, METRIC_KEYS),
      request,
      counts ? COUNTABLE : undefined,
    );
    return { plan: planMetric(measured, [statistic]), ...singleValue(statistic, counts ? undefined : print) };
  };
}

/** `{"cardinality": {"field": "ip_src"}}`. It is exact, so the settings of an estimate have no effect. */
export function compileCardinality(request: AggregationRequest): CompiledAggregation {
  const options = readOptions(request, [...METRIC_KEYS, 'precision_threshold', 'execution_hint']);
  options.integer('precision_threshold', 0);
  const { measured } = readMetricInput(options, request, COUNTABLE);
  return { plan: measured && { kind: 'cardinality', ...measured }, ...singleValue('count') };
}
