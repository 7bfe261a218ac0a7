import type {
  AggregationResult,
  Measure,
  MeasuredField,
  Metric,
  MetricResult,
  Statistic,
} from '../../../query/index.ts';
import { compileValueScript, linearForm, readScript } from '../../../script/index.ts';
import { type FieldType, TIME } from '../../../storage/schema/index.ts';
import type { TimeGrid } from '../../../values/dates/grid.ts';
import { longestWidth, parseCalendarInterval } from '../../../values/dates/interval.ts';
import { illegalArgument } from '../../../values/errors.ts';
import type { JsonObject } from '../../../values/json.ts';
import type { Options } from '../../../values/options.ts';
import { renderNumber } from '../../number-format.ts';
import type { ValuePrinter } from '../../value-text.ts';
import type { AggregationCompiler, AggregationRequest, CompiledAggregation } from '../aggregation.ts';
import { ANY_TYPE, INPUT_KEYS, NUMBERS, readInput } from '../input.ts';

export const METRIC_KEYS = [...INPUT_KEYS, 'script'] as const;

/** `measured` is null if there are no values. */
export function readMetricInput(
  options: Options<(typeof METRIC_KEYS)[number]>,
  request: AggregationRequest,
  types: readonly FieldType[] = NUMBERS,
): { measured: MeasuredField | null; print: ValuePrinter | undefined } {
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
function singleValue(statistic: Statistic, print?: ValuePrinter): Omit<CompiledAggregation, 'plan'> {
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
    const { measured, print } = readMetricInput(request.options(METRIC_KEYS), request, counts ? COUNTABLE : NUMBERS);
    return { plan: planMetric(measured, [statistic]), ...singleValue(statistic, counts ? undefined : print) };
  };
}

/** `{"cardinality": {"field": "ip_src"}}`. It is exact, so the settings of an estimate have no effect. */
export function compileCardinality(request: AggregationRequest): CompiledAggregation {
  const options = request.options([...METRIC_KEYS, 'precision_threshold', 'execution_hint']);
  options.integer('precision_threshold', 0);
  const { measured } = readMetricInput(options, request, COUNTABLE);
  return { plan: measured && { kind: 'cardinality', ...measured }, ...singleValue('count') };
}

type Interval = TimeGrid['interval'];

const MONTHS = new Map<Interval, number>([
  ['month', 1],
  ['quarter', 3],
  ['year', 12],
]);

/** `{"rate": {"field": "bytes", "unit": "second"}}`: a sum or a count, per unit of its date histogram's time. */
export function compileRate(request: AggregationRequest): CompiledAggregation {
  const options = request.options([...METRIC_KEYS, 'unit', 'mode']);
  const { interval } = request;
  if (interval === undefined) {
    throw illegalArgument('[rate] must be inside one [date_histogram], or a [composite] with one');
  }
  const unit = options.text('unit');
  const factor = unit === undefined ? 1 : ratio(parseCalendarInterval(unit), interval);
  const mode = options.choice('mode', ['sum', 'value_count']);
  const countsRecords = options.json('field') === undefined && options.json('script') === undefined;
  if (countsRecords && mode) options.reject('mode', 'left out without a [field]', 'illegal_argument_exception');

  // Every record has one time, so counting times counts records.
  const { measured, print } = countsRecords
    ? { measured: { field: TIME }, print: undefined }
    : readMetricInput(options, request);
  if (!countsRecords && mode !== 'value_count') {
    return { plan: planMetric(measured, ['sum'], factor), ...singleValue('sum', print) };
  }
  // A count is the sum of a 1 for each value.
  const ones: Metric | null = measured && {
    kind: 'metric',
    ...measured,
    statistics: ['sum'],
    linear: { scale: 0, shift: factor },
  };
  return { plan: ones, ...singleValue('sum', print) };
}

function ratio(unit: Interval, interval: Interval): number {
  const [unitMonths, intervalMonths] = [MONTHS.get(unit), MONTHS.get(interval)];
  if (unitMonths && intervalMonths) return unitMonths / intervalMonths;
  if (!unitMonths && !intervalMonths) return longestWidth(unit) / longestWidth(interval);
  throw illegalArgument(`months differ in length, so the [unit] of [rate] cannot be [${unit}] with this interval`);
}
