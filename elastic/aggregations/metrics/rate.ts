import type { Metric } from '../../../query/index.ts';
import { TIME } from '../../../storage/schema/index.ts';
import type { TimeGrid } from '../../../values/dates/grid.ts';
import { longestWidth, parseCalendarInterval } from '../../../values/dates/interval.ts';
import { illegalArgument } from '../../../values/errors.ts';
import { type AggregationRequest, type CompiledAggregation, readOptions } from '../aggregation.ts';
import { METRIC_KEYS, planMetric, readMetricInput, singleValue } from './metric.ts';

type Interval = TimeGrid['interval'];

const MONTHS = new Map<Interval, number>([
  ['month', 1],
  ['quarter', 3],
  ['year', 12],
]);

/** `{"rate": {"field": "bytes", "unit": "second"}}`: a sum or a count, per unit of its date histogram's time. */
export function compileRate(request: AggregationRequest): CompiledAggregation {
  const options = readOptions(request, [...METRIC_KEYS, 'unit', 'mode']);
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
  const reason = `months differ in length, so the [unit] of [rate] cannot be [${unit}] with this interval`;
  throw illegalArgument(reason);
}
