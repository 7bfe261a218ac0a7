import type { BucketBudget } from '../budget.ts';
import type { RowSelection } from '../filter/selection.ts';
import type { AggregationResult, Measure } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';
import type { Collect, Collector } from './collector.ts';
import { countRecords } from './metric-collector.ts';
import { BYTES_PER_SUM, type SavedSums, Sums } from './sums.ts';

export interface SavedContents {
  counts: SavedSums;
  children: unknown[];
}

/** The contents of an aggregation's buckets: each one's record count and its sub-aggregations. */
export class BucketContents {
  readonly #counts = new Sums();
  readonly #children: readonly Collector[];

  constructor(children: readonly Collector[]) {
    this.#children = children;
  }

  bind(table: ScannedTable): Collect {
    const steps = [countRecords(this.#counts, table), ...this.#children.map((child) => child.bind(table))];
    return (selection) => {
      for (const step of steps) step(selection);
    };
  }

  bytes(groups: number): number {
    return this.#children.reduce((sum, child) => sum + child.bytes(groups), BYTES_PER_SUM * groups);
  }

  /** The group's record count, which has a fraction where records were prorated. */
  count(group: number): number {
    return Number(this.#counts.get(group));
  }

  measure(group: number, path: readonly number[], statistic: Measure): number | bigint | null {
    return path.length === 0 ? this.count(group) : this.#children[path[0]].measure(group, path.slice(1), statistic);
  }

  results(group: number, budget: BucketBudget): AggregationResult[] {
    return this.#children.map((child) => child.result(group, budget));
  }

  save(): SavedContents {
    return { counts: this.#counts.save(), children: this.#children.map((child) => child.save()) };
  }

  merge({ counts, children }: SavedContents, into: RowSelection): void {
    this.#counts.merge(counts, into);
    for (const [index, child] of this.#children.entries()) child.merge(children[index], into);
  }
}
