import { Rejection } from '../formats/format.ts';
import { MAX_RECORD_BYTES } from '../limits.ts';
import { refused } from './syntax.ts';

export const LINE_FEED = 0x0a;
export const CARRIAGE_RETURN = 0x0d;

export const RECORD_TOO_LONG = new Rejection('too-long', `it has more than ${MAX_RECORD_BYTES} bytes`);
export const TOO_LONG = refused(RECORD_TOO_LONG.reason, RECORD_TOO_LONG.detail);

export const NOT_UTF8 = new Rejection(
  'bad-encoding',
  'it is not UTF-8 text. If the file is in a legacy code page, save it as UTF-8 or convert it, ' +
    'as in: iconv -f WINDOWS-1252 -t UTF-8',
);

export function asBuffer(bytes: Uint8Array, start = 0, end = bytes.length): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset + start, end - start);
}

export function isWhitespace(byte: number): boolean {
  return byte === 0x20 || byte === 0x09 || byte === LINE_FEED || byte === CARRIAGE_RETURN;
}

/** White space does not count, nor does the escape that colours a terminal. */
export function hasControlBytes(bytes: Uint8Array): boolean {
  return bytes.some((byte) => byte < 0x20 && byte !== 0x1b && !isWhitespace(byte));
}

export function countLineFeeds(data: Uint8Array, start: number, end: number): number {
  let count = 0;
  for (let at = start; at < end; at++) if (data[at] === LINE_FEED) count++;
  return count;
}

/** Files that were joined have a mark at the start of each part. */
export function withoutByteOrderMark(line: Buffer): Buffer {
  return line[0] === 0xef && line[1] === 0xbb && line[2] === 0xbf ? line.subarray(3) : line;
}

export interface LineBounds {
  /** Where its text ends, and where the next line begins. They are equal if it has no line end. */
  textEnd: number;
  end: number;
}

/** The line at `at`, ended by LF, CRLF or CR, or cut one byte past the limit. Null if more bytes are needed. */
export function lineAt(data: Buffer, at: number, ended: boolean): LineBounds | null {
  const limit = Math.min(data.length, at + MAX_RECORD_BYTES + 1);
  for (let textEnd = at; textEnd < limit; textEnd++) {
    if (data[textEnd] === LINE_FEED) return { textEnd, end: textEnd + 1 };
    if (data[textEnd] !== CARRIAGE_RETURN) continue;
    if (textEnd + 1 === data.length && !ended) return null;
    return { textEnd, end: textEnd + (data[textEnd + 1] === LINE_FEED ? 2 : 1) };
  }
  return ended || limit - at > MAX_RECORD_BYTES ? { textEnd: limit, end: limit } : null;
}
