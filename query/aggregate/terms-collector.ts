import type { BucketsResult, Terms, TermsOrder } from '../plan.ts';
import { topOf } from '../top.ts';
import type { BucketContents } from './bucket-contents.ts';
import type { BucketBudget } from './collector.ts';
import { Grouping } from './grouping.ts';
import { KeyedCollector } from './keyed-collector.ts';
import { keysFor } from './keys.ts';

/** Keeps every group until the end, so its top N is exact. */
export class TermsCollector extends KeyedCollector {
  readonly #terms: Terms;

  constructor(terms: Terms, contents: BucketContents, nested: boolean) {
    super(
      terms.fields.map((field, index) => ({ field, grouping: new Grouping(keysFor(field.type), nested || index > 0) })),
      contents,
    );
    this.#terms = terms;
  }

  result(parent: number, budget: BucketBudget): BucketsResult {
    const { size, minCount, order } = this.#terms;
    const { contents } = this;
    const all = this.groupsOf(parent);
    const candidates = minCount > 1 ? all.filter((group) => Math.round(contents.count(group)) >= minCount) : all;
    budget.spend(Math.min(size, candidates.length));
    const shown = topOf(candidates, size, (a, b) => {
      for (const criterion of order) {
        const difference = this.#compare(criterion, a, b);
        if (difference !== 0) return difference;
      }
      return this.compareKeys(a, b);
    });
    const add = (total: number, group: number) => total + contents.count(group);
    return {
      kind: 'buckets',
      buckets: shown.map((group) => ({
        key: this.keyOf(group),
        count: Math.round(contents.count(group)),
        children: contents.results(group, budget),
      })),
      otherCount: Math.abs(Math.round(all.reduce(add, 0) - shown.reduce(add, 0))),
    };
  }

  #compare({ by, descending }: TermsOrder, a: number, b: number): number {
    const sign = descending ? -1 : 1;
    if (by === 'key') return sign * this.compareKeys(a, b);
    if (by === 'count') return sign * (this.contents.count(a) - this.contents.count(b));
    const first = this.contents.measure(a, by.path, by.statistic);
    const second = this.contents.measure(b, by.path, by.statistic);
    // A bucket without a value comes last in either direction.
    if (first === null || second === null) return Number(first === null) - Number(second === null);
    return sign * (first < second ? -1 : Number(first > second));
  }
}
