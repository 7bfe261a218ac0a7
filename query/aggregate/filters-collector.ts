import { ensureCapacity, sequence } from '../../storage/columns/index.ts';
import type { BucketBudget } from '../budget.ts';
import { bindFilter } from '../filter/matcher.ts';
import type { RowSelection } from '../filter/selection.ts';
import type { BucketsResult, Filter, Measure } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';
import type { BucketContents, SavedContents } from './bucket-contents.ts';
import type { Collect, Collector } from './collector.ts';
import { RangeBuckets } from './range-buckets.ts';

/** Each parent group has a bucket for each filter, so a bucket's group is found by arithmetic. */
export class FiltersCollector implements Collector<SavedContents> {
  readonly #filters: readonly Filter[];
  readonly #contents: BucketContents;
  readonly #ranges: RangeBuckets[];
  /** The positions of the buckets that are in no range index, whose filters are run one by one. */
  readonly #others: number[];

  constructor(filters: readonly Filter[], contents: BucketContents) {
    this.#filters = filters;
    this.#contents = contents;
    this.#ranges = RangeBuckets.among(filters);
    const indexed = new Set(this.#ranges.flatMap(({ positions }) => positions));
    this.#others = [...filters.keys()].filter((position) => !indexed.has(position));
  }

  bind(table: ScannedTable): Collect {
    const matchers = this.#others.map((position) => ({
      position,
      matcher: bindFilter(this.#filters[position], table),
    }));
    const collect = this.#contents.bind(table);
    const rangeSteps = this.#ranges.map((buckets) => buckets.bind(table, collect));
    const width = this.#filters.length;
    let rows = new Uint32Array(0);
    let groups = new Uint32Array(0);
    return (selection) => {
      const { start, end } = selection;
      [rows, groups] = [ensureCapacity(rows, selection.length), ensureCapacity(groups, selection.length)];
      for (const step of rangeSteps) step(selection);
      for (const { position, matcher } of matchers) {
        if (matcher === false) continue;
        const mask = matcher === true ? null : matcher(start, end);
        let length = 0;
        for (let at = 0; at < selection.length; at++) {
          rows[length] = selection.rows[at];
          groups[length] = selection.groups[at] * width + position;
          length += mask ? mask[selection.rows[at] - start] : 1;
        }
        collect({ start, end, length, rows, groups, groupCount: selection.groupCount * width });
      }
    };
  }

  bytes(parents: number): number {
    return this.#contents.bytes(parents * this.#filters.length);
  }

  save(): SavedContents {
    return this.#contents.save();
  }

  merge(saved: SavedContents, into: RowSelection): void {
    const width = this.#filters.length;
    const rows = sequence(into.length * width);
    const groups = rows.map((row) => into.groups[Math.floor(row / width)] * width + (row % width));
    this.#contents.merge(saved, { ...into, length: rows.length, rows, groups, groupCount: into.groupCount * width });
  }

  result(parent: number, budget: BucketBudget): BucketsResult {
    budget.spend(this.#filters.length);
    const buckets = this.#filters.map((_, index) => {
      const group = parent * this.#filters.length + index;
      return {
        key: [index],
        count: Math.round(this.#contents.count(group)),
        children: this.#contents.results(group, budget),
      };
    });
    return { kind: 'buckets', buckets, otherCount: 0 };
  }

  measure(parent: number, path: readonly number[], statistic: Measure): number | bigint | null {
    return this.#contents.measure(parent * this.#filters.length, path, statistic);
  }
}
