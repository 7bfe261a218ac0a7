import { withRoom } from '../../storage/columns/arrays.ts';
import { BytesDictionary } from '../../storage/columns/bytes-dictionary.ts';
import { type Column, numberColumn } from '../../storage/columns/column.ts';
import type { Origin } from '../../storage/records/record.ts';
import { LINE, OFFSET, STREAM } from '../../storage/system-fields.ts';

/** Where the decoder stands. It is one object that moves along, not one for each record. */
export interface Cursor extends Origin {
  source: string;
  /** The time of the Kafka message, or of ingest. A record without a time of its own gets this one. */
  sentAt: number;
}

/** Notes where each row came from. */
export class RowOrigins {
  length = 0;
  readonly #streams = new BytesDictionary();
  #stream = '';
  #streamCode = 0;
  #streamCodes: Uint32Array;
  #offsets: Float64Array;
  #lines: Float64Array;
  #sentAt: Float64Array;

  constructor(expectedRows: number) {
    this.#streamCodes = new Uint32Array(expectedRows);
    this.#offsets = new Float64Array(expectedRows);
    this.#lines = new Float64Array(expectedRows);
    this.#sentAt = new Float64Array(expectedRows);
  }

  add({ stream, offset, line, sentAt }: Cursor): void {
    const row = this.length++;
    if (row === this.#offsets.length) {
      this.#streamCodes = withRoom(this.#streamCodes, this.length);
      this.#offsets = withRoom(this.#offsets, this.length);
      this.#lines = withRoom(this.#lines, this.length);
      this.#sentAt = withRoom(this.#sentAt, this.length);
    }
    if (stream !== this.#stream) {
      this.#stream = stream;
      this.#streamCode = this.#streams.codeOfBytes(Buffer.from(stream));
    }
    this.#streamCodes[row] = this.#streamCode;
    this.#offsets[row] = offset;
    this.#lines[row] = line;
    this.#sentAt[row] = sentAt;
  }

  sentAt(): Float64Array {
    return this.#sentAt.subarray(0, this.length);
  }

  columns(): Column[] {
    return [
      { ...STREAM, values: this.#streams.values(), codes: this.#streamCodes.subarray(0, this.length), owners: null },
      numberColumn(OFFSET, this.#offsets.subarray(0, this.length)),
      numberColumn(LINE, this.#lines.subarray(0, this.length)),
    ];
  }
}
