import { viewOf } from '../../storage/columns/arrays.ts';
import { type Slot, UNSURE } from './slot.ts';

const QUOTE = 0x22;
const COMMA = 0x2c;
const CLOSING_BRACE = 0x7d;
const ZERO = 0x30;
const SPACE = 0x20;
/** Any integer of this many digits is exact in a double. */
const MAX_DIGITS = 15;

/** Rows gathered before they go to the columns. They stay in the processor's cache, and a failed row leaves no trace. */
export const STAGED_ROWS = 256;

/**
 * The keys and punctuation of a flat JSON line. Lines from one collector differ only in their values, so reading one
 * is comparing the bytes between the values, eight at a time. This is the hottest loop in Weir.
 */
export class LineLayout {
  readonly slots: readonly Slot[];
  /** The value of slot `s` in staged row `r` is at `s * STAGED_ROWS + r`. */
  readonly staged: Float64Array;
  /** The bytes before each value, and lastly those after the final one. */
  readonly #text: DataView;
  readonly #textEnds: Int32Array;

  constructor(between: readonly Uint8Array[], slots: readonly Slot[]) {
    this.slots = slots;
    this.staged = new Float64Array(slots.length * STAGED_ROWS);
    this.#text = viewOf(Buffer.concat(between));
    let length = 0;
    this.#textEnds = Int32Array.from(between, (part) => {
      length += part.length;
      return length;
    });
  }

  /** Stages the record at `start` as `row`, and returns where it ends; -1 if it does not have this layout. */
  scan(bytes: Uint8Array, view: DataView, start: number, limit: number, row: number): number {
    const { slots, staged } = this;
    const text = this.#text;
    const textEnds = this.#textEnds;
    let at = start;
    let textAt = 0;
    for (let index = 0; ; index++) {
      const length = textEnds[index] - textAt;
      if (at + length > limit || !sameBytes(view, at, text, textAt, length)) return -1;
      at += length;
      textAt += length;
      if (index === slots.length) return at;
      if (at === limit) return -1;

      const slot = slots[index];
      const tokenStart = at;
      if (bytes[at] === QUOTE) {
        at = afterQuote(view, at + 1, limit);
        if (at < 0) return -1;
      } else {
        let integer = 0;
        for (; at < limit && (bytes[at] - ZERO) >>> 0 < 10; at++) integer = integer * 10 + (bytes[at] - ZERO);
        const digits = at - tokenStart;
        while (at < limit && bytes[at] !== COMMA && bytes[at] !== CLOSING_BRACE && bytes[at] > SPACE) at++;
        const plain = digits === at - tokenStart && (digits === 1 || (digits > 1 && bytes[tokenStart] !== ZERO));
        if (plain && digits <= MAX_DIGITS && slot.takesIntegers) {
          staged[index * STAGED_ROWS + row] = integer;
          continue;
        }
      }
      const meaning = slot.meaningOf(bytes, view, tokenStart, at);
      if (meaning === UNSURE) return -1;
      staged[index * STAGED_ROWS + row] = meaning;
    }
  }
}

/** Doubles compare eight bytes without a bigint. Text has no zero bytes, and a NaN only fails to match. */
function sameBytes(a: DataView, aStart: number, b: DataView, bStart: number, length: number): boolean {
  if (length < 8) {
    for (let at = 0; at < length; at++) if (a.getUint8(aStart + at) !== b.getUint8(bStart + at)) return false;
    return true;
  }
  const last = length - 8;
  for (let at = 0; at < last; at += 8) {
    if (a.getFloat64(aStart + at, true) !== b.getFloat64(bStart + at, true)) return false;
  }
  return a.getFloat64(aStart + last, true) === b.getFloat64(bStart + last, true);
}

/** Finds the next quote four bytes at a time. An escaped one cuts the token short, which then fails to parse. */
function afterQuote(view: DataView, start: number, limit: number): number {
  let at = start;
  for (; at + 4 <= limit; at += 4) {
    const word = view.getInt32(at, true) ^ 0x22222222;
    const zeroBytes = ((word - 0x01010101) | 0) & ~word & 0x80808080;
    if (zeroBytes !== 0) return at + ((31 - Math.clz32(zeroBytes & -zeroBytes)) >> 3) + 1;
  }
  for (; at < limit; at++) if (view.getUint8(at) === QUOTE) return at + 1;
  return -1;
}
