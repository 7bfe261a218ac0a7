import { printJson } from '../../values/json.ts';
import { TIME } from '../fields.ts';
import { type Cell, type CellType, cellToJson, type ExportEncoder } from './sheet.ts';

/** To a spreadsheet, `@timestamp` itself starts a formula. `weir import` knows this name. */
const TIME_HEADING = 'record_time';
/** Also at the start of a line, or after a `;` or a tab: a spreadsheet set to split there does not heed the quotes. */
const BEFORE_FORMULA = /(?<=^|[;\t\r\n])(?=[ "\p{Zs}]{0,64}[=+\-@＝＋－＠])|^(?=[\t\r]|\s{64})/gu;

/** RFC 4180, with line feeds. An array is its JSON. */
export const encodeCsv: ExportEncoder = async function* (headings, sheets) {
  const names = headings.map(({ name }) => name);
  const shown = names.map((name) => (name === TIME.name && !names.includes(TIME_HEADING) ? TIME_HEADING : name));
  yield Buffer.from(`${shown.map(quote).join(',')}\n`);
  for await (const { rows, columns } of sheets) {
    const lines = Array.from({ length: rows }, (_, row) =>
      headings.map(({ type }, index) => spell(type, columns[index][row])).join(','),
    );
    // A line with nothing on it would be no row at all.
    yield Buffer.from(`${lines.map((line) => line || '""').join('\n')}\n`);
  }
};

function spell(type: CellType, cell: Cell): string {
  const value = cellToJson(type, cell);
  if (value === null) return '';
  if (Array.isArray(value)) return quote(printJson(value));
  return type === 'keyword' ? quote(String(value)) : String(value);
}

function quote(text: string): string {
  if (/^\w[\w.:]*$/.test(text)) return text;
  const inert = text.replace(BEFORE_FORMULA, "'");
  return /[",;\t\r\n]|^$/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}
