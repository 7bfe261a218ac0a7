import type { BucketBudget } from '../budget.ts';
import type { RowSelection } from '../filter/selection.ts';
import { NestedLevel } from '../nested/level.ts';
import { toChildren, toParents } from '../nested/moves.ts';
import type { BucketsResult, Measure, Nested } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';
import type { BucketContents, SavedContents } from './bucket-contents.ts';
import type { Collect, Collector } from './collector.ts';

/** One bucket for each parent group, which holds the rows of another nesting level. */
export class NestedCollector implements Collector<SavedContents> {
  readonly #plan: Nested;
  readonly #contents: BucketContents;

  constructor(plan: Nested, contents: BucketContents) {
    this.#plan = plan;
    this.#contents = contents;
  }

  bind(table: ScannedTable): Collect {
    return this.#bindFrom(NestedLevel.of(table), this.#plan.up, this.#plan.down);
  }

  bytes(parents: number): number {
    return this.#contents.bytes(parents);
  }

  save(): SavedContents {
    return this.#contents.save();
  }

  merge(saved: SavedContents, into: RowSelection): void {
    this.#contents.merge(saved, into);
  }

  result(group: number, budget: BucketBudget): BucketsResult {
    budget.spend(1);
    const bucket = { key: [0], count: this.#contents.count(group), children: this.#contents.results(group, budget) };
    return { kind: 'buckets', buckets: [bucket], otherCount: 0 };
  }

  measure(group: number, path: readonly number[], statistic: Measure): number | bigint | null {
    return this.#contents.measure(group, path, statistic);
  }

  #bindFrom(level: NestedLevel, up: number, down: readonly string[]): Collect {
    if (up > 0) return toParents(level, this.#bindFrom(level.parent as NestedLevel, up - 1, down));
    if (down.length === 0) return this.#contents.bind(level.table);
    const child = level.child(down[0]);
    return toChildren(child, this.#bindFrom(child, 0, down.slice(1)));
  }
}
