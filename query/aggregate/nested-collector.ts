import { ensureCapacity } from '../../storage/columns/index.ts';
import type { BucketBudget } from '../budget.ts';
import { BLOCK_ROWS } from '../kernels/kernels.ts';
import { NestedLevel } from '../nested/level.ts';
import type { BucketsResult, Nested } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';
import { BucketContents, type SavedContents } from './bucket-contents.ts';
import type { Collect, Collector } from './collector.ts';

/** One bucket for each parent group, which holds the rows of another nesting level. */
export class NestedCollector extends BucketContents implements Collector<SavedContents> {
  readonly #plan: Nested;

  constructor(plan: Nested, children: readonly Collector[]) {
    super(children);
    this.#plan = plan;
  }

  override bind(table: ScannedTable): Collect {
    return this.#bindFrom(NestedLevel.of(table), this.#plan.up, this.#plan.down);
  }

  result(group: number, budget: BucketBudget): BucketsResult {
    budget.spend(1);
    const bucket = { key: [0], count: this.count(group), children: this.results(group, budget) };
    return { kind: 'buckets', buckets: [bucket], otherCount: 0 };
  }

  #bindFrom(level: NestedLevel, up: number, down: readonly string[]): Collect {
    if (up > 0) return toParents(level, this.#bindFrom(level.parent as NestedLevel, up - 1, down));
    if (down.length === 0) return super.bind(level.table);
    const child = level.child(down[0]);
    return toChildren(child, this.#bindFrom(child, 0, down.slice(1)));
  }
}

// Both directions keep rows in ascending order, so `toParents` can tell a repeated parent by one comparison.

/** Takes selections of the level's parent, and passes on their objects, each in its parent's group. */
function toChildren(level: NestedLevel, collect: Collect): Collect {
  const { starts } = level;
  const blocks = new Blocks(level.table.rows, collect);
  return ({ rows, groups, length, groupCount }) => {
    for (let first = 0, last = 0; first < length; first = last) {
      const parent = rows[first];
      while (last < length && rows[last] === parent) last++;
      for (let row = starts[parent]; row < starts[parent + 1]; row++) {
        for (let at = first; at < last; at++) blocks.add(row, groups[at], groupCount);
      }
    }
    blocks.flush(groupCount);
  };
}

/** Takes selections of the level, and passes on their parents, each once in a group. */
function toParents({ parentRows, starts }: NestedLevel, collect: Collect): Collect {
  const blocks = new Blocks(starts.length - 1, collect);
  /** For each group, one more than the last parent row that was passed on. */
  let reached = new Uint32Array(0);
  return ({ rows, groups, length, groupCount }) => {
    reached = ensureCapacity(reached, groupCount);
    for (let at = 0; at < length; at++) {
      const parent = parentRows[rows[at]];
      if (reached[groups[at]] > parent) continue;
      reached[groups[at]] = parent + 1;
      blocks.add(parent, groups[at], groupCount);
    }
    blocks.flush(groupCount);
  };
}

/** Cuts rows into selections that each stay within one block of their table. */
class Blocks {
  readonly #tableRows: number;
  readonly #collect: Collect;
  #rows = new Uint32Array(0);
  #groups = new Uint32Array(0);
  #length = 0;
  #start = 0;

  constructor(tableRows: number, collect: Collect) {
    this.#tableRows = tableRows;
    this.#collect = collect;
  }

  add(row: number, group: number, groupCount: number): void {
    const start = row - (row % BLOCK_ROWS);
    if (start !== this.#start) this.flush(groupCount);
    this.#start = start;
    if (this.#length === this.#rows.length) {
      this.#rows = ensureCapacity(this.#rows, this.#length + 1);
      this.#groups = ensureCapacity(this.#groups, this.#length + 1);
    }
    this.#rows[this.#length] = row;
    this.#groups[this.#length++] = group;
  }

  flush(groupCount: number): void {
    const [start, length] = [this.#start, this.#length];
    this.#length = 0;
    const end = Math.min(start + BLOCK_ROWS, this.#tableRows);
    if (length > 0) this.#collect({ start, end, length, rows: this.#rows, groups: this.#groups, groupCount });
  }
}
