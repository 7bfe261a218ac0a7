import {
  type ByteStrings,
  BytesDictionary,
  type ColumnValues,
  compareBytes,
  scalarBytes,
} from '../../storage/columns/index.ts';
import { type Field, holdsBytes, type Scalar } from '../../storage/schema/index.ts';
import type { Bound, Filter, ValueFilter } from '../plan.ts';
import { anyOf, not } from './logic.ts';

/** From this many ranges on one field, a binary search for each value beats a pass over the column for each range. */
export const MANY_RANGES = 8;

interface Range {
  lower: Bound | null;
  upper: Bound | null;
}

/** A filter that passes the values of one field that lie in any of some ranges. */
interface RangeList {
  field: Field;
  ranges: Range[];
}

/** Undefined for a filter that is not made of ranges and single values of one field. */
export function rangeListOf(filter: Filter): RangeList | undefined {
  const parts = filter.kind === 'or' && filter.atLeast === 1 ? filter.filters : [filter];
  let field: Field | undefined;
  const ranges: Range[] = [];
  const only = (value: Scalar) => ({ lower: { value, inclusive: true }, upper: { value, inclusive: true } });
  for (const part of parts) {
    if ((part.kind !== 'range' && part.kind !== 'in') || part.byWord) return undefined;
    field ??= part.field;
    if (fieldKey(field) !== fieldKey(part.field)) return undefined;
    if (part.kind === 'range') ranges.push(part);
    else for (const value of part.values) ranges.push(only(value));
  }
  return field && { field, ranges };
}

/** A map key that is equal for fields that read the same values. */
export function fieldKey({ type, name }: Field): string {
  return `${type} ${name}`;
}

/**
 * Finds which of many lists of ranges hold a value, in logarithmic time. The ranges' ends, sorted, cut the values
 * into cells: cell `2i + 1` is the i-th end itself, and cell `2i` is what lies between it and the one before.
 */
export class RangeIndex {
  readonly field: Field;
  readonly #ends: SortedEnds;
  readonly #cells: number;
  /**
   * A segment tree, in which cell `c` is the leaf `cells + c` and the parent of node `n` is `n >> 1`. Each range is
   * noted, by the number of its list, at the few nodes whose leaves make it up.
   */
  readonly #listsAt: (number[] | undefined)[];

  constructor(field: Field, lists: readonly (readonly Range[])[]) {
    this.field = field;
    const ends = new Set<Scalar>();
    for (const { lower, upper } of lists.flat()) {
      if (lower) ends.add(lower.value);
      if (upper) ends.add(upper.value);
    }
    this.#ends = holdsBytes(field.type) ? sortedBytes(field, [...ends]) : sortedNumbers([...ends]);
    this.#cells = 2 * this.#ends.length + 1;
    this.#listsAt = new Array(2 * this.#cells).fill(undefined);
    for (const [list, ranges] of lists.entries()) for (const range of ranges) this.#add(range, list);
  }

  /** Returns the look-up from an index into `values` to that value's cell. */
  bind(values: ColumnValues): (index: number) => number {
    const compare = this.#ends.comparisonWith(values);
    const { length } = this.#ends;
    return (index) => {
      let low = 0;
      for (let high = length; low < high; ) {
        const middle = (low + high) >>> 1;
        const order = compare(index, middle);
        if (order === 0) return 2 * middle + 1;
        if (order > 0) low = middle + 1;
        else high = middle;
      }
      return 2 * low;
    };
  }

