import { isUtf8 } from 'node:buffer';
import type { FieldType } from '../../../storage/schema/index.ts';
import { emptyObject, type JsonObject } from '../../../values/json.ts';
import { type RecordFormat, Rejection } from '../../formats/format.ts';
import { PROTOCOL } from '../../formats/rules.ts';
import type { TableSyntax } from '../syntax.ts';
import { NOT_UTF8 } from '../text.ts';
import { columnWidths, csvCells, formattedCells, restoreValue, withoutPlaceholder } from './cells.ts';
import { describeForeignTable, flowColumns, pmacctColumns } from './columns.ts';
import { headingsOf, isBlankRow, isMarker } from './header.ts';

const CHANGED_COLUMNS =
  'If the columns changed while a collector appended to this file, put the new header above the first such row';
const TOTAL = /^(grand |sub)?(total|sum)s?:?$/i;

/** Turns the rows below one header into the objects that their producer would have written as JSON. */
export class TableRowReader {
  readonly #syntax: TableSyntax;
  readonly #headings: string[];
  readonly #keys: string[];
  readonly #types: (FieldType | undefined)[];
  readonly #widths: number[];
  /** Why no row below this header can be read. */
  readonly #refusal: Rejection | undefined;

  constructor(syntax: TableSyntax, format: RecordFormat) {
    this.#syntax = syntax;
    this.#headings = headingsOf(syntax);
    const columns = format.verbatim ? pmacctColumns(this.#headings) : flowColumns(this.#headings);
    const { keys = [], fields = [] } = columns ?? {};
    this.#keys = keys;
    // A protocol is stored by its name, but a spreadsheet treats its number as any other.
    this.#types = fields.map((field) => (format.ruleFor(field) === PROTOCOL ? 'long' : format.ruleFor(field)?.type));
    this.#widths = syntax.kind === 'formatted' ? columnWidths(syntax.header) : [];
    const repeated = keys.find((key, index) => key !== '' && keys.lastIndexOf(key) !== index);
    if (!columns) this.#refusal = badRow(describeForeignTable(this.#headings));
    else if (repeated) this.#refusal = badRow(`the header has two columns for ${repeated}; remove or rename one`);
  }

  /** Null for a blank row. */
  read(bytes: Buffer): JsonObject | Rejection | 'skipped' | null {
    const row = bytes.toString();
    if (isBlankRow(row)) return null;
    if (isMarker(row)) return 'skipped';
    if (!isUtf8(bytes)) return NOT_UTF8;
    if (this.#refusal) return this.#refusal;
    const syntax = this.#syntax;
    const cells =
      syntax.kind === 'csv' ? csvCells(row, syntax.separator, this.#keys) : formattedCells(row, this.#widths);
    return this.#checkShape(cells) ?? this.#recordOf(cells);
  }

  #checkShape(cells: string[]): Rejection | undefined {
    const columns = this.#keys.length;
    if (cells.length !== columns) {
      const remedy =
        cells.length > columns ? '; if a value holds the separator, set another print_output_separator' : '';
      return badRow(`the row has ${cells.length} values and the header ${columns}. ${CHANGED_COLUMNS}${remedy}`);
    }
    if (TOTAL.test(cells[0]) && cells.includes('')) return badRow('it is a row of totals, not a record; remove it');
    // pmacct never leaves this empty, but a spreadsheet pads a short row.
    if (this.#headings[columns - 1] === 'BYTES' && cells[columns - 1] === '') {
      return badRow(`the row ends before BYTES. ${CHANGED_COLUMNS}`);
    }
    return undefined;
  }

  #recordOf(cells: string[]): JsonObject {
    const syntax = this.#syntax;
    const record = emptyObject();
    for (const [index, key] of this.#keys.entries()) {
      const [cell, type] = [cells[index], this.#types[index]];
      // A column without a heading is a spreadsheet's margin, or the row numbers of a data frame.
      if (key === '') continue;
      record[key] = syntax.kind === 'csv' ? restoreValue(cell, type, syntax.separator) : withoutPlaceholder(key, cell);
    }
    return record;
  }
}

/** Turns a row's text into numbers where pmacct's JSON has numbers, so that an ingest pipeline sees the same types. */
export function withNumbers(row: JsonObject, format: RecordFormat): JsonObject {
  if (format.verbatim) return row;
  for (const key in row) {
    const rule = format.ruleFor(key);
    if (!(rule?.type === 'long' || rule?.type === 'double') || rule.verbatim || key.endsWith('tcp_flags')) continue;
    const value = rule.read(row[key]);
    if (typeof value === 'number' || typeof value === 'bigint') row[key] = value;
  }
  return row;
}

function badRow(detail: string): Rejection {
  return new Rejection('bad-row', detail);
}
