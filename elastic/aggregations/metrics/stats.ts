import type { Measure, Statistic } from '../../../query/index.ts';
import { printDouble } from '../../../script/index.ts';
import type { JsonObject } from '../../../values/json.ts';
import { expectLiteral, looksNumeric, type Options } from '../../../values/options.ts';
import { renderNumber } from '../../number-format.ts';
import type { ValuePrinter } from '../../value-text.ts';
import type { AggregationRequest, CompiledAggregation } from '../aggregation.ts';
import { METRIC_KEYS, metricOrderTarget, planMetric, readMetricInput, statisticsOf } from './metric.ts';

type Numbers = Record<string, number | bigint | null>;

const BASIC: Statistic[] = ['count', 'min', 'max', 'avg', 'sum'];
const basicNamed = (key: string) => BASIC.find((name) => name === key);

/** `{"stats": {"field": "bytes"}}` */
export function compileStats(request: AggregationRequest): CompiledAggregation {
  const { measured, print } = readMetricInput(request.options(METRIC_KEYS), request);
  return {
    plan: planMetric(measured, BASIC),
    render(result) {
      const { count, min, max, avg, sum } = statisticsOf(result);
      return { count, ...renderNumbers({ min, max, avg, sum }, count ? print : undefined) };
    },
    orderTarget: (steps, key = '') => metricOrderTarget(steps, basicNamed(key), (rendered) => rendered[key]),
  };
}

/** `{"extended_stats": {"field": "bytes", "sigma": 3}}` */
export function compileExtendedStats(request: AggregationRequest): CompiledAggregation {
  const options = request.options([...METRIC_KEYS, 'sigma']);
  const sigma = options.number('sigma') ?? 2;
  if (sigma < 0) options.reject('sigma', 'at least 0', 'illegal_argument_exception');
  const { measured, print } = readMetricInput(options, request);
  return {
    plan: planMetric(measured, [...BASIC, 'sumOfSquares']),
    render(result) {
      const { count, min, max, avg, sum, sumOfSquares } = statisticsOf(result);
      const { spread, bounds } = describeSpread(Number(count), Number(sum), Number(sumOfSquares), sigma);
      const ifAny = (numbers: Numbers) => mapValues(numbers, (value) => (count ? value : null));
      const printer = count ? print : undefined;
      return {
        count,
        ...renderNumbers({ min, max, avg, sum, ...ifAny(spread) }, printer),
        std_deviation_bounds: renderNumbers(ifAny(bounds), undefined),
        ...(printer && { std_deviation_bounds_as_string: mapValues(bounds, (value) => printer(Number(value))) }),
      };
    },
    orderTarget: (steps, key = '') =>
      metricOrderTarget(
        steps,
        measureNamed(key, sigma),
        (rendered) => rendered[key] ?? (rendered.std_deviation_bounds as JsonObject)[key.replace('std_', '')],
      ),
  };
}

function describeSpread(count: number, sum: number, squares: number, sigma: number) {
  const squaredDeviations = Math.max(0, squares - (sum * sum) / count);
  const [population, sampling] = [squaredDeviations / count, count > 1 ? squaredDeviations / (count - 1) : Number.NaN];
  const bound = (variance: number, side: 1 | -1) => sum / count + side * sigma * Math.sqrt(variance);
  return {
    spread: {
      sum_of_squares: squares,
      variance: population,
      variance_population: population,
      variance_sampling: sampling,
      std_deviation: Math.sqrt(population),
      std_deviation_population: Math.sqrt(population),
      std_deviation_sampling: Math.sqrt(sampling),
    },
    bounds: {
      upper: bound(population, 1),
      lower: bound(population, -1),
      upper_population: bound(population, 1),
      lower_population: bound(population, -1),
      upper_sampling: bound(sampling, 1),
      lower_sampling: bound(sampling, -1),
    },
  };
}

function measureNamed(key: string, sigma: number): Measure | undefined {
  switch (key.replace(/(?<=^(?:variance|std_\w+))_population$/, '')) {
    case 'sum_of_squares':
      return 'sumOfSquares';
    case 'variance':
    case 'std_deviation':
      return { mean: 0, deviation: 1 };
    case 'std_upper':
      return { mean: 1, deviation: sigma };
    case 'std_lower':
      return { mean: 1, deviation: -sigma };
    default:
      return basicNamed(key);
  }
}

function renderNumbers(numbers: Numbers, print: ValuePrinter | undefined): JsonObject {
  const texts = print ? Object.entries(numbers).map(([name, value]) => [`${name}_as_string`, print(value ?? 0)]) : [];
  return { ...mapValues(numbers, renderNumber), ...Object.fromEntries(texts) };
}

function mapValues<Mapped>(numbers: Numbers, map: (value: Numbers[string]) => Mapped): Record<string, Mapped> {
  return Object.fromEntries(Object.entries(numbers).map(([name, value]) => [name, map(value)]));
}

export const DEFAULT_PERCENTS = [1, 5, 25, 50, 75, 95, 99];
const MAX_PERCENTS = 1000;

/** `{"percentiles": {"field": "bytes", "percents": [50, 95]}}`. They are exact, whichever estimate is asked for. */
export function compilePercentiles(request: AggregationRequest): CompiledAggregation {
  const options = request.options([...METRIC_KEYS, 'percents', 'keyed', 'tdigest', 'hdr']);
  const percents = readPercents(options);
  const keyed = options.flag('keyed') ?? true;
  const { measured, print } = readMetricInput(options, request);
  return {
    plan: measured && { kind: 'percentiles', ...measured, percents },
    typePrefix: options.json('hdr') === undefined ? 'tdigest_percentiles' : 'hdr_percentiles',
    render(result) {
      const entry = (name: string, index: number): JsonObject => {
        const value = result?.kind === 'percentiles' ? result.values[index] : null;
        return { [name]: renderNumber(value), ...(print && value !== null && { [`${name}_as_string`]: print(value) }) };
      };
      if (!keyed) return { values: percents.map((key, index) => ({ key, ...entry('value', index) })) };
      return { values: Object.assign({}, ...percents.map((percent, index) => entry(printDouble(percent), index))) };
    },
    orderTarget(steps, key = '') {
      const percent = Number(key);
      return metricOrderTarget(steps, isPercent(key) ? { percent } : undefined, ({ values }) =>
        keyed
          ? (values as JsonObject)[printDouble(percent)]
          : (values as JsonObject[])[percents.indexOf(percent)]?.value,
      );
    },
  };
}

function readPercents(options: Options<'percents'>): number[] {
  if (options.json('percents') === undefined) return DEFAULT_PERCENTS;
  const given = options.list('percents').map((percent) => String(expectLiteral('percents', percent)));
  const percents = [...new Set(given.map(Number))].sort((a, b) => a - b);
  const valid = given.every(isPercent) && percents.length === given.length && given.length <= MAX_PERCENTS;
  return valid && given.length > 0
    ? percents
    : options.reject('percents', `1 to ${MAX_PERCENTS} different numbers from 0 to 100`);
}

function isPercent(text: string): boolean {
  return looksNumeric(text) && Number(text) >= 0 && Number(text) <= 100;
}
