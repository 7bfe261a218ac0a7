import { resolveDate } from '../../../values/dates/date-math.ts';
import { cellStart, nextEdge, type TimeGrid } from '../../../values/dates/grid.ts';
import {
  longestWidth,
  parseCalendarInterval,
  parseDuration,
  parseFixedInterval,
} from '../../../values/dates/interval.ts';
import { illegalArgument } from '../../../values/errors.ts';
import type { Literal, Options } from '../../../values/options.ts';
import { toFieldTime } from '../../dsl/times.ts';
import { type AggregationRequest, type CompiledAggregation, narrowed, readOptions } from '../aggregation.ts';
import { DATES, keyOf, readValueSource, SOURCE_KEYS } from '../value-source.ts';
import { inRange } from './ranges.ts';
import { compileSeries, givenEnds, readBounds, SERIES_KEYS } from './series.ts';

export const GRID_KEYS = ['fixed_interval', 'calendar_interval', 'time_zone', 'offset'] as const;
type GridOptions = Options<(typeof GRID_KEYS)[number]>;

/** `{"date_histogram": {"field": "@timestamp", "fixed_interval": "5m"}}` */
export function compileDateHistogram(request: AggregationRequest): CompiledAggregation {
  const options = readOptions(request, [...SOURCE_KEYS, ...SERIES_KEYS, ...GRID_KEYS]);
  const source = readValueSource(options, DATES, request);
  const grid = readGrid(options);
  const { now, format, zone } = source.context;
  // A number is epoch milliseconds whatever the format.
  const parse = (value: Literal) =>
    typeof value === 'number' || typeof value === 'bigint'
      ? resolveDate(value, { now })
      : (toFieldTime(source.field, value, source.context) ?? resolveDate(String(value), { now, format, zone }));
  const { extended, hard } = readBounds(options, parse);
  // Elasticsearch rounds both kinds of bounds without regard to the offset.
  const round = (time: number) => cellStart({ ...grid, offset: 0 }, time);
  const [first, end] = [hard.min, hard.max].map((time) => (Number.isFinite(time) ? round(time) : null));

  const series = compileSeries(request, options, source, {
    interval: grid.interval,
    width: longestWidth(grid.interval),
    next: (key) => nextEdge(grid, key),
    extendedKeys: givenEnds(extended).map((time) => round(time) + grid.offset),
    allows: (key) => key >= (first ?? -Infinity) && key < (end ?? Infinity),
    plan: (children) => ({ kind: 'date_histogram', field: keyOf(source), grid, children: children.plans }),
  });
  if (first === null && end === null) return series;
  // Records outside the hard bounds must not use up buckets.
  const [from, to] = [first, end].map((time) => (time === null ? null : nextEdge(grid, time - 1)));
  return narrowed(series, inRange(source, from, to, source.missing !== undefined));
}

export function readGrid(options: GridOptions): TimeGrid {
  const offset = options.text('offset') ?? '0';
  return {
    interval: readInterval(options),
    zone: options.text('time_zone') ?? 'UTC',
    offset: parseDuration(/^-?\d+$/.test(offset) ? `${offset}ms` : offset),
  };
}

function readInterval(options: GridOptions): TimeGrid['interval'] {
  const fixed = options.text('fixed_interval');
  const calendar = options.text('calendar_interval');
  if (fixed !== undefined && calendar === undefined) return parseFixedInterval(fixed);
  if (calendar !== undefined && fixed === undefined) return parseCalendarInterval(calendar);
  const reason = '[date_histogram] needs exactly one of [fixed_interval] and [calendar_interval]';
  throw illegalArgument(reason);
}
