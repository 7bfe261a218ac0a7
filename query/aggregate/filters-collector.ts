import { ensureCapacity, readField, sequence, slotOffsets } from '../../storage/columns/index.ts';
import { type BucketBudget, checkBudget } from '../budget.ts';
import { bindFilter } from '../filter/matcher.ts';
import { fieldKey, MANY_RANGES, RangeIndex, rangeListOf } from '../filter/range-index.ts';
import type { RowSelection } from '../filter/selection.ts';
import { BLOCK_ROWS } from '../kernels/kernels.ts';
import type { BucketsResult, Filter, Measure } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';
import type { BucketContents, SavedContents } from './bucket-contents.ts';
import type { Collect, Collector } from './collector.ts';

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
    const matchers = this.#others.map((position) => [position, bindFilter(this.#filters[position], table)] as const);
    const collect = this.#contents.bind(table);
    const rangeSteps = this.#ranges.map((buckets) => buckets.bind(table, collect));
    const width = this.#filters.length;
    let rows = new Uint32Array(0);
    let groups = new Uint32Array(0);
    return (selection) => {
      const { start, end } = selection;
      [rows, groups] = [ensureCapacity(rows, selection.length), ensureCapacity(groups, selection.length)];
      for (const step of rangeSteps) step(selection);
      for (const [position, matcher] of matchers) {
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

/** The buckets of a `filters` aggregation that are ranges of one field. A row finds its own by a binary search. */
class RangeBuckets {
  /** The positions of these buckets among all the aggregation's. */
  readonly positions: readonly number[];
  readonly #index: RangeIndex;
  readonly #bucketCount: number;

  /** Returns one for each field that has many ranges. */
  static among(filters: readonly Filter[]): RangeBuckets[] {
    const lists = filters.map(rangeListOf);
    const positionsByField = new Map<string, number[]>();
    for (const [position, list] of lists.entries()) {
      if (list && !positionsByField.get(fieldKey(list.field))?.push(position))
        positionsByField.set(fieldKey(list.field), [position]);
    }
    return [...positionsByField.values()]
      .filter((positions) => positions.length >= MANY_RANGES)
      .map((positions) => {
        const own = positions.flatMap((position) => lists[position] ?? []);
        const ranges = own.map((list) => list.ranges);
        return new RangeBuckets(new RangeIndex(own[0].field, ranges), positions, filters.length);
      });
  }

  private constructor(index: RangeIndex, positions: readonly number[], bucketCount: number) {
    this.#index = index;
    this.positions = positions;
    this.#bucketCount = bucketCount;
  }

  /** Hands `collect` each selected row once for each of these buckets that it is in. */
  bind(table: ScannedTable, collect: Collect): Collect {
    const column = readField(table, this.#index.field);
    if (!column) return () => {};
    const { codes, rowOfSlot, values } = column;
    const offsets = rowOfSlot && slotOffsets(column, table.rows);
    const search = this.#index.bind(values);
    const cellsPlusOne = new Uint32Array(codes ? values.length : 0);
    const cellAt = (slot: number) => {
      if (!codes) return search(slot);
      cellsPlusOne[codes[slot]] ||= search(codes[slot]) + 1;
      return cellsPlusOne[codes[slot]] - 1;
    };
    // A row counts once in a bucket, however many of its values and of the bucket's ranges lead there.
    const lastVisit = new Float64Array(this.positions.length);
    let visit = 0;
    let [rows, groups] = [new Uint32Array(0), new Uint32Array(0)];

    return (selection) => {
      let [length, row, firstGroup] = [0, 0, 0];
      const add = (list: number) => {
        if (lastVisit[list] === visit) return;
        lastVisit[list] = visit;
        if (length === rows.length)
          [rows, groups] = [ensureCapacity(rows, length + 1), ensureCapacity(groups, length + 1)];
        rows[length] = row;
        groups[length++] = firstGroup + this.positions[list];
      };
      const flush = () => {
        if (table.budget) checkBudget(table.budget);
        collect({ ...selection, length, rows, groups, groupCount: selection.groupCount * this.#bucketCount });
        length = 0;
      };
      for (let at = 0; at < selection.length; at++) {
        row = selection.rows[at];
        firstGroup = selection.groups[at] * this.#bucketCount;
        visit++;
        const end = offsets ? offsets[row + 1] : row + 1;
        for (let slot = offsets ? offsets[row] : row; slot < end; slot++) this.#index.forEachList(cellAt(slot), add);
        if (length >= BLOCK_ROWS) flush();
      }
      flush();
    };
  }
}
