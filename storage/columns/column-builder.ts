import { type Field, holdsBytes, type Scalar } from '../schema/field.ts';
import { allocateCodes, type Codes, ensureCapacity, type Numbers, sequence } from './arrays.ts';
import { type Column, numberColumn, scalarBytes } from './column.ts';
import { BytesDictionary, withBigints } from './dictionaries.ts';

/** Collects one field's values in row order. A row may be left out or be given several. */
export class ColumnBuilder {
  readonly field: Field;
  readonly dictionary = new BytesDictionary();
  readonly #expectedRows: number;
  /** Codes or numbers, in an array that widens as they need it to. */
  #slots: Numbers = new Uint8Array(0);
  #maxSlotValue = 0xff;
  #length = 0;
  /** Null as long as each slot's index is its row. */
  #rowOfSlot: Uint32Array | null = null;
  readonly #bigints: [number, bigint][] = [];
  readonly #codeOfString = new Map<string, number>();

  constructor(field: Field, expectedRows = 0) {
    this.field = field;
    this.#expectedRows = expectedRows;
  }

  add(row: number, value: Scalar): void {
    if (typeof value === 'bigint') this.#bigints.push([this.#length, value]);
    this.addRun(row, 1, typeof value === 'bigint' ? 0 : this.slotValue(value));
  }

  /** The number that a slot holds for this value, as the methods below take it: its code, or the number itself. */
  slotValue(value: string | number): number {
    // Adding zero turns -0 into 0.
    if (typeof value === 'number') return value + 0;
    let code = this.#codeOfString.get(value);
    if (code === undefined) {
      code = this.dictionary.codeOfBytes(scalarBytes(this.field.type, value));
      this.#codeOfString.set(value, code);
    }
    return code;
  }

  /** Gives `count` rows the values `first`, `first + step` and so on. The step is not negative. */
  addRun(firstRow: number, count: number, first: number, step = 0): void {
    const at = this.#reserve(firstRow, count, first >>> 0 === first ? first + step * (count - 1) : Infinity);
    const slots = this.#slots;
    if (step === 0 && count > 1) slots.fill(first, at, at + count);
    else for (let index = 0; index < count; index++) slots[at + index] = first + step * index;
  }

  /** Gives one value each to consecutive rows. */
  addIntegers(firstRow: number, integers: Uint32Array, greatest: number): void {
    const at = this.#reserve(firstRow, integers.length, greatest);
    this.#slots.set(integers, at);
  }

  /** Gives one number each to consecutive rows. NaN leaves its row without a value. */
  addNumbers(firstRow: number, numbers: Float64Array): void {
    if (numbers.includes(Number.NaN)) {
      for (let at = 0; at < numbers.length; at++)
        if (!Number.isNaN(numbers[at])) this.addRun(firstRow + at, 1, numbers[at]);
      return;
    }
    const at = this.#reserve(firstRow, numbers.length, Infinity);
    this.#slots.set(numbers, at);
  }

  /** Returns null if no row got a value. */
  finish(rows: number): Column | null {
    if (this.#length === 0) return null;
    const slots = this.#slots.subarray(0, this.#length);
    const rowOfSlot =
      this.#rowOfSlot?.subarray(0, this.#length) ?? (this.#length === rows ? null : sequence(this.#length));
    if (!holdsBytes(this.field.type)) return numberColumn(this.field, withBigints(slots, this.#bigints), rowOfSlot);
    return { ...this.field, values: this.dictionary.values(), codes: slots as Codes, rowOfSlot };
  }

  /** Makes room for values up to `greatest`, which is Infinity for any that is not an unsigned integer. */
  #reserve(firstRow: number, count: number, greatest: number): number {
    const at = this.#length;
    this.#length += count;
    if (this.#length > this.#slots.length || greatest > this.#maxSlotValue) this.#grow(at, greatest);
    if (this.#rowOfSlot || firstRow !== at) {
      const rowOfSlot = ensureCapacity(this.#rowOfSlot ?? sequence(at), this.#length);
      for (let index = 0; index < count; index++) rowOfSlot[at + index] = firstRow + index;
      this.#rowOfSlot = rowOfSlot;
    }
    return at;
  }

  #grow(filled: number, greatest: number): void {
    // A column that every row has had so far is likely to go on like that.
    const likely = this.#rowOfSlot || filled < 256 ? 0 : this.#expectedRows;
    const length = this.#length <= this.#slots.length ? this.#slots.length : Math.max(2 * this.#length, likely);
    this.#maxSlotValue =
      [0xff, 0xffff, 0xffff_ffff].find((max) => max >= Math.max(greatest, this.#maxSlotValue)) ?? Infinity;
    const grown =
      this.#maxSlotValue === Infinity ? new Float64Array(length) : allocateCodes(this.#maxSlotValue, length);
    grown.set(this.#slots.subarray(0, filled));
    this.#slots = grown;
  }
}
