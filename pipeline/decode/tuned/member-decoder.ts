import { viewOf } from '../../../storage/columns/arrays.ts';
import type { ColumnBuilder } from '../../../storage/columns/column-builder.ts';
import { SHAPE } from '../../../storage/schema/system-fields.ts';
import { ADDRESS_BYTES, formatAddress, scanAddress } from '../../../values/address.ts';
import { Rejection } from '../../formats/format.ts';
import { decodeJson, type RecordParser } from '../record-parser.ts';
import { interpretMember, type Member } from './layout.ts';

/** A token that the scanner cannot vouch for. Its whole record goes to the general parser. */
const UNSURE = Infinity;
const NO_VALUE = Number.NaN;
const QUOTE = 0x22;
const COLON = 0x3a;
const ZERO = 0x30;
const NANOSECOND_DIGITS = 19;
const MILLISECOND_DIGITS = 13;

const address = new Uint8Array(ADDRESS_BYTES);
const addressView = viewOf(address);

/** Says what the tokens of one key put in its columns. It asks the general parser, once for each distinct token. */
export class Slot {
  /** Whether a plain integer means itself, so that nobody need be asked. */
  readonly takesIntegers: boolean = false;
  /** Usually one. None for a key that had no value in the line that the slot was learnt from. */
  readonly columns: readonly ColumnBuilder[];
  readonly #member: Member;
  readonly #parser: RecordParser;
  /** With several columns, a token's meaning is an index into these. */
  readonly #combinations: number[][] = [];
  readonly #takesAddresses: boolean = false;
  readonly #takesNanoseconds: boolean = false;

  constructor(member: Member, columns: readonly ColumnBuilder[], parser: RecordParser) {
    this.#member = member;
    this.columns = columns;
    this.#parser = parser;
    if (columns.length !== 1) return;
    // A short cut is open if the general parser does with a sample just what the short cut would.
    const gives = (token: string, value: string | number) =>
      this.#cellsOf(Buffer.from(token))?.some((cell) => cell.value === value) ?? false;
    const { type } = columns[0].field;
    this.takesIntegers = type === 'long' && gives('999999999999999', 999_999_999_999_999);
    this.#takesAddresses = type === 'ip' && gives('"::1"', '::1');
    this.#takesNanoseconds = type === 'date' && !member.shape && gives('1000000000123999999', 1_000_000_000_123);
  }

  /** The token is a JSON value, with its quotes if it has any. */
  meaningOf(bytes: Uint8Array, start: number, end: number): number {
    // New addresses and times turn up in every other flow, which is too often to make a string of each.
    if (this.#takesAddresses && bytes[start] === QUOTE && scanAddress(bytes, start + 1, end - 1, address)) {
      // A document keeps its spelling, and only the canonical one comes back from the column.
      if (this.#member.shape && !isCanonical(bytes, start + 1, end - 1)) return UNSURE;
      return this.columns[0].dictionary.codeOf(addressView, 0, ADDRESS_BYTES);
    }
    if (this.#takesNanoseconds) {
      const time = scanNanoseconds(bytes, start, end);
      if (time <= this.#parser.latestRecordTime) return time;
    }
    return this.#ask(bytes.subarray(start, end));
  }

  /** Gives consecutive rows what these meanings stand for. */
  store(firstRow: number, meanings: Float64Array): void {
    this.columns.forEach((column, index) => {
      const isDirect = this.columns.length === 1;
      column.addNumbers(firstRow, isDirect ? meanings : meanings.map((meaning) => this.#combinations[meaning][index]));
    });
  }

  #ask(token: Uint8Array): number {
    const cells = this.#cellsOf(token);
    if (!cells) return UNSURE;
    const meanings = this.columns.map(() => NO_VALUE);
    for (const { name, type, value } of cells) {
      const index = this.columns.findIndex(({ field }) => field.name === name && field.type === type);
      if (index < 0 || !Number.isNaN(meanings[index]) || typeof value === 'bigint') return UNSURE;
      if (type === 'date' && Number(value) > this.#parser.latestRecordTime) return UNSURE;
      meanings[index] = this.columns[index].slotValue(value);
    }
    return meanings.length > 1 ? this.#combinations.push(meanings) - 1 : (meanings[0] ?? NO_VALUE);
  }

  /** Undefined unless the token leaves the record's shape as the layout has it. */
  #cellsOf(token: Uint8Array) {
    const json = decodeJson(token);
    const cells = json instanceof Rejection ? undefined : interpretMember(this.#member, json, this.#parser);
    const shape = cells?.at(-1)?.name === SHAPE.name ? cells.pop()?.value : undefined;
    return shape === this.#member.shape ? cells : undefined;
  }
}

/** Whether this text, which has just been scanned into `address`, is its canonical spelling. IPv4 has no other. */
function isCanonical(bytes: Uint8Array, start: number, end: number): boolean {
  let colon = start;
  while (colon < end && bytes[colon] !== COLON) colon++;
  if (colon === end) return true;
  const canonical = formatAddress(address);
  if (canonical.length !== end - start) return false;
  for (let at = start; at < end; at++) if (bytes[at] !== canonical.charCodeAt(at - start)) return false;
  return true;
}

/** Milliseconds, or NaN unless the token has just the digits of a time in this century. */
function scanNanoseconds(bytes: Uint8Array, start: number, end: number): number {
  if (end - start !== NANOSECOND_DIGITS || bytes[start] === ZERO) return Number.NaN;
  let time = 0;
  for (let index = 0; index < NANOSECOND_DIGITS; index++) {
    const digit = bytes[start + index] - ZERO;
    if (digit >>> 0 > 9) return Number.NaN;
    if (index < MILLISECOND_DIGITS) time = time * 10 + digit;
  }
  return time;
}
