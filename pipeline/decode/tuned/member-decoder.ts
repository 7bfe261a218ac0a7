import { type ColumnBuilder, viewOf } from '../../../storage/columns/index.ts';
import { ADDRESS_BYTES, formatAddress, scanAddress } from '../../../values/address.ts';
import type { RecordParser } from '../record-parser.ts';
import { type Member, parseMember } from './layout.ts';

/** Stands for a token whose whole line must go to the general parser. */
const UNSURE = Infinity;
const NO_VALUE = Number.NaN;
const QUOTE = 0x22;
const COLON = 0x3a;
const ZERO = 0x30;
const NANOSECOND_DIGITS = 19;
const MILLISECOND_DIGITS = 13;

const address = new Uint8Array(ADDRESS_BYTES);
const addressView = viewOf(address);

/** Turns the JSON values (tokens) of one key into column values. It asks the general parser once for each token. */
export class MemberDecoder {
  /** True if a plain integer is stored as it is, so that the kernel can read it without calling `decode`. */
  readonly takesIntegers: boolean = false;
  /** Usually one column. None for a key that had no value in the line that the layout was learnt from. */
  readonly columns: readonly ColumnBuilder[];
  readonly #member: Member;
  readonly #parser: RecordParser;
  /** With several columns, a token decodes to an index into this list of their values. */
  readonly #combinations: number[][] = [];
  readonly #takesAddresses: boolean = false;
  readonly #takesNanoseconds: boolean = false;

  constructor(member: Member, columns: readonly ColumnBuilder[], parser: RecordParser) {
    this.#member = member;
    this.columns = columns;
    this.#parser = parser;
    if (columns.length !== 1) return;
    // A fast path is used only if the general parser gives the same result for a sample.
    const gives = (token: string, value: string | number) =>
      this.#cellsOf(Buffer.from(token))?.some((cell) => cell.value === value) ?? false;
    const { type } = columns[0].field;
    this.takesIntegers = type === 'long' && gives('999999999999999', 999_999_999_999_999);
    this.#takesAddresses = type === 'ip' && gives('"::1"', '::1');
    this.#takesNanoseconds = type === 'date' && !member.shape && gives('1000000000123999999', 1_000_000_000_123);
  }

  /** The number or dictionary code to store for a token, or `NO_VALUE` or `UNSURE`. A token includes its quotes. */
  decode(bytes: Uint8Array, start: number, end: number): number {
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
    return this.#askParser(bytes.subarray(start, end));
  }

  /** Adds decoded values to the columns, for consecutive rows. */
  store(firstRow: number, values: Float64Array): void {
    this.columns.forEach((column, index) => {
      const isDirect = this.columns.length === 1;
      column.addNumbers(firstRow, isDirect ? values : values.map((value) => this.#combinations[value][index]));
    });
  }

  #askParser(token: Uint8Array): number {
    const cells = this.#cellsOf(token);
    if (!cells) return UNSURE;
    const values = this.columns.map(() => NO_VALUE);
    for (const { name, type, value } of cells) {
      const index = this.columns.findIndex(({ field }) => field.name === name && field.type === type);
      if (index < 0 || !Number.isNaN(values[index]) || typeof value === 'bigint') return UNSURE;
      if (type === 'date' && Number(value) > this.#parser.latestRecordTime) return UNSURE;
      values[index] = this.columns[index].slotValue(value);
    }
    return values.length > 1 ? this.#combinations.push(values) - 1 : (values[0] ?? NO_VALUE);
  }

  /** Undefined unless the token leaves the record's shape as the layout has it. */
  #cellsOf(token: Uint8Array) {
    const parsed = parseMember(this.#member, token, this.#parser);
    return parsed?.shape === this.#member.shape ? parsed?.cells : undefined;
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
