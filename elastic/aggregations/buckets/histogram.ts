import { type Aggregation, BucketBudget, bucketsOf } from '../../../query/index.ts';
import { printDouble } from '../../../script/index.ts';
import { resolveDate } from '../../../values/dates/date-math.ts';
import { cellStart, nextEdge, type TimeGrid } from '../../../values/dates/grid.ts';
import {
  longestWidth,
  parseCalendarInterval,
  parseFixedInterval,
  parseTimeValue,
} from '../../../values/dates/interval.ts';
import { illegalArgument } from '../../../values/errors.ts';
import type { JsonObject } from '../../../values/json.ts';
import { type Literal, Options } from '../../../values/options.ts';
import { type Coroutine, mapYielding } from '../../../values/time-slice.ts';
import { limitsOf } from '../../context.ts';
import { within } from '../../dsl/conditions.ts';
import { toFieldTime } from '../../dsl/times.ts';
import { toDouble } from '../../dsl/values.ts';
import {
  type AggregationRequest,
  type CompiledAggregation,
  type CompiledAggregations,
  renderBucket,
  withFilter,
} from '../aggregation.ts';
import { type AggregationInput, DATES, INPUT_KEYS, keyOf, NUMBERS, readInput } from '../input.ts';
import { compileSorter } from '../order.ts';
import { inRange } from './ranges.ts';
import { allTerms } from './terms.ts';

const HISTOGRAM_KEYS = ['min_doc_count', 'extended_bounds', 'hard_bounds', 'order', 'keyed'] as const;
const CELLS_PER_YIELD = 256;
type HistogramOptions = Options<(typeof HISTOGRAM_KEYS)[number]>;

/** The cells of a histogram, each known by the key at which it starts. */
interface HistogramAxis {
  interval?: TimeGrid['interval'];
  /** The width of the widest cell. */
  width: number;
  next(key: number): number;
  /** The keys of `extended_bounds`, which the reply includes even without records. */
  extendedKeys: number[];
  allows(key: number): boolean;
  plan(children: CompiledAggregations): Aggregation;
}

/** An end that is left out is infinite. */
interface HistogramBounds {
  min: number;
  max: number;
}

function compileHistogramBuckets(
  request: AggregationRequest,
  options: HistogramOptions,
  input: AggregationInput,
  axis: HistogramAxis,
): CompiledAggregation {
  const minCount = options.integer('min_doc_count', 0) ?? 0;
  const keyed = options.flag('keyed') ?? false;
  // Bounds alone can ask for too much, and then there is no need to scan.
  if (minCount === 0)
    new BucketBudget(limitsOf(request.context).maxBuckets).check(fewestCells(axis, axis.extendedKeys));
  const children = request.compileChildren({ interval: axis.interval, minDocCount: minCount });
  const sort = compileSorter(options.list('order'), children);
  const { print } = input;
  const label = ({ key, key_as_string }: JsonObject) => key_as_string ?? printDouble(Number(key));

  return {
    plan: input.isEmpty ? null : axis.plan(children),
    *render(result, budget) {
      // A cell that was given a share of a coarser one can hold sums although its count rounds to 0.
      const kept = bucketsOf(result).filter(
        ({ key, count }) => (minCount <= 1 || count >= minCount) && axis.allows(Number(key[0])),
      );
      const filled = new Map(kept.map((bucket) => [Number(bucket.key[0]), bucket]));
      const keys =
        minCount > 0
          ? [...filled.keys()]
          : yield* cellsSpanning(axis, [...filled.keys(), ...axis.extendedKeys], budget);
      budget.spend(keys.length);
      const all = yield* mapYielding(keys, (key) =>
        renderBucket(print ? { key_as_string: print(key), key } : { key }, filled.get(key), children, budget),
      );
      const buckets = yield* children.finish(sort(all));
      return { buckets: keyed ? Object.fromEntries(buckets.map((bucket) => [label(bucket), bucket])) : buckets };
    },
  };
}

