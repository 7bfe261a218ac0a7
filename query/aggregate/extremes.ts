import { type ColumnValues, ensureCapacity, isNumbers, withBigints } from '../../storage/columns/index.ts';
import type { RowSelection } from '../filter/selection.ts';

export interface SavedExtremes {
  greatest: Float64Array;
  exact: Map<number, bigint>;
}

/** The minimum or the maximum of each group. */
export class Extremes {
  /** -1 turns a minimum into a maximum, so that there is one loop for both. */
  readonly #sign: 1 | -1;
  #greatest = new Float64Array(0);
  /** The extreme of the values beyond 2^53, which `#greatest` holds only rounded. */
  readonly #exact = new Map<number, bigint>();

  constructor(statistic: 'min' | 'max') {
    this.#sign = statistic === 'max' ? 1 : -1;
  }

  /** The selection's rows are indexes into `values`. */
  add(values: ColumnValues, selection: RowSelection): void {
    this.#raise(values, selection, this.#sign);
  }

  has(group: number): boolean {
    return group < this.#greatest.length && this.#greatest[group] !== -Infinity;
  }

  /** Every group's extreme, with 0 for a group that has no value. */
  all(groupCount: number, type: 'long' | 'double'): Float64Array | bigint[] {
    const extremes = signed(ensureCapacity(this.#greatest, groupCount, -Infinity).slice(0, groupCount), this.#sign);
    const wide = [...this.#exact].filter(([group, value]) => type === 'long' && this.get(group) === value);
    return withBigints(extremes, wide);
  }

  get(group: number): number | bigint | null {
    if (!this.has(group)) return null;
    const rounded = this.#greatest[group] * this.#sign;
    const exact = this.#exact.size > 0 ? this.#exact.get(group) : undefined;
    return exact !== undefined && Number(exact) === rounded ? exact : rounded;
  }

  save(): SavedExtremes {
    return { greatest: this.#greatest, exact: this.#exact };
  }

  /** Adds another thread's state. `into.groups[g]` is this thread's number for that thread's group `g`. */
  merge({ greatest, exact }: SavedExtremes, into: RowSelection): void {
    this.#raise(ensureCapacity(greatest, into.length, -Infinity), into, 1);
    for (const [group, value] of exact) this.#keepExact(into.groups[group], value);
  }

  #raise(values: ColumnValues, { rows, groups, length, groupCount }: RowSelection, sign: number): void {
    this.#greatest = ensureCapacity(this.#greatest, groupCount, -Infinity);
    const greatest = this.#greatest;
    if (isNumbers(values)) {
      for (let at = 0; at < length; at++) {
        const value = values[rows[at]] * sign;
        if (value > greatest[groups[at]]) greatest[groups[at]] = value;
      }
      return;
    }
    for (let at = 0; at < length; at++) {
      const value = (values as bigint[])[rows[at]];
      greatest[groups[at]] = Math.max(greatest[groups[at]], Number(value) * sign);
      if (!Number.isSafeInteger(Number(value))) this.#keepExact(groups[at], value);
    }
  }

  #keepExact(group: number, value: bigint): void {
    const kept = this.#exact.get(group);
    if (kept === undefined || (this.#sign === 1 ? value > kept : value < kept)) this.#exact.set(group, value);
  }
}

function signed(greatest: Float64Array, sign: number): Float64Array {
  for (let at = 0; at < greatest.length; at++) greatest[at] = greatest[at] === -Infinity ? 0 : greatest[at] * sign;
  return greatest;
}
