import { type Json, printJson } from '../../values/json.ts';
import { formatTime } from '../../values/time.ts';
import { TIME } from '../schema/field.ts';
import { SOURCE_COLUMN } from '../schema/system-fields.ts';
import type { Cell, CellType, ExportEncoder } from './row-batch.ts';

/** To a spreadsheet, `@timestamp` itself starts a formula. `weir import` knows this name. */
const TIME_HEADER = 'record_time';
/** Where a formula can start: at a cell's start, or after a line end, `;` or tab, where quotes may be ignored. */
const BEFORE_FORMULA = /(?<=^|[;\t\r\n])(?=[ "\p{Zs}]{0,64}[=+\-@＝＋－＠])|^(?=[\t\r]|\s{64})/gu;

/** Writes RFC 4180 with line feeds. An array is written as JSON. */
export const encodeCsv: ExportEncoder = async function* (headers, batches) {
  const names = headers.map(({ name }) => name);
  const shown = names.map((name) => (name === TIME.name && !names.includes(TIME_HEADER) ? TIME_HEADER : name));
  yield Buffer.from(`${shown.map(quote).join(',')}\n`);
  for await (const { rows, columns } of batches) {
    const lines = Array.from({ length: rows }, (_, row) =>
      headers.map(({ type }, index) => formatCsvCell(type, columns[index][row])).join(','),
    );
    // A line with nothing on it would be no row at all.
    yield Buffer.from(`${lines.map((line) => line || '""').join('\n')}\n`);
  }
};

function formatCsvCell(type: CellType, cell: Cell): string {
  const value = cellToJson(type, cell);
  if (value === null) return '';
  if (Array.isArray(value)) return quote(printJson(value));
  return type === 'keyword' ? quote(String(value)) : String(value);
}

function quote(text: string): string {
  if (/^\w[\w.:]*$/.test(text)) return text;
  const escaped = text.replace(BEFORE_FORMULA, "'");
  return /[",;\t\r\n]|^$/.test(escaped) ? `"${escaped.replaceAll('"', '""')}"` : escaped;
}

/** Writes each record as a search would show it, without its absent values. */
export const encodeJsonLines: ExportEncoder = async function* (headers, batches) {
  const keys = headers.map(({ name }) => `${JSON.stringify(name)}:`);
  const sourceAt = headers.findIndex(({ name }) => name === SOURCE_COLUMN);
  for await (const { rows, columns } of batches) {
    const lineOf = (row: number) => {
      const source = columns[sourceAt]?.[row];
      if (source && headers[sourceAt].isWholeRecord) return source;
      const members: string[] = [];
      for (const [index, { type }] of headers.entries()) {
        const cell = columns[index][row];
        if (cell !== null) members.push(keys[index] + (index === sourceAt ? cell : printJson(cellToJson(type, cell))));
      }
      return `{${members.join(',')}}`;
    };
    yield Buffer.from(`${Array.from({ length: rows }, (_, row) => lineOf(row)).join('\n')}\n`);
  }
};

function cellToJson(type: CellType, cell: Cell): Json {
  if (Array.isArray(cell)) return cell.map((value) => cellToJson(type, value));
  return type === 'date' && cell !== null ? formatTime(Number(cell)) : cell;
}
