import { type Aggregation, BucketBudget, bucketsOf } from '../../../query/index.ts';
import { printDouble } from '../../../script/index.ts';
import type { TimeGrid } from '../../../values/dates/grid.ts';
import { illegalArgument } from '../../../values/errors.ts';
import type { JsonObject } from '../../../values/json.ts';
import { type Literal, Options } from '../../../values/options.ts';
import { type Coroutine, mapYielding } from '../../../values/time-slice.ts';
import { limitsOf } from '../../context.ts';
import {
  type AggregationRequest,
  type CompiledAggregation,
  type CompiledAggregations,
  renderBucket,
} from '../aggregation.ts';
import type { AggregationInput } from '../input.ts';
import { compileSorter } from '../order.ts';

// What `histogram` and `date_histogram` share: bounds, empty buckets and order.

export const HISTOGRAM_KEYS = ['min_doc_count', 'extended_bounds', 'hard_bounds', 'order', 'keyed'] as const;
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

export function compileHistogramBuckets(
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

export function readBounds(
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

export function givenEnds({ min, max }: HistogramBounds): number[] {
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
