import { type Field, holdsBytes, type Scalar } from '../fields.ts';
import { sequence, withRoom } from './arrays.ts';
import { BytesDictionary } from './bytes-dictionary.ts';
import { type Column, numberColumn, scalarBytes } from './column.ts';
import { widen } from './number-dictionary.ts';

/** Collects one field's values in row order. A row may be left out or be given several. */
export class ColumnBuilder {
  readonly field: Field;
  readonly dictionary = new BytesDictionary();
  /** Codes or numbers. Most fit 32 bits, so the array doubles in width only when one does not. */
  #slots: Uint32Array | Float64Array = new Uint32Array(0);
  #length = 0;
  /** Null as long as slot and row numbers agree. */
  #owners: Uint32Array | null = null;
  readonly #wide: [number, bigint][] = [];
  readonly #codeOfString = new Map<Scalar, number>();

  constructor(field: Field) {
    this.field = field;
  }

  add(row: number, value: Scalar): void {
    if (typeof value === 'bigint') this.#wide.push([this.#length, value]);
    const slot = typeof value === 'bigint' ? 0 : this.slotValue(value);
    this.#reserve(row, 1);
    if (slot >>> 0 !== slot) this.#widen();
    this.#slots[this.#length++] = slot;
  }

  /** What `addRun` takes for this value: its code, or the number itself. */
  slotValue(value: string | number): number {
    if (typeof value === 'number') return value;
    let code = this.#codeOfString.get(value);
    if (code === undefined) {
      code = this.dictionary.codeOfBytes(scalarBytes(this.field.type, value));
      this.#codeOfString.set(value, code);
    }
    return code;
  }

  /** Gives one value each to `count` rows in a row. NaN leaves its row without a value. */
  addRun(firstRow: number, source: Float64Array, start: number, count: number): void {
    let at = 0;
    while (at < count) {
      let end = at;
      let fits = true;
      for (; end < count && !Number.isNaN(source[start + end]); end++) {
        if (source[start + end] >>> 0 !== source[start + end]) fits = false;
      }
      if (end > at) {
        this.#reserve(firstRow + at, end - at);
        if (!fits) this.#widen();
        const slots = this.#slots;
        let slot = this.#length;
        for (let from = start + at; from < start + end; from++) slots[slot++] = source[from];
        this.#length = slot;
      }
      at = end + 1;
    }
  }

  /** Null if no row got a value. */
  finish(rows: number): Column | null {
    if (this.#length === 0) return null;
    const slots = this.#slots.subarray(0, this.#length);
    const owners = this.#owners?.subarray(0, this.#length) ?? (this.#length === rows ? null : sequence(this.#length));
    if (!holdsBytes(this.field.type)) return numberColumn(this.field, widen(slots, this.#wide), owners);
    const { name, type } = this.field;
    return { name, type, values: this.dictionary.values(), codes: slots as Uint32Array, owners };
  }

  #reserve(firstRow: number, count: number): void {
    const length = this.#length;
    if (length + count > this.#slots.length) this.#slots = withRoom(this.#slots, length + count);
    if (!this.#owners && firstRow === length) return;
    const owners = withRoom(this.#owners ?? sequence(length), length + count);
    for (let at = 0; at < count; at++) owners[length + at] = firstRow + at;
    this.#owners = owners;
  }

  #widen(): void {
    if (this.#slots instanceof Uint32Array) this.#slots = new Float64Array(this.#slots);
  }
}
