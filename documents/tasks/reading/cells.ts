import { type ByteStrings, type Column, firstSlot, scalarAt } from '../../../storage/columns/column.ts';
import type { Scalar } from '../../../storage/fields.ts';
import { toJson } from '../../../storage/records/shape.ts';
import { ADDRESS_BYTES, formatAddress, isIpv4 } from '../../../storage/values/address.ts';
import { printJson } from '../../../storage/values/json.ts';
import { Snippet, type TextWriter } from '../../../storage/values/text-writer.ts';

/** A larger dictionary hardly repeats itself within one batch. */
const MAX_REMEMBERED_TEXTS = 4096;
const QUOTE = 0x22;
const DOT = 0x2e;

/** One column's values, a row at a time. */
export class Cells {
  readonly column: Column;
  /** How many values the row has. */
  count = 0;
  #first = 0;
  readonly #texts: (Snippet | undefined)[] | null;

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
    return scalarAt(this.column.type, this.column.values, this.indexOf(nth));
  }

  json(nth: number): string {
    return printJson(toJson(this.column.type, this.scalar(nth)));
  }

  /** What `json` gives. */
  write(nth: number, writer: TextWriter): void {
    const { type } = this.column;
    if (type === 'long') {
      writer.integer(this.scalar(nth) as number | bigint);
    } else if (this.#texts) {
      const index = this.indexOf(nth);
      this.#texts[index] ??= new Snippet(this.json(nth));
      writer.snippet(this.#texts[index]);
    } else if (type === 'ip') {
      writeAddress(this.column.values as ByteStrings, this.indexOf(nth), writer);
    } else {
      writer.text(this.json(nth));
    }
  }

  /** In the column's `values`. */
  indexOf(nth: number): number {
    const { codes } = this.column;
    return codes ? codes[this.#first + nth] : this.#first + nth;
  }
}

function writeAddress({ bytes, offsets }: ByteStrings, index: number, writer: TextWriter): void {
  const start = offsets[index];
  writer.byte(QUOTE);
  if (isIpv4(bytes, start)) {
    for (let at = ADDRESS_BYTES - 4; at < ADDRESS_BYTES; at++) {
      writer.integer(bytes[start + at]);
      if (at < ADDRESS_BYTES - 1) writer.byte(DOT);
    }
  } else {
    writer.text(formatAddress(bytes, start));
  }
  writer.byte(QUOTE);
}
