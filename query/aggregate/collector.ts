import type { Table } from '../../storage/columns/table.ts';
import { QueryError } from '../errors.ts';
import type { Selection } from '../filter/selection.ts';
import type { AggregationResult, Statistic } from '../plan.ts';

export type Collect = (selection: Selection) => void;

/**
 * One aggregation's running state for all the groups that its parent has made, in typed arrays indexed by group.
 * Each thread fills its own from a share of the segments, and one of them merges the others.
 */
export interface Collector<Saved = unknown> {
  bind(table: Table): Collect;
  save(): Saved;
  /** `into` selects each of the saved parent's groups, as a row, with the group that it is here. */
  merge(saved: Saved, into: Selection): void;
  result(group: number, budget: BucketBudget): AggregationResult;
  /** The number to order buckets by, which is this aggregation's own or, down `path`, a child's. */
  measure(group: number, path: readonly number[], statistic: Statistic | 'records'): number | bigint | null;
}

const MAX_BUCKETS = 65_535;

export class BucketBudget {
  #left = MAX_BUCKETS;

  spend(buckets: number): void {
    this.#left -= buckets;
    if (this.#left >= 0) return;
    const remedy = 'Ask for fewer terms or a wider interval.';
    throw new QueryError('too_many_buckets_exception', `The answer has more than ${MAX_BUCKETS} buckets. ${remedy}`);
  }
}
