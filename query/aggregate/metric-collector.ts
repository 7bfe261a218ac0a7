import { withRoom } from '../../storage/columns/arrays.ts';
import type { Column } from '../../storage/columns/column.ts';
import type { Table } from '../../storage/columns/table.ts';
import type { StoredStatistic } from '../../storage/system-fields.ts';
import { type Selection, slotSelector } from '../filter/selection.ts';
import type { Metric, MetricResult, Statistic } from '../plan.ts';
import type { Collect, Collector } from './collector.ts';
import { Extremes, type SavedExtremes } from './extremes.ts';
import { rollupColumns, valueColumns, weightsOf } from './statistic-columns.ts';
import { type SavedSums, Sums } from './sums.ts';

type SavedMetric = Record<'count' | 'sum', SavedSums> & Record<'min' | 'max', SavedExtremes>;

export function storedStatistics({ statistics }: Metric): StoredStatistic[] {
  return [...new Set(statistics.flatMap((each): StoredStatistic[] => (each === 'avg' ? ['sum', 'count'] : [each])))];
}

/** Gives the same numbers from raw rows and from the rollup rows made of them. */
export class MetricCollector implements Collector<SavedMetric> {
  readonly count = new Sums();
  readonly sum = new Sums();
  readonly min = new Extremes('min');
  readonly max = new Extremes('max');
  readonly #metric: Metric;

  constructor(metric: Metric) {
    this.#metric = metric;
  }

  bind(table: Table): Collect {
    const { field } = this.#metric;
    const weights = weightsOf(table);
    const steps = storedStatistics(this.#metric).flatMap((statistic) => {
      const columns = weights ? rollupColumns(table, weights, field, statistic) : valueColumns(table, field);
      return columns.map((column): Collect => {
        if (statistic === 'sum' || (statistic === 'count' && weights))
          return summing(this[statistic], column, table.rows);
        const select = valueSelector(column, table.rows);
        if (statistic === 'count') return (selection) => this.count.addOnes(select(selection));
        return (selection) => this[statistic].add(column.values, select(selection));
      });
    });
    return (selection) => {
      for (const step of steps) step(selection);
    };
  }

  save(): SavedMetric {
    return { count: this.count.save(), sum: this.sum.save(), min: this.min.save(), max: this.max.save() };
  }

  merge(saved: SavedMetric, into: Selection): void {
    for (const statistic of storedStatistics(this.#metric)) {
      if (statistic === 'min' || statistic === 'max') this[statistic].merge(saved[statistic], into);
      else this[statistic].merge(saved[statistic], into);
    }
  }

  result(group: number): MetricResult {
    const values = this.#metric.statistics.map((statistic) => [statistic, this.measure(group, [], statistic)]);
    return { kind: 'metric', values: Object.fromEntries(values) };
  }

  measure(group: number, _path: readonly number[], statistic: Statistic | 'records'): number | bigint | null {
    if (statistic === 'sum') return this.sum.get(group);
    if (statistic === 'min' || statistic === 'max') return this[statistic].get(group);
    const count = Number(this.count.get(group));
    if (statistic !== 'avg') return Math.round(count);
    return count === 0 ? null : Number(this.sum.get(group)) / count;
  }
}

/** Counts the records behind the selected rows. */
export function counting(counts: Sums, table: Table): Collect {
  const weights = weightsOf(table);
  return weights ? summing(counts, weights, table.rows) : (selection) => counts.addOnes(selection);
}

function summing(sums: Sums, column: Column, rowCount: number): Collect {
  const select = valueSelector(column, rowCount);
  const { values } = column;
  if (column.type !== 'double') return (selection) => sums.addIntegers(values, select(selection));
  const doubles = values instanceof Float64Array ? values : new Float64Array(values as Uint32Array);
  return (selection) => sums.addDoubles(doubles, select(selection));
}

/** Turns selections of rows into selections of indexes into the column's `values`. */
function valueSelector(column: Column, rowCount: number): (selection: Selection) => Selection {
  const selectSlots = slotSelector(column, rowCount);
  const { codes } = column;
  if (!codes) return selectSlots;
  let indexes = new Uint32Array(0);
  return (selection) => {
    const slots = selectSlots(selection);
    indexes = withRoom(indexes, slots.length);
    const [from, to] = [slots.rows, indexes];
    for (let at = 0; at < slots.length; at++) to[at] = codes[from[at]];
    return { ...slots, rows: to };
  };
}