function readBounds(
  options: HistogramOptions,
  parse: (value: Literal) => number,
): Record<'extended' | 'hard', HistogramBounds> {
  const [extended, hard] = (['extended_bounds', 'hard_bounds'] as const).map((key) => {
    const bounds = new Options(key, options.json(key) ?? {}, ['min', 'max'], 'x_content_parse_exception');
    const [min = -Infinity, max = Infinity] = [bounds.literal('min'), bounds.literal('max')].map((value) =>
      value === undefined ? undefined : parse(value),
    );
    if (min > max) throw illegalArgument(`[min] of [${key}] is later than its [max]`);
    return { min, max };
  });
  if (givenEnds(extended).some((end) => end < hard.min || end > hard.max)) {
    throw illegalArgument('[extended_bounds] must lie within [hard_bounds]');
  }
  return { extended, hard };
}

function givenEnds({ min, max }: HistogramBounds): number[] {
  return [min, max].filter(Number.isFinite);
}

/** The key of every cell from the earliest of `keys` to the latest. */
function* cellsSpanning(axis: HistogramAxis, keys: number[], budget: BucketBudget): Coroutine<number[]> {
  budget.check(fewestCells(axis, keys));
  const { min, max } = extent(keys);
  const cells: number[] = [];
  for (let key = min; key <= max; key = axis.next(key)) {
    budget.check(cells.push(key));
    if (cells.length % CELLS_PER_YIELD === 0) yield;
  }
  return cells;
}

function fewestCells({ width }: HistogramAxis, keys: number[]): number {
  const { min, max } = extent(keys);
  return Math.max(0, Math.floor((max - min) / width));
}

function extent(keys: number[]): HistogramBounds {
  return {
    min: keys.reduce((least, key) => Math.min(least, key), Infinity),
    max: keys.reduce((greatest, key) => Math.max(greatest, key), -Infinity),
  };
}

/** `{"histogram": {"field": "bytes", "interval": 100}}` */
export function compileHistogram(request: AggregationRequest): CompiledAggregation {
  const options = request.options([...INPUT_KEYS, ...HISTOGRAM_KEYS, 'interval', 'offset']);
  const input = readInput(options, NUMBERS, request);
  const [width, offset] = [readWidth(options), options.number('offset') ?? 0];
  const { extended, hard } = readBounds(options, (value) => toDouble(input.field, value));
  // The same arithmetic as in the scan, so that both arrive at the same doubles.
  const cellOf = (value: number) => Math.floor((value - offset) / width) * width + offset;
  // Values far outside the hard bounds must not use up buckets; the reply drops the few cells that are near them.
  const limit = (value: number) => (Number.isFinite(value) ? { value, inclusive: true } : null);
  const near = { lower: limit(hard.min + offset - width), upper: limit(hard.max + offset + width) };
  const isBounded = givenEnds(hard).length > 0 && input.field.type !== 'boolean';

  return compileHistogramBuckets(request, options, input, {
    width,
    next: (key) => cellOf(key + 1.5 * width),
    extendedKeys: givenEnds(extended).map(cellOf),
    allows: (key) => key - offset >= hard.min && key - offset <= hard.max,
    plan: (children) => ({
      ...allTerms([{ ...keyOf(input), round: { width, offset } }], children),
      ...(isBounded && { keep: within(input.field, near, request.context) }),
    }),
  });
}

export function readWidth(options: Options<'interval'>): number {
  const width = options.number('interval') ?? options.missing('interval');
  return width > 0 ? width : options.reject('interval', 'greater than 0', 'illegal_argument_exception');
}

export const GRID_KEYS = ['fixed_interval', 'calendar_interval', 'time_zone', 'offset'] as const;
type GridOptions = Options<(typeof GRID_KEYS)[number]>;

/** `{"date_histogram": {"field": "@timestamp", "fixed_interval": "5m"}}` */
export function compileDateHistogram(request: AggregationRequest): CompiledAggregation {
  const options = request.options([...INPUT_KEYS, ...HISTOGRAM_KEYS, ...GRID_KEYS]);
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
  throw illegalArgument('[date_histogram] needs exactly one of [fixed_interval] and [calendar_interval]');
}
