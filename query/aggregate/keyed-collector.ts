import {
  type Column,
  type ColumnValues,
  compareValues,
  comparisonWith,
  fillMissing,
  numberColumn,
  partition,
  readField,
  scalarAt,
  scalarBytes,
  sequence,
  type Table,
} from '../../storage/columns/index.ts';
import { type FieldType, holdsBytes, type Scalar } from '../../storage/schema/index.ts';
import type { BucketBudget } from '../budget.ts';
import type { RowSelection } from '../filter/selection.ts';
import { HashGrouping, type SavedGrouping } from '../grouping/hash-grouping.ts';
import { keyDictionaryFor } from '../grouping/key-dictionary.ts';
import type { AggregationResult, BucketsResult, DateHistogram, GroupKey, Measure } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';
import type { BucketContents, SavedContents } from './bucket-contents.ts';
import type { Collect, Collector } from './collector.ts';

/** One split of the groups by a key. A key with a null bucket takes two: first by presence, then by value. */
interface KeyLevel {
  key: GroupKey;
  byPresence: boolean;
  reversed: boolean;
  grouping: HashGrouping;
}

interface SavedKeyed {
  levels: SavedGrouping[];
  contents: SavedContents;
}

/** Less than any prorated share of a record, and more than the rounding error of shares that cancel. */
const MIN_COUNT = 1e-9;
const PLACEHOLDERS: Partial<Record<FieldType, Scalar>> = { keyword: '', binary: '', ip: '::' };

/** Groups rows by the values of one or more fields. Subclasses turn the groups into a result. */
export abstract class KeyedCollector implements Collector<SavedKeyed> {
  protected readonly contents: BucketContents;
  readonly #levels: readonly KeyLevel[];
  #finished: { groupsOf: (parent: number) => Uint32Array; values: ColumnValues[] } | undefined;

  constructor(keys: readonly GroupKey[], contents: BucketContents, hasParent: boolean) {
    this.#levels = keys
      .flatMap((key) => (key.missing === null ? [true, false] : [false]).map((byPresence) => ({ key, byPresence })))
      .map(({ key, byPresence }, index) => {
        const dictionary = byPresence ? keyDictionaryFor('long') : keyDictionaryFor(key.type, key.round);
        const grouping = new HashGrouping(dictionary, hasParent || index > 0);
        const reversed = (byPresence ? key.missingLast : undefined) ?? key.reversed ?? false;
        return { key, byPresence, reversed, grouping };
      });
    this.contents = contents;
  }

  abstract result(parent: number, budget: BucketBudget): AggregationResult;

  bind(table: ScannedTable): Collect {
    const splits = this.#levels.flatMap(({ key, byPresence, grouping }) => {
      const column = byPresence ? presence(table, key) : this.readKey(table, key);
      return column ? grouping.bind(column, table.rows) : [];
    });
    if (splits.length < this.#levels.length) return () => {};
    const collect = this.contents.bind(table);
    return (selection) => collect(splits.reduce((grouped, split) => split(grouped), selection));
  }

  bytes(): number {
    return this.#levels.reduce((sum, { grouping }) => sum + grouping.bytes, this.contents.bytes(this.groupCount));
  }

  save(): SavedKeyed {
    return { levels: this.#levels.map(({ grouping }) => grouping.save()), contents: this.contents.save() };
  }

  merge({ levels, contents }: SavedKeyed, into: RowSelection): void {
    const groups = this.#levels.reduce((parents, { grouping }, index) => grouping.merge(levels[index], parents), into);
    this.contents.merge(contents, groups);
  }

  measure(_parent: number, _path: readonly number[], _statistic: Measure): number | bigint | null {
    throw new Error('bug: buckets cannot be ordered by an aggregation that has many buckets');
  }

  protected readKey(table: Table, key: GroupKey): Column | undefined {
    const column = readField(table, key);
    if (key.missing === undefined) return column;
    return fillMissing(column ?? key, table.rows, key.missing ?? PLACEHOLDERS[key.type] ?? 0);
  }

  protected get groupCount(): number {
    return this.#levels[this.#levels.length - 1].grouping.size;
  }

  protected groupsOf(parent: number): Uint32Array {
    return this.#finish().groupsOf(parent);
  }

  protected keyOf(group: number): (Scalar | null)[] {
    const { values } = this.#finish();
    const parts = this.#levels.map(({ key, byPresence }, level) =>
      scalarAt(byPresence ? 'long' : key.type, values[level], this.#keyAt(level, group)),
    );
    return this.#levels.flatMap(({ key, byPresence }, level) => {
      if (byPresence) return [];
      return key.missing === null && parts[level - 1] === 0 ? null : parts[level];
    });
  }

  protected compareKeys(a: number, b: number): number {
    const { values } = this.#finish();
    for (let level = 0; level < values.length; level++) {
      const order = compareValues(values[level], this.#keyAt(level, a), this.#keyAt(level, b));
      if (order !== 0) return this.#levels[level].reversed ? -order : order;
    }
    return 0;
  }

  /** Returns a comparison of a group's key with `other`. */
  protected comparisonWithKey(other: readonly (Scalar | null)[]): (group: number) => number {
    const { values } = this.#finish();
    let part = 0;
    const comparisons = this.#levels.map(({ key, byPresence }, level) => {
      const value = other[byPresence ? part : part++];
      if (byPresence) return comparisonWith(values[level], Number(value !== null));
      if (value === null) return () => Number(key.missing !== null);
      return comparisonWith(values[level], holdsBytes(key.type) ? scalarBytes(key.type, value) : value);
    });
    return (group) => {
      for (let level = 0; level < comparisons.length; level++) {
        const order = comparisons[level](this.#keyAt(level, group));
        if (order !== 0) return this.#levels[level].reversed ? -order : order;
      }
      return 0;
    };
  }

  #keyAt(level: number, group: number): number {
    return this.#levels[level].grouping.keyOf(this.#ancestorAt(level, group));
  }

  /** Level -1 is the parent aggregation. */
  #ancestorAt(level: number, group: number): number {
    let ancestor = group;
    for (let at = this.#levels.length - 1; at > level; at--) ancestor = this.#levels[at].grouping.parentOf(ancestor);
    return ancestor;
  }

  #finish() {
    if (!this.#finished) {
      const parents = sequence(this.groupCount);
      // Bin 0 takes the groups whose records have all been removed by corrections.
      let bins = 1;
      for (let group = 0; group < parents.length; group++) {
        parents[group] = this.contents.count(group) > MIN_COUNT ? this.#ancestorAt(-1, group) + 1 : 0;
        bins = Math.max(bins, parents[group] + 1);
      }
      const members = partition(parents, bins);
      this.#finished = {
        groupsOf: (parent) => (parent + 1 < bins ? members(parent + 1) : new Uint32Array(0)),
        values: this.#levels.map(({ grouping }) => grouping.keys.values()),
      };
    }
    return this.#finished;
  }
}

function presence(table: Table, key: GroupKey): Column {
  const column = readField(table, key);
  const present = new Uint8Array(table.rows).fill(column?.rowOfSlot === null ? 1 : 0);
  for (const row of column?.rowOfSlot ?? []) present[row] = 1;
  return numberColumn({ name: key.name, type: 'long' }, present);
}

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
