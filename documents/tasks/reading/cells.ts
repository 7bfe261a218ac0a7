import { type Column, firstSlot, scalarAt } from '../../../storage/columns/column.ts';
import type { Scalar } from '../../../storage/fields.ts';
import { toJson } from '../../../storage/records/shape.ts';
import { printJson } from '../../../storage/values/json.ts';

/** A larger dictionary hardly repeats itself within one batch. */
const MAX_REMEMBERED_TEXTS = 65_536;

/** One column's values, a row at a time. */
export class Cells {
  readonly column: Column;
  /** How many values the row has. */
  count = 0;
  #first = 0;
  readonly #texts: (string | undefined)[] | null;

  constructor(column: Column) {
    const { codes, values } = column;
    this.column = column;
    this.#texts = codes && values.length <= MAX_REMEMBERED_TEXTS ? new Array(values.length) : null;
  }

  /** Moves to a row, and says whether it has a value. */
  seek(row: number): boolean {
    const { owners } = this.column;
    this.#first = firstSlot(this.column, row);
    this.count = owners ? 0 : 1;
    while (owners?.[this.#first + this.count] === row) this.count++;
    return this.count > 0;
  }

  scalar(nth: number): Scalar {
    return scalarAt(this.column.type, this.column.values, this.#indexOf(nth));
  }

  /** As JSON. */
  text(nth: number): string {
    if (!this.#texts) return this.#print(nth);
    const index = this.#indexOf(nth);
    this.#texts[index] ??= this.#print(nth);
    return this.#texts[index];
  }

  #indexOf(nth: number): number {
    const { codes } = this.column;
    return codes ? codes[this.#first + nth] : this.#first + nth;
  }

  #print(nth: number): string {
    const { type } = this.column;
    return type === 'long' ? String(this.scalar(nth)) : printJson(toJson(type, this.scalar(nth)));
  }
}
