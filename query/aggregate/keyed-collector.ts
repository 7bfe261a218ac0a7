import { partition, sequence } from '../../storage/columns/arrays.ts';
import { readField } from '../../storage/columns/cast.ts';
import { compareValues, scalarAt, type Values } from '../../storage/columns/column.ts';
import type { Table } from '../../storage/columns/table.ts';
import type { Field, Scalar } from '../../storage/fields.ts';
import type { Selection } from '../filter/selection.ts';
import type { BucketsResult } from '../plan.ts';
import type { BucketContents, SavedContents } from './bucket-contents.ts';
import type { BucketBudget, Collect, Collector } from './collector.ts';
import type { Grouping, SavedGrouping } from './grouping.ts';

export interface Level {
  field: Field;
  grouping: Grouping;
}

interface SavedKeyed {
  levels: SavedGrouping[];
  contents: SavedContents;
}

/** Less than any share of one record, and more than the rounding error of shares that cancel. */
const NEXT_TO_NOTHING = 1e-9;

/** Buckets that are made of the values found in one or more fields. Subclasses choose which to show. */
export abstract class KeyedCollector implements Collector<SavedKeyed> {
  protected readonly contents: BucketContents;
  readonly #levels: readonly Level[];
  #finished: { groupsOf: (parent: number) => Uint32Array; values: Values[] } | undefined;

  constructor(levels: readonly Level[], contents: BucketContents) {
    this.#levels = levels;
    this.contents = contents;
  }

  abstract result(parent: number, budget: BucketBudget): BucketsResult;

  bind(table: Table): Collect {
    const splits = this.#levels.flatMap(({ field, grouping }) => {
      const column = readField(table, field);
      return column ? grouping.bind(column, table.rows) : [];
    });
    if (splits.length < this.#levels.length) return () => {};
    const collect = this.contents.bind(table);
    return (selection) => collect(splits.reduce((grouped, split) => split(grouped), selection));
  }

  save(): SavedKeyed {
    return { levels: this.#levels.map(({ grouping }) => grouping.save()), contents: this.contents.save() };
  }

  merge({ levels, contents }: SavedKeyed, into: Selection): void {
    const groups = this.#levels.reduce((parents, { grouping }, index) => grouping.merge(levels[index], parents), into);
    this.contents.merge(contents, groups);
  }

  measure(): never {
    throw new Error('bug: buckets cannot be ordered by an aggregation that has many buckets');
  }

  protected groupsOf(parent: number): Uint32Array {
    return this.#finish().groupsOf(parent);
  }

  protected keyOf(group: number): Scalar[] {
    const { values } = this.#finish();
    return this.#levels.map(({ field }, level) => scalarAt(field.type, values[level], this.#keyAt(level, group)));
  }

  protected compareKeys(a: number, b: number): number {
    const { values } = this.#finish();
    let order = 0;
    for (let level = 0; level < values.length && order === 0; level++) {
      order = compareValues(values[level], this.#keyAt(level, a), this.#keyAt(level, b));
    }
    return order;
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
      const parents = sequence(this.#levels[this.#levels.length - 1].grouping.size);
      // Bin 0 takes the groups whose records have all been removed by corrections.
      let bins = 1;
      for (let group = 0; group < parents.length; group++) {
        parents[group] = this.contents.count(group) > NEXT_TO_NOTHING ? this.#ancestorAt(-1, group) + 1 : 0;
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
