import { resolveDate } from '../../../values/dates/date-math.ts';
import { cellStart, nextEdge, type TimeGrid } from '../../../values/dates/grid.ts';
import {
  longestWidth,
  parseCalendarInterval,
  parseFixedInterval,
  parseTimeValue,
} from '../../../values/dates/interval.ts';
import { illegalArgument } from '../../../values/errors.ts';
import type { Literal, Options } from '../../../values/options.ts';
import { toFieldTime } from '../../dsl/times.ts';
import { type AggregationRequest, type CompiledAggregation, readOptions, withFilter } from '../aggregation.ts';
import { DATES, INPUT_KEYS, keyOf, readInput } from '../input.ts';
import { compileHistogramBuckets, givenEnds, HISTOGRAM_KEYS, readBounds } from './histogram-buckets.ts';
import { inRange } from './ranges.ts';

export const GRID_KEYS = ['fixed_interval', 'calendar_interval', 'time_zone', 'offset'] as const;
type GridOptions = Options<(typeof GRID_KEYS)[number]>;

/** `{"date_histogram": {"field": "@timestamp", "fixed_interval": "5m"}}` */
export function compileDateHistogram(request: AggregationRequest): CompiledAggregation {
  const options = readOptions(request, [...INPUT_KEYS, ...HISTOGRAM_KEYS, ...GRID_KEYS]);
  const input = readInput(options, DATES, request);
  const grid = readGrid(options);
  const { now, format, zone } = input.context;
  // A number is epoch milliseconds whatever the format.
  const parse = (value: Literal) =>
    typeof value === 'number' || typeof value === 'bigint'
      ? resolveDate(value, { now })
      : (toFieldTime(input.field, value, input.context) ?? resolveDate(String(value), { now, format, zone }));
  const { extended, hard } = readBounds(options, parse);
  // Elasticsearch rounds both kinds of bounds without regard to the offset.
  const round = (time: number) => cellStart({ ...grid, offset: 0 }, time);
  const [first, end] = [hard.min, hard.max].map((time) => (Number.isFinite(time) ? round(time) : null));

  const series = compileHistogramBuckets(request, options, input, {
    interval: grid.interval,
    width: longestWidth(grid.interval),
    next: (key) => nextEdge(grid, key),
    extendedKeys: givenEnds(extended).map((time) => round(time) + grid.offset),
    allows: (key) => key >= (first ?? -Infinity) && key < (end ?? Infinity),
    plan: (children) => ({ kind: 'date_histogram', field: keyOf(input), grid, children: children.plans }),
  });
  if (first === null && end === null) return series;
  // Records outside the hard bounds must not use up buckets.
  const [from, to] = [first, end].map((time) => (time === null ? null : nextEdge(grid, time - 1)));
  return withFilter(series, inRange(input, from, to, input.missing !== undefined));
}

export function readGrid(options: GridOptions): TimeGrid {
  const offset = options.text('offset') ?? '0';
  return {
    interval: readInterval(options),
    zone: options.text('time_zone') ?? 'UTC',
    offset: parseTimeValue(/^-?\d+$/.test(offset) ? `${offset}ms` : offset),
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
