import type { Rollup } from '../../storage/datasets/rollup.ts';
import { isNumeric, TIME } from '../../storage/fields.ts';
import { RECORDS, statisticName } from '../../storage/system-fields.ts';
import { DAWN, DUSK } from '../../storage/values/time.ts';
import { storedStatistics } from '../aggregate/metric-collector.ts';
import type { Aggregation, Filter, Metric, ValueFilter } from '../plan.ts';
import type { TimeCuts } from './cuts.ts';
import { ALL_TIME, hull, type Span } from './spans.ts';

/** What a search asks of the data, which decides the tiers that can answer it. */
export interface Needs {
  /** Fields that are filtered or grouped by. The time is among them only where its very value counts. */
  keys: Set<string>;
  metrics: Metric[];
  cuts: TimeCuts;
  /** Nothing outside it can match. */
  range: Span;
}

export function needsOf(filter: Filter, aggregations: readonly Aggregation[]): Needs {
  const needs: Needs = { keys: new Set(), metrics: [], cuts: { points: [], grids: [] }, range: rangeOf(filter) };
  noteFilter(filter, needs);
  for (const aggregation of aggregations) noteAggregation(aggregation, needs);
  needs.cuts.points.sort((a, b) => a - b);
  return needs;
}

/** The fields that keep a rollup from answering. */
export function lackedBy(rollup: Pick<Rollup, 'by' | 'metrics'>, { keys, metrics }: Needs): string[] {
  const summed = metrics.filter(({ field }) => !(isNumeric(field.type) && rollup.metrics.includes(field.name)));
  const names = new Set([...keys, ...summed.map(({ field }) => field.name).filter((name) => name !== TIME.name)]);
  return [...names].filter((name) => !rollup.by.includes(name));
}

/** The columns to read, from raw segments and from rollups alike. */
export function columnNames({ keys, metrics, cuts }: Needs): Set<string> {
  const usesTime = cuts.points.length > 0 || cuts.grids.length > 0;
  const statistics = metrics.flatMap((metric) => [
    metric.field.name,
    ...storedStatistics(metric).map((statistic) => statisticName(statistic, metric.field.name)),
  ]);
  return new Set([RECORDS.name, ...keys, ...statistics, ...(usesTime ? [TIME.name] : [])]);
}

function noteFilter(filter: Filter, needs: Needs): void {
  if ('filters' in filter) for (const each of filter.filters) noteFilter(each, needs);
  else if (filter.kind === 'not') noteFilter(filter.filter, needs);
  else if (filter.kind === 'exists') needs.keys.add(filter.name);
  else if ('field' in filter) {
    const spans = timeSpans(filter);
    for (const { start, end } of spans ?? []) needs.cuts.points.push(start, end);
    if (!spans) needs.keys.add(filter.field.name);
  }
}

function noteAggregation(aggregation: Aggregation, needs: Needs): void {
  switch (aggregation.kind) {
    case 'metric':
      needs.metrics.push(aggregation);
      if (aggregation.field.name === TIME.name && aggregation.statistics.some((each) => each !== 'count')) {
        needs.keys.add(TIME.name);
      }
      return;
    case 'terms':
      for (const { name } of aggregation.fields) needs.keys.add(name);
      break;
    case 'date_histogram':
      if (aggregation.field.name === TIME.name) needs.cuts.grids.push(aggregation.grid);
      else needs.keys.add(aggregation.field.name);
      break;
    case 'filters':
      for (const filter of aggregation.filters) noteFilter(filter, needs);
  }
  for (const child of aggregation.children) noteAggregation(child, needs);
}

/** The times that a filter on the record's time accepts; undefined for any other filter. */
function timeSpans(filter: ValueFilter): Span[] | undefined {
  if (filter.field.name !== TIME.name) return undefined;
  if (filter.kind === 'in') return filter.values.map((time) => ({ start: Number(time), end: Number(time) + 1 }));
  if (filter.kind !== 'range') return undefined;
  const { lower, upper } = filter;
  const start = lower ? Number(lower.value) + Number(!lower.inclusive) : DAWN;
  const end = upper ? Number(upper.value) + Number(upper.inclusive) : DUSK;
  return [{ start: Math.max(start, DAWN), end: Math.min(end, DUSK) }];
}

function rangeOf(filter: Filter): Span {
  if (filter.kind === 'none') return hull([]);
  if (filter.kind === 'or' && filter.atLeast > 0) return hull(filter.filters.map(rangeOf));
  if (filter.kind !== 'and') return hull(('field' in filter && timeSpans(filter)) || [ALL_TIME]);
  return filter.filters
    .map(rangeOf)
    .reduce((a, b) => ({ start: Math.max(a.start, b.start), end: Math.min(a.end, b.end) }), ALL_TIME);
}
