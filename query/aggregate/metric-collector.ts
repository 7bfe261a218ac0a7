import { type Column, ensureCapacity, type Table } from '../../storage/columns/index.ts';
import { type RowSelection, slotSelector } from '../filter/selection.ts';
import type { Measure, Metric, MetricResult } from '../plan.ts';
import type { Collect, Collector } from './collector.ts';
import { Extremes, type SavedExtremes } from './extremes.ts';
import {
  squared,
  statisticColumns,
  storedExtreme,
  storedStatistics,
  valueColumns,
  weigh,
  weightsOf,
} from './measured-columns.ts';
import { BYTES_PER_SUM, type SavedSums, Sums } from './sums.ts';

type SavedMetric = Record<'count' | 'sum' | 'squares', SavedSums> & Record<'min' | 'max', SavedExtremes>;

/** Gives the same numbers from raw rows and from the rollup rows made of them. */
export class MetricCollector implements Collector<SavedMetric> {
  readonly count = new Sums();
  readonly sum = new Sums();
  readonly #squares = new Sums();
  readonly min = new Extremes('min');
  readonly max = new Extremes('max');
  readonly #metric: Metric;

  constructor(metric: Metric) {
    this.#metric = metric;
  }

  bind(table: Table): Collect {
    const metric = this.#metric;
    const weights = weightsOf(table);
    const values = valueColumns(table, metric);
    const steps = storedStatistics(metric).flatMap((statistic) => {
      const columns = weights ? statisticColumns(table, weights, metric, values, statistic) : values;
      return columns.map((column): Collect => {
        if (statistic === 'sum' || (statistic === 'count' && weights))
          return sumColumn(this[statistic], column, table.rows);
        const select = valueSelector(column, table.rows);
        if (statistic === 'count') return (selection) => this.count.addOnes(select(selection));
        return (selection) => this[statistic].add(column.values, select(selection));
      });
    });
    for (const column of metric.statistics.includes('sumOfSquares') ? values.map(squared) : []) {
      steps.push(sumColumn(this.#squares, weights ? weigh(column, weights, 'sum') : column, table.rows));
    }
    return (selection) => {
      for (const step of steps) step(selection);
    };
  }

  bytes(parents: number): number {
    return BYTES_PER_SUM * storedStatistics(this.#metric).length * parents;
  }

  save(): SavedMetric {
    return {
      count: this.count.save(),
      sum: this.sum.save(),
      squares: this.#squares.save(),
      min: this.min.save(),
      max: this.max.save(),
    };
  }

  merge(saved: SavedMetric, into: RowSelection): void {
    if (this.#metric.statistics.includes('sumOfSquares')) this.#squares.merge(saved.squares, into);
    for (const statistic of storedStatistics(this.#metric)) {
      if (statistic === 'min' || statistic === 'max') this[statistic].merge(saved[statistic], into);
      else this[statistic].merge(saved[statistic], into);
    }
  }

  result(group: number): MetricResult {
    const values = this.#metric.statistics.map((statistic) => [statistic, this.measure(group, [], statistic)]);
    return { kind: 'metric', values: Object.fromEntries(values) };
  }

  measure(group: number, _path: readonly number[], statistic: Measure): number | bigint | null {
    const { linear } = this.#metric;
    const value = this.#measureStored(group, statistic);
    if (!linear || value === null || statistic === 'count') return value;
    const shifts = statistic === 'sum' ? Number(this.count.get(group)) : 1;
    return linear.scale * Number(value) + linear.shift * shifts;
  }

  #measureStored(group: number, statistic: Measure): number | bigint | null {
    if (statistic === 'sum') return this.sum.get(group);
    if (statistic === 'min' || statistic === 'max')
      return this[storedExtreme(statistic, this.#metric.linear)].get(group);
    if (statistic === 'sumOfSquares') return this.#squares.get(group);
    const count = Number(this.count.get(group));
    if (statistic === 'count') return Math.round(count);
    if (count === 0) return null;
    const mean = Number(this.sum.get(group)) / count;
    if (typeof statistic !== 'object' || !('mean' in statistic)) return mean;
    const variance = Math.max(0, Number(this.#squares.get(group)) / count - mean * mean);
    return statistic.mean * mean + statistic.deviation * Math.sqrt(variance);
  }
}

/** Counts the records that the selected rows stand for: one for a raw row, its weight for a rollup's. */
export function countRecords(counts: Sums, table: Table): Collect {
  const weights = weightsOf(table);
  return weights ? sumColumn(counts, weights, table.rows) : (selection) => counts.addOnes(selection);
}

function sumColumn(sums: Sums, column: Column, rowCount: number): Collect {
  const select = valueSelector(column, rowCount);
  const { values } = column;
  if (column.type !== 'double') return (selection) => sums.addIntegers(values, select(selection));
  const doubles = values instanceof Float64Array ? values : new Float64Array(values as Uint32Array);
  return (selection) => sums.addDoubles(doubles, select(selection));
}

/** Turns selections of rows into selections of indexes into the column's `values`. */
function valueSelector(column: Column, rowCount: number): (selection: RowSelection) => RowSelection {
  const selectSlots = slotSelector(column, rowCount);
  const { codes } = column;
  if (!codes) return selectSlots;
  let indexes = new Uint32Array(0);
  return (selection) => {
    const slots = selectSlots(selection);
    indexes = ensureCapacity(indexes, slots.length);
    const [from, to] = [slots.rows, indexes];
    for (let at = 0; at < slots.length; at++) to[at] = codes[from[at]];
    return { ...slots, rows: to };
  };
}
