import { MAX_RECORD_BYTES } from '../../limits.ts';
import type { SplitStep, Splitter } from '../splitter.ts';
import { IGNORED, refused, SKIPPED, type Syntax, type TableSyntax } from '../syntax.ts';
import { CARRIAGE_RETURN, lineAt, TOO_LONG, withoutByteOrderMark } from '../text.ts';
import { flowColumns } from './columns.ts';
import {
  couldBeRow,
  headingsOf,
  isBlankRow,
  isMarker,
  isNfdumpTitle,
  isSummaryHeader,
  isSummaryRow,
  isZeekDirective,
  readHeader,
  ZEEK_FIELDS,
} from './header.ts';

const ROW_BEFORE_HEADER = refused(
  'bad-row',
  'it looks like a row, but comes before the first header. Copy such rows to a file of their own, ' +
    'put their header above them, and import that',
);
const BROKEN_VALUE = refused(
  'bad-row',
  'a quoted value runs over more than one line; take the line break out of it, or close its quotes',
);
/** Matches a cell that is a number. No header has one, so most rows skip the slower test for a header. */
const HAS_NUMBER = /[,;|\t ]\d+(?:[,;|\t ]|$)/;
const ENDS_QUOTED = /"[^",;]+"$/;

interface TableStart {
  /** True if the input came with its length, so that its last row is complete. */
  whole?: boolean;
  /** The header that is in force already. */
  syntax?: TableSyntax;
  /** The first header, which detection has seen further on in the input. */
  first?: TableSyntax;
}

/** Splits CSV and formatted text into rows, and follows its headers. */
export class TableSplitter implements Splitter {
  readonly #whole: boolean;
  readonly #first: TableSyntax | undefined;
  #syntax: TableSyntax | undefined;
  /** True if a header is not as pmacct writes it. Unlike pmacct, spreadsheets and editors leave the last row open. */
  #wasEdited = false;
  /** True if the header is that of another collector, which also ends every row. */
  #writtenByTool = false;
  /** The separator of nfdump's summary, while its row of totals is awaited. */
  #summarySeparator: string | undefined;
  #inOverlongLine = false;
  #inQuotedValue = false;

  constructor({ whole = false, syntax, first }: TableStart) {
    this.#whole = whole;
    this.#syntax = syntax;
    this.#first = first;
  }

  step(data: Buffer, at: number, ended: boolean): SplitStep | null {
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

    const text = withoutByteOrderMark(data.subarray(at, textEnd)).toString();
    const syntax = this.#syntaxOfLine(text, lines > 0, data[textEnd] === CARRIAGE_RETURN);
    const step = { end, lines, records: syntax === IGNORED ? 0 : 1, syntax };
    if (lines > 0 || syntax !== this.#syntax || this.#whole || isVisiblyComplete(text)) return step;
    return { ...step, openRow: { likelyCut: this.#writtenByTool || !this.#wasEdited } };
  }

  /** Versions that did not note open rows rejected one under pmacct's own header, and stored any other. */
  isWhole(lastLine: Buffer): boolean {
    return (
      !this.#syntax || this.#wasEdited || lastLine.at(-1) === CARRIAGE_RETURN || isVisiblyComplete(lastLine.toString())
    );
  }

  #syntaxOfLine(text: string, hasLineEnd: boolean, endsInReturn: boolean): Syntax {
    if (this.#summarySeparator && !isBlankRow(text)) {
      const isTotals = isSummaryRow(text, this.#summarySeparator);
      this.#summarySeparator = undefined;
      if (isTotals) return SKIPPED;
    }
    const isRow = this.#syntax && HAS_NUMBER.test(text) && !text.startsWith('#');
    if (!isRow && this.#followHeaders(text, endsInReturn)) return IGNORED;
    if (!this.#syntax) return this.#syntaxOfPreamble(text);
    // A last line that is still being written may close its quotes yet.
    return (hasLineEnd || this.#inQuotedValue) && this.#followQuotes(text) ? BROKEN_VALUE : this.#syntax;
  }

  /** Whether the line is a header, or otherwise only describes the table. */
  #followHeaders(text: string, endsInReturn: boolean): boolean {
    if (isZeekDirective(text)) return !this.#syntax || ZEEK_FIELDS.test(this.#syntax.header);
    if (isNfdumpTitle(text)) return true;
    if (isSummaryHeader(text)) {
      this.#summarySeparator = /[^\w" ]/.exec(text)?.[0] ?? ' ';
      return true;
    }
    const header = readHeader(text);
    if (!header) return false;
    const isPlain = !endsInReturn && !text.includes('"') && !/[,;]$/.test(text);
    this.#syntax = header;
    this.#wasEdited ||= !isPlain || !/[A-Z]{3}/.test(text);
    this.#writtenByTool = isPlain && flowColumns(headingsOf(header))?.tool !== undefined;
    return true;
  }

  #syntaxOfPreamble(text: string): Syntax {
    this.#wasEdited ||= text.startsWith('sep=') || /[,;]$/.test(text);
    if (isMarker(text)) return SKIPPED;
    return couldBeRow(text, this.#first) ? ROW_BEFORE_HEADER : IGNORED;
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
}

function isVisiblyComplete(row: string): boolean {
  return ENDS_QUOTED.test(row) || isMarker(row) || isBlankRow(row);
}
