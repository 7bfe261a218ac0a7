import { isUtf8 } from 'node:buffer';
import { narrowInteger } from '../../../values/long.ts';

const MAX_VARINT_BYTES = 10;
/** A varint has seven bits in each byte, so one of this many bytes always fits a double. */
const SAFE_VARINT_BYTES = 7;

export class EndOfBytes extends Error {
  constructor() {
    super('the bytes end inside a record');
  }
}

/** Reads Avro's primitive values, and throws rather than pass the end of its bytes. */
export class AvroCursor {
  at: number;
  readonly #data: Buffer;
  /** Lists may have no more items than there are bytes. Items can be empty, so the end of the bytes is no limit. */
  #itemsLeft: number;

  constructor(data: Buffer, at = 0) {
    this.#data = data;
    this.at = at;
    this.#itemsLeft = data.length - at;
  }

  get done(): boolean {
    return this.at === this.#data.length;
  }

  take(length: number): Buffer {
    if (this.at + length > this.#data.length) throw new EndOfBytes();
    this.at += length;
    return this.#data.subarray(this.at - length, this.at);
  }

  long(): number | bigint {
    const start = this.at;
    let zigzag = 0;
    for (let byte = 0x80, weight = 1; byte >= 0x80; weight *= 128) {
      if (this.done) throw new EndOfBytes();
      if (this.at - start === MAX_VARINT_BYTES) throw new Error('a number has more than 64 bits');
      byte = this.#data[this.at++];
      zigzag += (byte & 0x7f) * weight;
    }
    if (this.at - start <= SAFE_VARINT_BYTES) return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
    const exact = this.#data.subarray(start, this.at).reduceRight((sum, byte) => (sum << 7n) | BigInt(byte & 0x7f), 0n);
    return narrowInteger((exact >> 1n) ^ -(exact & 1n));
  }

  length(): number {
    const length = Number(this.long());
    if (length < 0) throw new Error('a length is negative');
    return length;
  }

  bytes(): Buffer {
    return this.take(this.length());
  }

  string(): string {
    const bytes = this.bytes();
    if (!isUtf8(bytes)) throw new Error('a string is not UTF-8');
    return bytes.toString();
  }

  choice<Option>(options: readonly Option[], index = this.length()): Option {
    if (index >= options.length) throw new Error(`it picks option ${index + 1} of ${options.length}`);
    return options[index];
  }

  list<Item>(readItem: () => Item): Item[] {
    const items: Item[] = [];
    for (let count = Number(this.long()); count !== 0; count = Number(this.long())) {
      // A negative count is followed by the size of its block.
      if (count < 0) this.long();
      this.#itemsLeft -= Math.abs(count);
      if (this.#itemsLeft < 0) throw new EndOfBytes();
      for (let left = Math.abs(count); left > 0; left--) items.push(readItem());
    }
    return items;
  }
}
