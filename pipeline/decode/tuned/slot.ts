import { viewOf } from '../../../storage/columns/arrays.ts';
import type { ColumnBuilder } from '../../../storage/columns/column-builder.ts';
import { ADDRESS_BYTES, scanAddress } from '../../../storage/values/address.ts';
import { emptyObject } from '../../../storage/values/json.ts';
import { Rejection } from '../../formats/format.ts';
import { ADDRESS } from '../../formats/rules.ts';
import { decodeJson, type RecordParser } from '../record-parser.ts';

/** A token that the scanner cannot vouch for. Its whole record goes to the general parser. */
const UNSURE = Infinity;
const NO_VALUE = Number.NaN;
const QUOTE = 0x22;

const address = new Uint8Array(ADDRESS_BYTES);
const addressView = viewOf(address);

/** Says what the tokens of one key put in one column. It asks the general parser, once for each distinct token. */
export class Slot {
  /** Null for a key that had no value in the line that the slot was learnt from. */
  readonly column: ColumnBuilder | null;
  readonly #key: string;
  readonly #parser: RecordParser;
  readonly #takesAddresses: boolean;

  constructor(key: string, column: ColumnBuilder | null, parser: RecordParser) {
    this.#key = key;
    this.column = column;
    this.#parser = parser;
    this.#takesAddresses = parser.format.ruleFor(key) === ADDRESS;
  }

  /** The token is a JSON value, with its quotes if it has any. */
  meaningOf(bytes: Uint8Array, start: number, end: number): number {
    const { column } = this;
    // A new address turns up in every other flow, which is too often to make a string of each.
    if (column && this.#takesAddresses && bytes[start] === QUOTE && scanAddress(bytes, start + 1, end - 1, address)) {
      return column.dictionary.codeOf(addressView, 0, ADDRESS_BYTES);
    }
    const json = decodeJson(bytes.subarray(start, end));
    if (json instanceof Rejection || (typeof json === 'object' && json !== null)) return UNSURE;
    const record = emptyObject();
    record[this.#key] = json;
    const cells = this.#parser.interpret(record);
    if (!Array.isArray(cells) || cells.length > 1) return UNSURE;
    if (cells.length === 0) return NO_VALUE;
    const [{ type, value }] = cells;
    if (type !== column?.field.type || typeof value === 'bigint') return UNSURE;
    return type === 'date' && Number(value) > this.#parser.latestTime ? UNSURE : column.slotValue(value);
  }
}
