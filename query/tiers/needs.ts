import type { Rollup } from '../../storage/datasets/index.ts';
import {
  DATASET_FIELD,
  ID_FIELD,
  isDerivedName,
  isNumeric,
  RECORDS,
  SEQ_NO,
  SHAPE,
  TIME,
  viewKeyOf,
} from '../../storage/schema/index.ts';
import type { TimeGrid } from '../../values/dates/grid.ts';
import { MAX_TIME, MIN_TIME, type Span } from '../../values/time.ts';
import { isStorable, storedName, storedStatistics } from '../aggregate/measured-columns.ts';
import { orderOf, sortField } from '../hits/sort-values.ts';
import type { Aggregation, Filter, Metric, ValueFilter } from '../plan.ts';
import type { TimeCuts } from './spans.ts';
import { ALL_TIME, hull } from './spans.ts';

/** What a search asks of the data, which decides the tiers that can answer it. */
export interface Needs {
  /** Fields that are filtered or grouped by. The time is among them only if `cuts` cannot describe its use. */
  keys: Set<string>;
  /** The same fields as the plan names them. In `keys`, a derived field is the one that a view must have for it. */
  keyColumns: Set<string>;
  metrics: Metric[];
  cuts: TimeCuts;
  /** No record outside this time range can match. */
  range: Span;
}

export function needsOf(filter: Filter, aggregations: readonly Aggregation[]): Needs {
  const needs: Needs = {
    keys: new Set(),
    keyColumns: new Set(),
    metrics: [],
    cuts: { points: [], grids: [] },
    range: rangeOf(filter),
  };
  noteFilter(filter, needs);
  for (const aggregation of aggregations) noteAggregation(aggregation, needs);
  needs.cuts.points.sort((a, b) => a - b);
  return { ...needs, keys: new Set([...needs.keys].map(viewKeyOf)), keyColumns: needs.keys };
}

/** The fields that a search needs and a rollup lacks. */
export function missingFields(rollup: Pick<Rollup, 'by' | 'metrics'>, { keys, metrics }: Needs): string[] {
  const summed = metrics.filter(({ field }) => !(isNumeric(field.type) && rollup.metrics.includes(field.name)));
  const names = new Set([...keys, ...summed.map(({ field }) => field.name).filter((name) => name !== TIME.name)]);
  return [...names].filter((name) => !rollup.by.includes(name) && name !== DATASET_FIELD.name);
}

/** The columns that decide which groups a row joins: the keys, and the time if the search cuts it. */
export function keyNames({ keyColumns, cuts }: Needs): Set<string> {
  return new Set(cuts.points.length + cuts.grids.length > 0 ? [...keyColumns, TIME.name] : keyColumns);
}

/** The columns to read, from raw segments and from rollups alike. */
export function columnNames(needs: Needs): Set<string> {
  const statistics = needs.metrics.flatMap((metric) => [
    metric.field.name,
    ...storedStatistics(metric).map((statistic) => storedName(metric, statistic)),
  ]);
  return new Set([RECORDS.name, ...keyNames(needs), ...statistics]);
}

function noteFilter(filter: Filter, needs: Needs): void {
  if ('filters' in filter) for (const each of filter.filters) noteFilter(each, needs);
  else if (filter.kind === 'not') noteFilter(filter.filter, needs);
  else if (filter.kind === 'nested') {
    needs.keys.add(SHAPE.name);
    noteFilter(filter.filter, needs);
  } else if (filter.kind === 'exists') needs.keys.add(filter.name);
  else if (filter.kind === 'slice' || filter.kind === 'sample') needs.keys.add((filter.byId ? ID_FIELD : SEQ_NO).name);
  else if (filter.kind === 'hash_buckets') for (const { name } of filter.fields) needs.keys.add(name);
  else if ('field' in filter) {
    const spans = timeSpans(filter);
    for (const { start, end } of spans ?? []) needs.cuts.points.push(start, end);
    if (!spans) needs.keys.add(filter.field.name);
  }
}

function noteAggregation(aggregation: Aggregation, needs: Needs): void {
  switch (aggregation.kind) {
    case 'metric':
      if (isStorable(aggregation) && !isDerivedName(aggregation.field.name)) needs.metrics.push(aggregation);
      else needs.keys.add(aggregation.field.name);
      return;
    case 'cardinality':
    case 'percentiles':
      needs.keys.add(aggregation.field.name);
      return;
    case 'top_hits':
      for (const key of orderOf(aggregation.request)) needs.keys.add(sortField(key).name);
      return;
    case 'terms':
      for (const { name, round } of aggregation.fields)
        noteKey(name, round && 'grid' in round ? round.grid : null, needs);
      break;
    case 'date_histogram':
      noteKey(aggregation.field.name, aggregation.grid, needs);
      break;
    case 'nested':
      needs.keys.add(SHAPE.name);
      break;
    case 'filters':
      for (const filter of aggregation.filters) noteFilter(filter, needs);
  }
  for (const child of aggregation.children) noteAggregation(child, needs);
}

function noteKey(name: string, grid: TimeGrid | null, needs: Needs): void {
  if (name === TIME.name && grid) needs.cuts.grids.push(grid);
  else needs.keys.add(name);
}

/** The times that a filter on the record's time accepts; undefined for any other filter. */
function timeSpans(filter: ValueFilter): Span[] | undefined {
  if (filter.field.name !== TIME.name) return undefined;
  if (filter.kind === 'in') return filter.values.map((time) => ({ start: Number(time), end: Number(time) + 1 }));
  if (filter.kind !== 'range') return undefined;
  const { lower, upper } = filter;
  const start = lower ? Number(lower.value) + Number(!lower.inclusive) : MIN_TIME;
  const end = upper ? Number(upper.value) + Number(upper.inclusive) : MAX_TIME;
  return [{ start: Math.max(start, MIN_TIME), end: Math.min(end, MAX_TIME) }];
}

function rangeOf(filter: Filter): Span {
  if (filter.kind === 'none') return hull([]);
  if (filter.kind === 'or' && filter.atLeast > 0) return hull(filter.filters.map(rangeOf));
  if (filter.kind !== 'and') return hull(('field' in filter && timeSpans(filter)) || [ALL_TIME]);
  return filter.filters
    .map(rangeOf)
    .reduce((a, b) => ({ start: Math.max(a.start, b.start), end: Math.min(a.end, b.end) }), ALL_TIME);
}
