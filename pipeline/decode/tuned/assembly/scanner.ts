// The hottest loop in Weir, in AssemblyScript: with SIMD it reads a flow twice as fast as the same in JavaScript.
// Lines from one collector differ only in their values, so reading one is comparing the bytes between the values.
import { allocate, countDigits, findQuote, freeAll, readDigits, sameBytes } from './bytes';
import { TokenCache } from './token-cache';

export { allocate, freeAll };

/** Rows are staged before they go to the columns, so they stay in the CPU's cache and a failed one leaves no trace. */
export const STAGED_ROWS = 1024;
/** Any integer of this many digits is exact in a double. */
const MAX_DIGITS = 15;

const QUOTE = 0x22;
const COMMA = 0x2c;
const CLOSING_BRACE = 0x7d;
const OPENING_BRACKET = 0x5b;
const CLOSING_BRACKET = 0x5d;
const ZERO = 0x30;
const SPACE = 0x20;
const CARRIAGE_RETURN = 0x0d;
const LINE_FEED = 0x0a;

/** Fixed text and the value after it. A layout is a chain of these, whose last has no value. */
@unmanaged
class LayoutPart {
  text: usize = 0;
  textLength: i32 = 0;
  tokens: TokenCache = changetype<TokenCache>(0);
  /** A double for each staged row. */
  staged: usize = 0;
  next: LayoutPart | null = null;
}

/** Where the line after the last one that `scanLines` took begins. */
export let stoppedAt: usize = 0;

export function createTokenCache(member: i32, takesIntegers: bool, seed: u32): usize {
  return changetype<usize>(TokenCache.create(member, takesIntegers, seed));
}

export function createLayoutPart(text: usize, textLength: i32, tokens: usize, staged: usize, next: usize): usize {
  const part = changetype<LayoutPart>(allocate(offsetof<LayoutPart>()));
  part.text = text;
  part.textLength = textLength;
  part.tokens = changetype<TokenCache>(tokens);
  part.staged = staged;
  part.next = changetype<LayoutPart | null>(next);
  return changetype<usize>(part);
}

/** Stages lines from `firstRow` on for as long as they have this layout, and returns how many. */
export function scanLines(layout: usize, start: usize, limit: usize, endsLine: bool, firstRow: i32): i32 {
  let row = firstRow;
  for (stoppedAt = start; row < STAGED_ROWS && stoppedAt < limit; row++) {
    let at = scanRecord(changetype<LayoutPart>(layout), stoppedAt, limit, row);
    if (at === 0) break;
    if (at < limit && load<u8>(at) === CARRIAGE_RETURN) at++;
    if (at < limit ? load<u8>(at++) !== LINE_FEED : !endsLine) break;
    stoppedAt = at;
  }
  return row - firstRow;
}

/** Returns where the record ends, or 0 if it does not have this layout. */
function scanRecord(layout: LayoutPart, start: usize, limit: usize, row: i32): usize {
  let at = start;
  for (let part = layout; at + part.textLength <= limit && sameBytes(at, part.text, part.textLength); ) {
    at += part.textLength;
    const next = part.next;
    if (!next) return at;

    const token = at;
    let value: f64;
    const digits = countDigits(at);
    if (digits > 0 && part.tokens.takesIntegers && isPlainInteger(at, digits)) {
      value = readInteger(at, digits);
      at += digits;
    } else {
      // An escaped quote, or a bracket inside a list, cuts a token short, which then fails to parse.
      at = load<u8>(at) === QUOTE ? findQuote(at + 1, limit) + 1 : bareTokenEnd(at, limit);
      if (at >= limit || at === token) return 0;
      value = part.tokens.decode(token, i32(at - token));
      if (value === Infinity) return 0;
    }
    store<f64>(part.staged + 8 * row, value);
    part = next;
  }
  return 0;
}

function isPlainInteger(start: usize, digits: i32): bool {
  return digits <= MAX_DIGITS && (digits === 1 || load<u8>(start) !== ZERO) && endsToken(load<u8>(start + digits));
}

function readInteger(start: usize, digits: i32): f64 {
  if (digits <= 8) return f64(i32(readDigits(start, digits)));
  return f64(i64(readDigits(start, digits - 8) * 100_000_000 + readDigits(start + digits - 8, 8)));
}

function bareTokenEnd(start: usize, limit: usize): usize {
  let at = start;
  if (load<u8>(at) === OPENING_BRACKET) {
    while (at < limit && load<u8>(at) !== CLOSING_BRACKET && load<u8>(at) !== LINE_FEED) at++;
    return at + 1;
  }
  while (at < limit && !endsToken(load<u8>(at))) at++;
  return at;
}

function endsToken(byte: i32): bool {
  return byte === COMMA || byte === CLOSING_BRACE || byte <= SPACE;
}

/** Copies staged values to 32-bit integers and returns the greatest, or -1 if one of them is no such integer. */
export function toIntegers(staged: usize, count: i32, integers: usize): f64 {
  let greatest: u32 = 0;
  for (let row = 0; row < count; row++) {
    const value = load<f64>(staged + 8 * row);
    const integer = u32(i64(value));
    if (f64(integer) !== value) return -1;
    store<u32>(integers + 4 * row, integer);
    greatest = max(greatest, integer);
  }
  return f64(greatest);
}
