import { printDouble } from '../../../script/index.ts';
import type { JsonObject } from '../../../values/json.ts';
import { expectLiteral, looksNumeric, type Options } from '../../../values/options.ts';
import { renderNumber } from '../../number-format.ts';
import { type AggregationRequest, type CompiledAggregation, readOptions } from '../aggregation.ts';
import { METRIC_KEYS, metricOrderTarget, readMetricInput } from './metric.ts';

export const DEFAULT_PERCENTS = [1, 5, 25, 50, 75, 95, 99];
const MAX_PERCENTS = 1000;

/** `{"percentiles": {"field": "bytes", "percents": [50, 95]}}`. They are exact, whichever estimate is asked for. */
export function compilePercentiles(request: AggregationRequest): CompiledAggregation {
  const options = readOptions(request, [...METRIC_KEYS, 'percents', 'keyed', 'tdigest', 'hdr']);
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
