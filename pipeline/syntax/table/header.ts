import { parseAddress } from '../../../values/address.ts';
import { toolColumns } from '../../formats/tools/tools.ts';
import type { TableSyntax } from '../syntax.ts';
import { dropEmptyTail, splitCells } from './cells.ts';
import { pmacctKey } from './columns.ts';

const MAX_HEADER_LENGTH = 64 * 1024;
const NAME = /^[\p{L}_@#][\p{L}\p{M}\p{N}_@#.:/() -]*$/u;
const USUAL_SEPARATORS = [',', ';', '\t', '|'];
export const ZEEK_FIELDS = /^"?#fields"?(\W)/i;
const NUMBER = /^[-+]?\d[\d.,]*(E[-+]\d+)?$/i;

/** `--START (pid)--`, `--END (pid)--` and the last line of pmacct's client, perhaps quoted and padded by a spreadsheet. */
export function isMarker(line: string): boolean {
  return /^[\s"]*(--(START|END) \(\d+\)--|For a total of: \d+ entries)\W*$/.test(line);
}

/** The lines around a Zeek table that describe it. */
export function isZeekDirective(line: string): boolean {
  return /^"?#(separator|set_separator|empty_field|unset_field|path|open|close|types)\b/.test(line);
}

/** What nfdump prints above its totals, and in place of rows. */
export function isNfdumpTitle(line: string): boolean {
  return /^[\s"]*(Summary|No match(ing|ed) flows)[\s,;|"]*$/.test(line);
}

/** The header of the one row of totals that ends nfdump's CSV. */
export function isSummaryHeader(line: string): boolean {
  return /^\W*flows\W+bytes\W+packets\W+avg.bps\W+avg.pps\W+avg.bpp\W*$/i.test(line);
}

export function isSummaryRow(line: string, separator: string): boolean {
  const cells = filledCells(line, separator);
  return cells.length === 6 && cells.every((cell) => NUMBER.test(cell.replace(/['’\s]/g, '')));
}

/** Whether a line above the first header could be a row, of that table or of another, and so is no title. */
export function couldBeRow(line: string, below: TableSyntax | undefined): boolean {
  const separator = below?.kind === 'csv' ? below.separator : ' ';
  const isValue = (text: string) => NUMBER.test(text) || parseAddress(text) !== undefined;
  const mostlyValues = (parts: string[], least: number) => {
    const values = parts.filter(isValue).length;
    return values >= least && 2 * values >= parts.length;
  };
  const cells = line
    .split(/[,;|\t]| {2,}/)
    .map((cell) => cell.replaceAll('"', '').trim())
    .filter((cell) => cell !== '');
  if (cells.filter(isValue).length > 1 || mostlyValues(cells, 1)) return true;
  if (cells.length === 1 && mostlyValues(line.split(/[^\w.:-]+/).filter(Boolean), 2)) return true;

  // A row of words alone is known by having just the header's columns.
  const ownCells = separator === ' ' && cells.length > 1 ? cells : filledCells(line, separator);
  const fits = below !== undefined && ownCells.length === headingsOf(below).filter(Boolean).length;
  return fits && ownCells.length > 1 && (separator !== ' ' || cells.length > 1 || isValue(ownCells.at(-1) as string));
}

function filledCells(line: string, separator: string): string[] {
  return splitCells(line, separator)
    .map((cell) => cell.trim())
    .filter((cell) => cell !== '');
}

/** Nothing but white space, separators and empty quotes, or the end-of-file mark of DOS. */
export function isBlankRow(line: string): boolean {
  return /^[\s,;|"]*\cZ?$/.test(line);
}

/** The syntax of the rows below this line, if it is a header. */
export function readHeader(line: string): TableSyntax | null {
  if (line.length > MAX_HEADER_LENGTH) return null;
  const zeek = ZEEK_FIELDS.exec(line);
  if (zeek) return { kind: 'csv', header: line, separator: zeek[1] };
  const unusual = /[^\w@"\s]/.exec(line)?.[0] ?? [];
  for (const separator of [USUAL_SEPARATORS, unusual].flat()) {
    const syntax: TableSyntax = { kind: 'csv', header: line, separator };
    if (line.includes(separator) && areColumnNames(headingsOf(syntax), 0)) return syntax;
  }
  const padded = /\s\s/.test(line.trim());
  const syntax: TableSyntax = padded
    ? { kind: 'formatted', header: line }
    : { kind: 'csv', header: line, separator: ' ' };
  const headings = headingsOf(syntax);
  // A title is words with spaces between them too, so most of these must be known column names.
  return areColumnNames(headings, headings.at(-1) === 'BYTES' ? 0 : 0.6) ? syntax : null;
}

export function headingsOf(syntax: TableSyntax): string[] {
  if (syntax.kind === 'formatted') return syntax.header.trim().split(/\s+/);
  const cells = dropEmptyTail(splitCells(syntax.header, syntax.separator).map((cell) => cell.trim()));
  return ZEEK_FIELDS.test(syntax.header) ? cells.slice(1) : cells;
}

function areColumnNames(cells: string[], minKnownShare: number): boolean {
  const headings = cells.filter((cell) => cell !== '');
  if (!headings.every((heading) => NAME.test(heading))) return false;
  if (toolColumns(headings)) return true;
  const known = headings.filter(pmacctKey);
  // One word such as "Flows" may be a title, but no title has SRC_IP in a cell of its own.
  return (
    known.length >= minKnownShare * headings.length && (known.length > 1 || known.some((name) => name.includes('_')))
  );
}
