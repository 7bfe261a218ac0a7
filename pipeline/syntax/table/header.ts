import type { TableSyntax } from '../syntax.ts';
import { dropEmptyTail, splitCells } from './cells.ts';
import { pmacctKey } from './column-names.ts';

const MAX_HEADER_LENGTH = 64 * 1024;
const NAME = /^[\p{L}_@#][\p{L}\p{M}\p{N}_@#.:/() -]*$/u;
const USUAL_SEPARATORS = [',', ';', '\t', '|'];

/** `--START (pid)--` and `--END (pid)--`, perhaps quoted and padded by a spreadsheet. */
export function isMarker(line: string): boolean {
  return /^[\s"]*--(START|END) \(\d+\)--\W*$/.test(line);
}

/** Nothing but white space, separators and empty quotes, or the end-of-file mark of DOS. */
export function isBlankRow(line: string): boolean {
  return /^[\s,;|"]*\cZ?$/.test(line);
}

/** The syntax of the rows below this line, if it is a header. */
export function readHeader(line: string): TableSyntax | null {
  if (line.length > MAX_HEADER_LENGTH) return null;
  const unusual = /[^\w@"\s]/.exec(line)?.[0] ?? [];
  for (const separator of [USUAL_SEPARATORS, unusual].flat()) {
    const syntax: TableSyntax = { kind: 'csv', header: line, separator };
    if (line.includes(separator) && namesColumns(headingsOf(syntax), 0)) return syntax;
  }
  const padded = /\s\s/.test(line.trim());
  const syntax: TableSyntax = padded
    ? { kind: 'formatted', header: line }
    : { kind: 'csv', header: line, separator: ' ' };
  const headings = headingsOf(syntax);
  // A title is words with spaces between them too, so more is asked of these.
  return namesColumns(headings, headings.at(-1) === 'BYTES' ? 0 : 0.6) ? syntax : null;
}

export function headingsOf(syntax: TableSyntax): string[] {
  if (syntax.kind === 'formatted') return syntax.header.trim().split(/\s+/);
  return dropEmptyTail(splitCells(syntax.header, syntax.separator).map((cell) => cell.trim()));
}

function namesColumns(cells: string[], shareKnown: number): boolean {
  const headings = cells.filter((cell) => cell !== '');
  if (!headings.every((heading) => NAME.test(heading))) return false;
  const known = headings.filter(pmacctKey);
  // One word such as "Flows" may be a title, but no title has SRC_IP in a cell of its own.
  return known.length >= shareKnown * headings.length && (known.length > 1 || known.some((name) => name.includes('_')));
}
