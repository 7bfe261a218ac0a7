import { type ColumnValues, ensureCapacity, isNumbers, withBigints } from '../../storage/columns/index.ts';
import { narrowInteger } from '../../values/long.ts';
import type { RowSelection } from '../filter/selection.ts';

/** Eight bytes for the double, and half as much again for the array's spare capacity. */
export const BYTES_PER_SUM = 12;

export interface SavedSums {
  integers: Float64Array;
  overflow: Map<number, bigint>;
  doubles: Float64Array;
}

/** A sum for each group. Integers add up exactly at any size, and doubles by Neumaier's compensated summation. */
export class Sums {
  /** Each sum while it is below 2^53. A value that would take it beyond goes to `#overflow`. */
  #integers = new Float64Array(0);
  readonly #overflow = new Map<number, bigint>();
  /** Empty until a double is added. */
  #doubles = new Float64Array(0);
  #errors = new Float64Array(0);

  get hasDoubles(): boolean {
    return this.#doubles.length > 0;
  }

  addOnes({ groups, length, groupCount }: RowSelection): void {
    const counts = this.#reserve(groupCount);
    if (groupCount === 1) counts[0] += length;
    else for (let at = 0; at < length; at++) counts[groups[at]]++;
  }

  /** The selection's rows are indexes into `values`. */
  addIntegers(values: ColumnValues, { rows, groups, length, groupCount }: RowSelection): void {
    const sums = this.#reserve(groupCount);
    if (!isNumbers(values)) {
      for (let at = 0; at < length; at++) this.#addWide(groups[at], (values as bigint[])[rows[at]]);
      return;
    }
    for (let at = 0; at < length; at++) {
      const sum = sums[groups[at]] + values[rows[at]];
      if (Math.abs(sum) <= Number.MAX_SAFE_INTEGER) sums[groups[at]] = sum;
      else this.#addWide(groups[at], BigInt(values[rows[at]]));
    }
  }

  addDoubles(values: Float64Array, { rows, groups, length, groupCount }: RowSelection): void {
    this.#doubles = ensureCapacity(this.#doubles, groupCount);
    this.#errors = ensureCapacity(this.#errors, groupCount);
    const [sums, errors] = [this.#doubles, this.#errors];
    for (let at = 0; at < length; at++) {
      const before = sums[groups[at]];
      const value = values[rows[at]];
      const sum = before + value;
      errors[groups[at]] += Math.abs(before) >= Math.abs(value) ? before - sum + value : value - sum + before;
      sums[groups[at]] = sum;
    }
  }

  integerPart(group: number): number | bigint {
    const integer = group < this.#integers.length ? this.#integers[group] : 0;
    const overflow = this.#overflow.size > 0 ? this.#overflow.get(group) : undefined;
    return overflow === undefined ? integer : narrowInteger(overflow + BigInt(integer));
  }

  doublePart(group: number): number {
    if (group >= this.#doubles.length) return 0;
    // Once a sum has overflowed, its error is infinite or NaN, and adding that would make the sum NaN.
    const sum = this.#doubles[group];
    return Number.isFinite(sum) ? sum + this.#errors[group] : sum;
  }

  integerParts(groupCount: number): Float64Array | bigint[] {
    const wide = [...this.#overflow.keys()].map((group): [number, bigint] => [group, BigInt(this.integerPart(group))]);
    return withBigints(this.#reserve(groupCount).subarray(0, groupCount), wide);
  }

  doubleParts(groupCount: number): Float64Array {
    return new Float64Array(groupCount).map((_, group) => this.doublePart(group));
  }

  get(group: number): number | bigint {
    const double = this.doublePart(group);
    return double === 0 ? this.integerPart(group) : Number(this.integerPart(group)) + double;
  }

  save(): SavedSums {
    return { integers: this.#integers, overflow: this.#overflow, doubles: this.doubleParts(this.#doubles.length) };
  }

  /** Adds another thread's state. `into.groups[g]` is this thread's number for that thread's group `g`. */
  merge({ integers, overflow, doubles }: SavedSums, into: RowSelection): void {
    this.addIntegers(ensureCapacity(integers, into.length), into);
    for (const [group, value] of overflow) this.#addWide(into.groups[group], value);
    if (doubles.length > 0) this.addDoubles(ensureCapacity(doubles, into.length), into);
  }

  #reserve(groupCount: number): Float64Array {
    this.#integers = ensureCapacity(this.#integers, groupCount);
    return this.#integers;
  }

  #addWide(group: number, value: bigint): void {
    this.#overflow.set(group, (this.#overflow.get(group) ?? 0n) + value);
  }
}
