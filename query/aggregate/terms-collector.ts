import { type Column, gather, slotCount, takeSlots } from '../../storage/columns/index.ts';
import type { Scalar } from '../../storage/schema/index.ts';
import type { BucketBudget, QueryBudget } from '../budget.ts';
import { matchingRows } from '../filter/selection.ts';
import { compareInOrder, toSortValue } from '../hits/sort-values.ts';
import { topOf } from '../partial-sort.ts';
import type { BucketsResult, Filter, GroupKey, Terms, TermsOrder } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';
import type { BucketContents } from './bucket-contents.ts';
import { KeyedCollector } from './keyed-collector.ts';

/** Keeps every group until the end, so its top N is exact. */
export class TermsCollector extends KeyedCollector {
  readonly #terms: Terms;

  constructor(terms: Terms, contents: BucketContents, hasParent: boolean) {
    super(terms.fields, contents, hasParent);
    this.#terms = terms;
  }

  result(parent: number, budget: BucketBudget): BucketsResult {
    const { size, order } = this.#terms;
    const { contents } = this;
    const candidates = this.#candidates(parent);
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
      buckets: shown.map((group) => {
        const key = this.keyOf(group);
        budget.spendKey(key);
        return { key, count: Math.round(contents.count(group)), children: contents.results(group, budget) };
      }),
      otherCount: Math.abs(Math.round(candidates.reduce(add, 0) - shown.reduce(add, 0))),
    };
  }

  protected override readKey(table: ScannedTable, key: GroupKey): Column | undefined {
    const column = super.readKey(table, key);
    return column && this.#terms.keep ? keepValues(column, this.#terms.keep, table.budget) : column;
  }

  /** The group numbers from `groupCount` on stand for empty buckets, one for each of `otherValues`. */
  protected override keyOf(group: number): (Scalar | null)[] {
    return group < this.groupCount ? super.keyOf(group) : [this.#terms.otherValues?.[group - this.groupCount] ?? null];
  }

  protected override compareKeys(a: number, b: number): number {
    if (Math.max(a, b) < this.groupCount) return super.compareKeys(a, b);
    const key = { by: this.#terms.fields[0], descending: false, missingFirst: true };
    return compareInOrder([key], [toSortValue(key, this.keyOf(a)[0])], [toSortValue(key, this.keyOf(b)[0])]);
  }

  #candidates(parent: number): Uint32Array {
    const { minCount, after, otherValues } = this.#terms;
    let groups = this.groupsOf(parent);
    if (minCount > 1) groups = groups.filter((group) => Math.round(this.contents.count(group)) >= minCount);
    if (after) {
      const compare = this.comparisonWithKey(after);
      groups = groups.filter((group) => compare(group) > 0);
    }
    if (!otherValues) return groups;
    const present = new Set(Array.from(groups, (group) => this.keyOf(group)[0]));
    const empty = otherValues.flatMap((value, index) => (present.has(value) ? [] : this.groupCount + index));
    return Uint32Array.from([...groups, ...empty]);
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

/** Filters values, not rows: of an array, only those that pass are left. */
function keepValues(column: Column, filter: Filter, budget: QueryBudget | undefined): Column {
  const slots = matchingRows({ rows: slotCount(column), columns: [{ ...column, rowOfSlot: null }], budget }, filter);
  return takeSlots(column, slots, column.rowOfSlot ? gather(column.rowOfSlot, slots) : slots);
}
