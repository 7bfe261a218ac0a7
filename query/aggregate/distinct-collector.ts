import { type Column, slotCount, type Table, takeRows } from '../../storage/columns/index.ts';
import { type RowSelection, slotSelector } from '../filter/selection.ts';
import type { Cardinality, Measure, MetricResult, Percentiles, PercentilesResult } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';
import { BucketContents } from './bucket-contents.ts';
import type { Collect } from './collector.ts';
import { KeyedCollector } from './keyed-collector.ts';
import { measuredColumn, weightsOf } from './measured-columns.ts';

/** Counts how often each value occurs, which gives exact cardinalities and percentiles, from a view's keys too. */
export class DistinctCollector extends KeyedCollector {
  readonly #plan: Cardinality | Percentiles;
  readonly #percentiles = new Map<string, number | null>();

  constructor(plan: Cardinality | Percentiles, hasParent: boolean) {
    super([plan.script ? { name: plan.field.name, type: 'double' } : plan.field], new BucketContents([]), hasParent);
    this.#plan = plan;
  }

  /** Each slot is made a row of its own, so that a value counts as often as an array repeats it. */
  override bind(table: ScannedTable): Collect {
    const column = measuredColumn(table, this.#plan);
    if (!column) return () => {};
    const weights = { rows: table.rows, columns: [weightsOf(table) ?? []].flat() };
    const { columns } = column.rowOfSlot ? takeRows(weights, column.rowOfSlot) : weights;
    const collect = super.bind({ rows: slotCount(column), columns: [{ ...column, rowOfSlot: null }, ...columns] });
    const selectSlots = slotSelector(column, table.rows);
    return (selection: RowSelection) => collect(selectSlots(selection));
  }

  result(parent: number): MetricResult | PercentilesResult {
    if (this.#plan.kind === 'cardinality') return { kind: 'metric', values: { count: this.groupsOf(parent).length } };
    return { kind: 'percentiles', values: this.#findPercentiles(parent, this.#plan.percents) };
  }

  override measure(parent: number, _path: readonly number[], statistic: Measure): number | null {
    if (typeof statistic !== 'object' || !('percent' in statistic)) return this.groupsOf(parent).length;
    const key = `${parent} ${statistic.percent}`;
    if (!this.#percentiles.has(key)) this.#percentiles.set(key, this.#findPercentiles(parent, [statistic.percent])[0]);
    return this.#percentiles.get(key) ?? null;
  }

  protected override readKey({ columns }: Table): Column {
    return columns[0];
  }

  #findPercentiles(parent: number, percents: readonly number[]): (number | null)[] {
    const groups = this.groupsOf(parent).toSorted((a, b) => this.compareKeys(a, b));
    let total = 0;
    const upTo = Float64Array.from(groups, (group) => {
      total += this.contents.count(group);
      return total;
    });
    const valueAt = (rank: number) =>
      Number(this.keyOf(groups.at(upTo.findIndex((count) => count > rank)) as number)[0]);
    return percents.map((percent) => {
      if (groups.length === 0) return null;
      const rank = (percent / 100) * Math.max(0, total - 1);
      const [below, above] = [valueAt(Math.floor(rank)), valueAt(Math.ceil(rank))];
      return below + (rank - Math.floor(rank)) * (above - below);
    });
  }
}