  isInAny(cell: number): boolean {
    for (let node = this.#cells + cell; node > 0; node >>= 1) if (this.#listsAt[node]) return true;
    return false;
  }

  /** A list is visited once for each of its ranges that holds the cell. */
  forEachList(cell: number, visit: (list: number) => void): void {
    for (let node = this.#cells + cell; node > 0; node >>= 1) {
      const lists = this.#listsAt[node];
      if (lists) for (const list of lists) visit(list);
    }
  }

  #add({ lower, upper }: Range, list: number): void {
    const cellOf = ({ value }: Bound) => 2 * this.#ends.rankOf(value) + 1;
    const first = lower ? cellOf(lower) + Number(!lower.inclusive) : 0;
    const end = upper ? cellOf(upper) + Number(upper.inclusive) : this.#cells;
    const note = (node: number) => {
      this.#listsAt[node] ??= [];
      this.#listsAt[node].push(list);
    };
    for (let left = this.#cells + first, right = this.#cells + end; left < right; left >>= 1, right >>= 1) {
      if (left & 1) note(left++);
      if (right & 1) note(--right);
    }
  }
}

interface SortedEnds {
  length: number;
  rankOf(end: Scalar): number;
  /** Orders the value at an index against the end of a rank. */
  comparisonWith(values: ColumnValues): (index: number, rank: number) => number;
}

function sortedNumbers(ends: Scalar[]): SortedEnds {
  const order = (a: Scalar, b: Scalar) => (a < b ? -1 : Number(a > b));
  const ranks = new Map(ends.sort(order).map((end, rank) => [end, rank]));
  return {
    length: ends.length,
    rankOf: (end) => ranks.get(end) as number,
    comparisonWith: (values) => (index, rank) => order((values as ArrayLike<number | bigint>)[index], ends[rank]),
  };
}

function sortedBytes({ type }: Field, ends: Scalar[]): SortedEnds {
  const dictionary = new BytesDictionary();
  const codes = new Map(ends.map((end) => [end, dictionary.codeOfBytes(scalarBytes(type, end))]));
  const strings = dictionary.values();
  const codeOfRank = [...Array(strings.length).keys()].sort((a, b) => compareBytes(strings, a, strings, b));
  const rankOfCode = new Uint32Array(strings.length);
  for (const [rank, code] of codeOfRank.entries()) rankOfCode[code] = rank;
  return {
    length: strings.length,
    rankOf: (end) => rankOfCode[codes.get(end) as number],
    comparisonWith: (values) => (index, rank) => compareBytes(values as ByteStrings, index, strings, codeOfRank[rank]),
  };
}

// Long lists of clauses, such as a block list of networks, regrouped so that each field's column is read once.
// Both results are remembered, since a filter meets many segments.

interface Alternatives {
  /** One for each field that has many ranges. */
  indexes: RangeIndex[];
  others: Filter[];
}

const knownAlternatives = new WeakMap<readonly Filter[], Alternatives>();
const knownConditions = new WeakMap<readonly Filter[], readonly Filter[]>();

/** Replaces many ranges on one field, among the clauses of an OR, by an index. */
export function groupAlternatives(filters: readonly Filter[]): Alternatives {
  const known = knownAlternatives.get(filters);
  if (known) return known;
  const rangesByField = new Map<string, (ValueFilter & { kind: 'range' })[]>();
  const grouped: Alternatives = { indexes: [], others: [] };
  for (const filter of filters) {
    if (filter.kind !== 'range' || filter.byWord) grouped.others.push(filter);
    else if (!rangesByField.get(fieldKey(filter.field))?.push(filter))
      rangesByField.set(fieldKey(filter.field), [filter]);
  }
  for (const ranges of rangesByField.values()) {
    if (ranges.length < MANY_RANGES) grouped.others.push(...ranges);
    else grouped.indexes.push(new RangeIndex(ranges[0].field, [ranges]));
  }
  knownAlternatives.set(filters, grouped);
  return grouped;
}

/** Rewrites `NOT a AND NOT b` as `NOT (a OR b)`, so that `groupAlternatives` can index a long list of them. */
export function groupNegations(filters: readonly Filter[]): readonly Filter[] {
  if (filters.length < MANY_RANGES) return filters;
  const grouped = knownConditions.get(filters) ?? [
    ...filters.filter(({ kind }) => kind !== 'not'),
    not(anyOf(filters.flatMap((filter) => (filter.kind === 'not' ? filter.filter : [])))),
  ];
  knownConditions.set(filters, grouped);
  return grouped;
}
