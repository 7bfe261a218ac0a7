import type { BucketBudget } from '../budget.ts';
import type { BucketsResult, DateHistogram } from '../plan.ts';
import type { BucketContents } from './bucket-contents.ts';
import { KeyedCollector } from './keyed-collector.ts';

export class DateHistogramCollector extends KeyedCollector {
  constructor({ field, grid }: DateHistogram, contents: BucketContents, hasParent: boolean) {
    super([{ ...field, round: { grid } }], contents, hasParent);
  }

  result(parent: number, budget: BucketBudget): BucketsResult {
    const groups = this.groupsOf(parent);
    budget.spend(groups.length);
    // Rounding the running total, not each count, keeps records that were spread over many buckets in the sum.
    let total = 0;
    const buckets = [...groups]
      .sort((a, b) => this.compareKeys(a, b))
      .map((group) => {
        const before = Math.round(total);
        total += this.contents.count(group);
        return {
          key: this.keyOf(group),
          count: Math.round(total) - before,
          children: this.contents.results(group, budget),
        };
      });
    return { kind: 'buckets', buckets, otherCount: 0 };
  }
}
