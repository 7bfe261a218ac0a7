import type {
  AggregationResult,
  Measure,
  MeasuredField,
  Metric,
  MetricResult,
  Statistic,
} from '../../../query/plan.ts';
import { readScript } from '../../../script/read.ts';
import { compileValueScript, linearForm } from '../../../script/value-script.ts';
import type { FieldType } from '../../../storage/schema/field.ts';
import type { JsonObject } from '../../../values/json.ts';
import type { Options } from '../../../values/options.ts';
import { renderNumber } from '../../number-format.ts';
import type { ValuePrinter } from '../../value-text.ts';
import type { AggregationRequest, CompiledAggregation } from '../aggregation.ts';
import { NUMBERS, readValueSource, SOURCE_KEYS } from '../value-source.ts';

export const METRIC_KEYS = [...SOURCE_KEYS, 'script'] as const;

export interface MetricSource {
  /** Null if there are no values. */
  measured: MeasuredField | null;
  print: ValuePrinter | undefined;
}

export function readMetricSource(
  options: Options<(typeof METRIC_KEYS)[number]>,
  request: AggregationRequest,
  types: readonly FieldType[] = NUMBERS,
): MetricSource {
  const json = options.json('script');
  if (json !== undefined && options.json('field') === undefined) {
    options.reject('field', 'given beside a [script], which sees each of its values as _value');
  }
  const script = json === undefined ? undefined : readScript(json);
  // A mistake in it is then found before any scan, and also when no record matches.
  if (script) compileValueScript(script);
  const { field, missing, isEmpty, print } = readValueSource(options, script ? NUMBERS : types, request);
  const measured = { field, ...(missing !== undefined && { missing }), ...(script && { script }) };
  return { measured: isEmpty ? null : measured, print };
}

/** Keeps out of the scan whatever it can, because rollups hold statistics of the values as they are. */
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
      key === 'value' ? ownValue(steps, statistic, ({ value }) => value) : undefined,
  };
}

/** No path leads through a metric. */
export function ownValue(
  steps: string[],
  statistic: Measure | undefined,
  read: (rendered: JsonObject) => JsonObject[string],
) {
  return steps.length === 0 && statistic ? { path: [], statistic, read } : undefined;
}
