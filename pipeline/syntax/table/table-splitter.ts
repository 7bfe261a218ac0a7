import { MAX_RECORD_BYTES } from '../../limits.ts';
import type { Splitter, Step } from '../splitter.ts';
import { IGNORED, refused, type Syntax, type TableSyntax } from '../syntax.ts';
import { CARRIAGE_RETURN, lineAt, TOO_LONG, withoutByteOrderMark } from '../text.ts';
import { isBlankRow, isMarker, readHeader } from './header.ts';

const CUT_OFF = refused(
  'bad-row',
  'the last row has no line end, so it may be cut off. If it is whole, add a line end and import the file again',
);
const BROKEN_VALUE = refused(
  'bad-row',
  'a quoted value runs over more than one line; take the line break out of it, or close its quotes',
);
/** For the markers that come before the first header. */
const NO_HEADER: TableSyntax = { kind: 'formatted', header: '' };
/** Every row has a cell that starts with a digit, and no header has. It spares rows the closer look. */
const HAS_NUMBER = /[,;|\t ]\d+(?:[,;|\t ]|$)/;
const ENDS_QUOTED = /"[^",;]+"$/;

/** Splits CSV and formatted text into rows, and follows its headers. */
export class TableSplitter implements Splitter {
  readonly #whole: boolean;
  #syntax: TableSyntax | undefined;
  /** pmacct ends every row, so in its own files a row without an end is cut off. Other programs leave the last open. */
  #savedAgain = false;
  #inOverlongLine = false;
  #inQuotedValue = false;

  constructor({ whole = false, syntax }: { whole?: boolean; syntax?: TableSyntax }) {
    this.#whole = whole;
    this.#syntax = syntax;
  }

  step(data: Buffer, at: number, ended: boolean): Step | null {
    const line = lineAt(data, at, ended);
    if (!line) return null;
    const { textEnd, end } = line;
    const lines = end > textEnd ? 1 : 0;
    const overlong = textEnd - at > MAX_RECORD_BYTES;
    if (overlong || this.#inOverlongLine) {
      const syntax = this.#inOverlongLine ? IGNORED : TOO_LONG;
      this.#inOverlongLine = overlong;
      return { end, lines, records: syntax === IGNORED ? 0 : 1, syntax };
    }

    const bytes = withoutByteOrderMark(data.subarray(at, textEnd));
    const text = bytes.toString();
    const header = this.#syntax && HAS_NUMBER.test(text) ? null : readHeader(text);
    if (header) {
      this.#syntax = header;
      this.#savedAgain ||= data[textEnd] === CARRIAGE_RETURN || !isAsPmacctWrites(text);
    } else if (!this.#syntax) {
      this.#savedAgain ||= text.startsWith('sep=') || /[,;]$/.test(text);
    }
    // A last line that is still being written may close its quotes yet.
    const isBroken = !header && (lines > 0 || this.#inQuotedValue) && this.#followQuotes(text);
    const ofRow = isBroken ? BROKEN_VALUE : this.#syntaxOfRow(text, lines > 0);
    const syntax = header ? IGNORED : ofRow;
    return { end, lines, records: syntax === IGNORED ? 0 : 1, syntax };
  }

  isWhole(lastLine: Buffer): boolean {
    return this.#syntaxOfRow(lastLine.toString(), lastLine.at(-1) === CARRIAGE_RETURN) !== CUT_OFF;
  }

  /** Whether a quoted value with a line break begins or ends here. Either half could pass for a row. */
  #followQuotes(text: string): boolean {
    if (this.#syntax?.kind !== 'csv' || !text.includes('"')) return false;
    const quotes = text.split('"').length - 1;
    if (quotes % 2 === 0) return false;
    const opens = text.startsWith('"') || text.includes(`${this.#syntax.separator}"`);
    if (!opens && !this.#inQuotedValue) return false;
    this.#inQuotedValue = !this.#inQuotedValue;
    return true;
  }

  #syntaxOfRow(text: string, hasLineEnd: boolean): Syntax {
    if (!this.#syntax) return isMarker(text) ? NO_HEADER : IGNORED;
    if (hasLineEnd || this.#whole || this.#savedAgain) return this.#syntax;
    return ENDS_QUOTED.test(text) || isMarker(text) || isBlankRow(text) ? this.#syntax : CUT_OFF;
  }
}

function isAsPmacctWrites(header: string): boolean {
  return !header.includes('"') && /[A-Z]{3}/.test(header) && !/[,;]$/.test(header);
}
