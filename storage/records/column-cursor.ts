import { ADDRESS_BYTES, formatAddress, isIpv4 } from '../../values/address.ts';
import { printJson } from '../../values/json.ts';
import type { Numbers } from '../columns/arrays.ts';
import { type ByteStrings, type Column, firstSlot, isByteStrings, isNumbers, scalarAt } from '../columns/column.ts';
import { findColumn, type Table } from '../columns/table.ts';
import { EncodedText, type TextWriter } from '../columns/text-writer.ts';
import { type Field, type Scalar, scalarToJson } from '../schema/field.ts';

/** The printed values of a dictionary are cached if it is small and they repeat. */
const MAX_CACHED_TEXTS = 1024;
const MAX_CACHED_BYTES = 32_000;
const MIN_REPEATS = 16;
const QUOTE = 0x22;
const DOTTED_OCTETS = Array.from({ length: 256 }, (_, octet) => new EncodedText(`${octet}.`));

/** Reads one column's values a row at a time. */
export class ColumnCursor {
  readonly column: Column;
  /** The number of values in the current row. */
  count = 0;
  #first = 0;
  readonly #texts: (EncodedText | undefined)[] | null;
  readonly #integers: Numbers | null;
  readonly #strings: ByteStrings | null;

  static of(table: Table, field: Field): ColumnCursor | undefined {
    const column = findColumn(table, field);
    return column && new ColumnCursor(column);
  }

  constructor(column: Column) {
    const { type, codes, values } = column;
    const isSmall =
      values.length <= MAX_CACHED_TEXTS && !(isByteStrings(values) && values.bytes.length > MAX_CACHED_BYTES);
    const caches = isSmall && codes !== null && codes.length >= MIN_REPEATS * values.length;
    this.column = column;
    this.#texts = caches ? new Array(values.length) : null;
    this.#integers = type === 'long' && isNumbers(values) ? values : null;
    this.#strings = type === 'keyword' && !caches ? (values as ByteStrings) : null;
  }

  /** Moves to a row, and says whether it has a value. */
  seek(row: number): boolean {
    const { rowOfSlot } = this.column;
    this.#first = firstSlot(this.column, row);
    this.count = rowOfSlot ? 0 : 1;
    while (rowOfSlot?.[this.#first + this.count] === row) this.count++;
    return this.count > 0;
  }

  firstOf(row: number): Scalar | undefined {
    return this.seek(row) ? this.scalar(0) : undefined;
  }

  scalar(nth: number): Scalar {
    return scalarAt(this.column.type, this.column.values, this.indexOf(nth));
  }

  json(nth: number): string {
    return printJson(scalarToJson(this.column.type, this.scalar(nth)));
  }

  /** Writes what `json` returns, without making a string where that can be avoided. */
  write(nth: number, writer: TextWriter): void {
    if (this.#integers) {
      writer.integer(this.#integers[this.indexOf(nth)]);
    } else if (this.#strings) {
      const { bytes, offsets } = this.#strings;
      const index = this.indexOf(nth);
      if (!writer.plainString(bytes, offsets[index], offsets[index + 1])) writer.text(this.json(nth));
    } else if (this.#texts) {
      const index = this.indexOf(nth);
      this.#texts[index] ??= new EncodedText(this.json(nth));
      writer.encoded(this.#texts[index]);
    } else if (this.column.type === 'ip') {
      writeAddress(this.column.values as ByteStrings, this.indexOf(nth), writer);
    } else {
      writer.text(this.json(nth));
    }
  }

  /** The index in the column's `values` of the current row's nth value. */
  indexOf(nth: number): number {
    const { codes } = this.column;
    return codes ? codes[this.#first + nth] : this.#first + nth;
  }
}

function writeAddress({ bytes, offsets }: ByteStrings, index: number, writer: TextWriter): void {
  const start = offsets[index];
  writer.byte(QUOTE);
  if (isIpv4(bytes, start)) {
    for (let at = ADDRESS_BYTES - 4; at < ADDRESS_BYTES; at++) writer.encoded(DOTTED_OCTETS[bytes[start + at]]);
    writer.length--;
  } else {
    writer.text(formatAddress(bytes, start));
  }
  writer.byte(QUOTE);
}
