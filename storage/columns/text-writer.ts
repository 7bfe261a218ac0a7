import { viewOf } from './arrays.ts';
import type { ByteStrings } from './column.ts';

/** Up to this length, a loop is quicker than a call to Node's encoder. */
const SHORT_TEXT = 48;
const SPACE = 0x20;
const QUOTE = 0x22;
const ZERO = 0x30;
const BACKSLASH = 0x5c;
const WORD_BYTES = 8;
const PADDING = ' '.repeat(WORD_BYTES);

/** Text that is written over and over, encoded once. */
export class EncodedText {
  readonly length: number;
  /** The UTF-8 as doubles, padded at the end. Copying may change only a NaN's bits, and no UTF-8 is a NaN. */
  readonly words: number[] = [];

  constructor(text: string) {
    this.length = Buffer.byteLength(text);
    const padded = Buffer.from(text + PADDING);
    for (let at = 0; at < this.length; at += WORD_BYTES) this.words.push(padded.readDoubleLE(at));
  }
}

/** Builds UTF-8 in a buffer of its own. For millions of short parts, that is cheaper than joining strings. */
export class TextWriter {
  /** The number of bytes written. */
  length = 0;
  #bytes: Buffer;
  #view: DataView;

  /** Writes into `buffer`, and moves to a larger one when that is full. */
  constructor(buffer: ArrayBuffer) {
    this.#bytes = Buffer.from(buffer);
    this.#view = viewOf(this.#bytes);
  }

  static withCapacity(bytes: number): TextWriter {
    return new TextWriter(Buffer.allocUnsafeSlow(bytes).buffer);
  }

  byte(byte: number): void {
    this.#reserve(1);
    this.#bytes[this.length++] = byte;
  }

  encoded({ length, words }: EncodedText): void {
    this.#reserve(length + WORD_BYTES);
    const view = this.#view;
    const start = this.length;
    for (let word = 0; word < words.length; word++) view.setFloat64(start + WORD_BYTES * word, words[word], true);
    this.length = start + length;
  }

  text(text: string): void {
    if (text.length <= SHORT_TEXT && this.#ascii(text)) return;
    if (this.length + 3 * text.length > this.#bytes.length) this.#reserve(Buffer.byteLength(text));
    this.length += this.#bytes.write(text, this.length);
  }

  integer(value: number | bigint): void {
    if (typeof value === 'number' && (value | 0) === value && value >= 0) this.#digits(value | 0);
    else this.text(String(value));
  }

  copy(source: Buffer, start: number, end: number): void {
    this.#reserve(end - start);
    this.length += source.copy(this.#bytes, this.length, start, end);
  }

  /** Writes UTF-8 as a JSON string. False, with nothing written, if it needs an escape. */
  plainString(source: Uint8Array, start: number, end: number): boolean {
    this.#reserve(end - start + 2);
    const bytes = this.#bytes;
    let to = this.length;
    bytes[to++] = QUOTE;
    for (let from = start; from < end; from++) {
      const byte = source[from];
      if (byte < SPACE || byte === QUOTE || byte === BACKSLASH) return false;
      bytes[to++] = byte;
    }
    bytes[to++] = QUOTE;
    this.length = to;
    return true;
  }

  toString(): string {
    return this.#bytes.toString('utf8', 0, this.length);
  }

  finish(): Buffer {
    return this.#bytes.subarray(0, this.length);
  }

  #ascii(text: string): boolean {
    this.#reserve(text.length);
    const bytes = this.#bytes;
    const start = this.length;
    for (let at = 0; at < text.length; at++) {
      const unit = text.charCodeAt(at);
      if (unit > 0x7f) return false;
      bytes[start + at] = unit;
    }
    this.length += text.length;
    return true;
  }

  #digits(value: number): void {
    let count = 1;
    for (let limit = 10; limit <= value; limit *= 10) count++;
    this.#reserve(count);
    const bytes = this.#bytes;
    const start = this.length;
    for (let at = start + count - 1, left = value; at >= start; at--, left = (left / 10) | 0)
      bytes[at] = ZERO + (left % 10);
    this.length += count;
  }

  #reserve(more: number): void {
    if (this.length + more > this.#bytes.length) this.#grow(this.length + more);
  }

  #grow(length: number): void {
    const grown = Buffer.allocUnsafeSlow(Math.max(length, 2 * this.#bytes.length));
    this.#bytes.copy(grown, 0, 0, this.length);
    this.#bytes = grown;
    this.#view = viewOf(grown);
  }
}

export function byteStringsOf(texts: readonly string[]): ByteStrings {
  let units = 0;
  for (const text of texts) units += text.length;
  const writer = TextWriter.withCapacity(units);
  const offsets = new Uint32Array(texts.length + 1);
  for (let at = 0; at < texts.length; at++) {
    writer.text(texts[at]);
    offsets[at + 1] = writer.length;
  }
  return { length: texts.length, bytes: writer.finish(), offsets };
}
