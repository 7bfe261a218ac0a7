import { MAX_RECORD_BYTES } from '../../limits.ts';
import { isWhitespace, LINE_FEED } from '../text.ts';

export const [OPEN_BRACE, CLOSE_BRACE, OPEN_BRACKET, CLOSE_BRACKET, COMMA, COLON, QUOTE, BACKSLASH] =
  Buffer.from('{}[],:"\\');

export const INCOMPLETE = -1;
export const BROKEN = -2;

/** Far deeper than a record may nest. The limit keeps a run of unclosed objects from being scanned over and over. */
const MAX_NESTING = 100;

/** Where the object at `start` ends, going by its brackets and quotes alone; or `INCOMPLETE`, or `BROKEN`. */
export function objectEnd(data: Uint8Array, start: number): number {
  const limit = Math.min(data.length, start + MAX_RECORD_BYTES);
  const closers: number[] = [];
  let previous = COLON;
  for (let at = start; at < limit; at++) {
    const byte = data[at];
    if (byte === QUOTE) {
      for (at++; at < limit && data[at] !== QUOTE; at++) {
        if (data[at] === BACKSLASH) at++;
        if (data[at] === LINE_FEED) return BROKEN;
      }
    } else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      const inList = closers.at(-1) === CLOSE_BRACKET && (previous === OPEN_BRACKET || previous === COMMA);
      if ((previous !== COLON && !inList) || closers.length === MAX_NESTING) return BROKEN;
      closers.push(byte === OPEN_BRACE ? CLOSE_BRACE : CLOSE_BRACKET);
    } else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) {
      if (closers.pop() !== byte) return BROKEN;
      if (closers.length === 0) return at + 1;
    } else if (isWhitespace(byte)) {
      continue;
    }
    previous = byte;
  }
  return limit - start === MAX_RECORD_BYTES ? BROKEN : INCOMPLETE;
}

/** Skips what may stand between records: white space, and the punctuation of an array around them. */
export function skipGap(data: Uint8Array, start: number): number {
  let at = start;
  for (let byte = data[at]; ; byte = data[++at]) {
    if (!isWhitespace(byte) && byte !== COMMA && byte !== OPEN_BRACKET && byte !== CLOSE_BRACKET) return at;
  }
}

/** The byte ranges of the objects in `data`, or null if it holds anything else. */
export function objectsIn(data: Uint8Array): [start: number, end: number][] | null {
  const ranges: [number, number][] = [];
  for (let at = skipGap(data, 0); at < data.length; ) {
    const end = data[at] === OPEN_BRACE ? objectEnd(data, at) : BROKEN;
    if (end < 0) return null;
    ranges.push([at, end]);
    at = skipGap(data, end);
  }
  return ranges;
}
