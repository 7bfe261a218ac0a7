import type { Statistic } from '../../../query/plan.ts';
import {
  type AggregationCompiler,
  type AggregationRequest,
  type CompiledAggregation,
  readOptions,
} from '../aggregation.ts';
import { ANY_TYPE } from '../value-source.ts';
import { METRIC_KEYS, planMetric, readMetricSource, singleValue } from './measured.ts';

const COUNTABLE = [...ANY_TYPE, 'binary'] as const;

/** `{"sum": {"field": "bytes"}}`, and the other aggregations that give one statistic of a field. */
export function metricCompiler(statistic: Statistic): AggregationCompiler {
  const counts = statistic === 'count';
  return (request) => {
    const { measured, print } = readMetricSource(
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
  const { measured } = readMetricSource(options, request, COUNTABLE);
  return { plan: measured && { kind: 'cardinality', ...measured }, ...singleValue('count') };
}
