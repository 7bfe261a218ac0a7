import type { AggregationCompiler } from './aggregation.ts';
import { compileIpPrefix, compileIpRange } from './buckets/addresses.ts';
import { compileComposite } from './buckets/composite.ts';
import { compileDateHistogram } from './buckets/date-histogram.ts';
import { compileFilters, compileMissing, compileSingleFilter } from './buckets/filters.ts';
import { compileHistogram } from './buckets/histogram.ts';
import { compileNested, compileReverseNested } from './buckets/nested.ts';
import { compileRange } from './buckets/ranges.ts';
import { compileMultiTerms, compileTerms } from './buckets/terms.ts';
import { compilePercentiles } from './metrics/percentiles.ts';
import { compileRate } from './metrics/rate.ts';
import { compileCardinality, metricCompiler } from './metrics/single.ts';
import { compileExtendedStats, compileStats } from './metrics/stats.ts';
import { compileTopHits, compileTopMetrics } from './metrics/top.ts';

/** Every type of aggregation that reads records. */
export const AGGREGATIONS = new Map<string, AggregationCompiler>([
  ['avg', metricCompiler('avg')],
  ['cardinality', compileCardinality],
  ['composite', compileComposite],
  ['date_histogram', compileDateHistogram],
  ['date_range', compileRange],
  ['extended_stats', compileExtendedStats],
  ['filter', compileSingleFilter],
  ['filters', compileFilters],
  ['histogram', compileHistogram],
  ['ip_prefix', compileIpPrefix],
  ['ip_range', compileIpRange],
  ['max', metricCompiler('max')],
  ['min', metricCompiler('min')],
  ['missing', compileMissing],
  ['multi_terms', compileMultiTerms],
  ['nested', compileNested],
  ['percentiles', compilePercentiles],
  ['range', compileRange],
  ['rate', compileRate],
  ['reverse_nested', compileReverseNested],
  ['stats', compileStats],
  ['sum', metricCompiler('sum')],
  ['terms', compileTerms],
  ['top_hits', compileTopHits],
  ['top_metrics', compileTopMetrics],
  ['value_count', metricCompiler('count')],
]);
