import type { BucketBudget } from '../budget.ts';
import type { RowSelection } from '../filter/selection.ts';
import type { AggregationResult, Measure } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';

/** Adds one block's selected rows to their groups. */
export type Collect = (selection: RowSelection) => void;

/**
 * One aggregation's running state for all the groups that its parent has made, in typed arrays indexed by group.
 * Each thread fills its own from a share of the segments, and one of them merges the others.
 */
export interface Collector<Saved = unknown> {
  bind(table: ScannedTable): Collect;
  /** About how many bytes it holds, when its parent has this many groups. */
  bytes(parents: number): number;
  /** Its state as plain data, to send to the thread that merges. */
  save(): Saved;
  /** Adds another thread's state. `into.groups[g]` is this thread's number for that thread's parent group `g`. */
  merge(saved: Saved, into: RowSelection): void;
  result(group: number, budget: BucketBudget): AggregationResult;
  /** The number to order buckets by: this aggregation's own, or that of the descendant at `path`. */
  measure(group: number, path: readonly number[], statistic: Measure): number | bigint | null;
}
