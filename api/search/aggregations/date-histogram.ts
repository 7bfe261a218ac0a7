import { findField } from '../../../query/dsl/context.ts';
import { Options } from '../../../query/dsl/options.ts';
import { QueryError } from '../../../query/errors.ts';
import type { Bucket } from '../../../query/plan.ts';
import { resolveDate } from '../../../query/time/date-math.ts';
import { DateFormat } from '../../../query/time/format.ts';
import { cellStart, nextEdge, type TimeGrid } from '../../../query/time/grid.ts';
import {
  longestWidth,
  parseCalendarInterval,
  parseDuration,
  parseFixedInterval,
} from '../../../query/time/interval.ts';
import { requestedZone } from '../../../query/time/zone.ts';
import {
  type AggregationRequest,
  bucketsOf,
  type CompiledAggregation,
  readOptions,
  renderContents,
  requireType,
} from './aggregation.ts';
import { BucketBudget } from './budget.ts';

const KEYS = [
  'field',
  'fixed_interval',
  'calendar_interval',
  'time_zone',
  'offset',
  'format',
  'min_doc_count',
  'extended_bounds',
  'keyed',
] as const;
type HistogramOptions = Options<(typeof KEYS)[number]>;

/** `{"date_histogram": {"field": "@timestamp", "fixed_interval": "5m"}}` */
export function compileDateHistogram(request: AggregationRequest): CompiledAggregation {
  const { children, context } = request;
  const options = readOptions(request, KEYS);
  const field = findField(options.text('field') ?? options.missing('field'), context);
  if (field) requireType(field, ['date', 'long'], request);
  const grid = readGrid(options);
  const zone = requestedZone(grid.zone);
  const format = DateFormat.of(options.text('format'));
  const minCount = options.integer('min_doc_count', 0) ?? 0;
  const keyed = options.flag('keyed') ?? false;
  const boundKeys = readBoundKeys(options, grid, format, context.now);
  // Bounds alone can ask for too much, and then there is no need to scan.
  if (minCount === 0) new BucketBudget().check(fewestCells(grid, boundKeys));

  return {
    plan: field ? { kind: 'date_histogram', field, grid, children: children.plans } : null,
    render(result, budget) {
      // A cell that was given a share of a coarser one can hold sums although its count rounds to 0.
      const kept = bucketsOf(result).filter(({ count }) => minCount <= 1 || count >= minCount);
      const filled = new Map<number, Bucket>(kept.map((bucket) => [Number(bucket.key[0]), bucket]));
      const keys = minCount > 0 ? [...filled.keys()] : cellsSpanning(grid, [...filled.keys(), ...boundKeys], budget);
      budget.spend(keys.length);
      const entries = keys.map((key) => {
        const text = format.print(key, zone);
        return [text, { key_as_string: text, key, ...renderContents(filled.get(key), children, budget) }] as const;
      });
      return { buckets: keyed ? Object.fromEntries(entries) : entries.map(([, bucket]) => bucket) };
    },
  };
}

function readGrid(options: HistogramOptions): TimeGrid {
  const offset = options.text('offset') ?? '0';
  return {
    interval: readInterval(options),
    zone: options.text('time_zone') ?? 'UTC',
    offset: parseDuration(/^-?\d+$/.test(offset) ? `${offset}ms` : offset),
  };
}

function readInterval(options: HistogramOptions): TimeGrid['interval'] {
  const fixed = options.text('fixed_interval');
  const calendar = options.text('calendar_interval');
  if (fixed !== undefined && calendar === undefined) return parseFixedInterval(fixed);
  if (calendar !== undefined && fixed === undefined) return parseCalendarInterval(calendar);
  const reason = '[date_histogram] needs exactly one of [fixed_interval] and [calendar_interval]';
  throw new QueryError('illegal_argument_exception', reason);
}

/** The keys of the cells that `extended_bounds` asks for. Elasticsearch rounds them before it applies the offset. */
function readBoundKeys(options: HistogramOptions, grid: TimeGrid, format: DateFormat, now: number): number[] {
  const json = options.json('extended_bounds') ?? {};
  const bounds = new Options('extended_bounds', json, ['min', 'max'], 'x_content_parse_exception');
  const times = [bounds.literal('min'), bounds.literal('max')]
    .filter((value) => value !== undefined)
    .map((value) =>
      // A number is epoch milliseconds whatever the format.
      typeof value === 'number' || typeof value === 'bigint'
        ? resolveDate(value, { now })
        : resolveDate(String(value), { now, format, zone: grid.zone }),
    );
  if (times[0] > times[1]) {
    throw new QueryError('illegal_argument_exception', '[min] of [extended_bounds] is later than its [max]');
  }
  return times.map((time) => cellStart(grid, time + grid.offset));
}

/** The key of every cell from the earliest of `keys` to the latest. */
function cellsSpanning(grid: TimeGrid, keys: number[], budget: BucketBudget): number[] {
  budget.check(fewestCells(grid, keys));
  const { first, last } = extent(keys);
  const cells: number[] = [];
  for (let key = first; key <= last; key = nextEdge(grid, key)) budget.check(cells.push(key));
  return cells;
}

function fewestCells(grid: TimeGrid, keys: number[]): number {
  const { first, last } = extent(keys);
  return Math.max(0, Math.floor((last - first) / longestWidth(grid.interval)));
}

function extent(keys: number[]): { first: number; last: number } {
  return {
    first: keys.reduce((least, key) => Math.min(least, key), Infinity),
    last: keys.reduce((greatest, key) => Math.max(greatest, key), -Infinity),
  };
}
