import { isJsonObject, type Json } from '../../values/json.ts';
import { LONG_MAX, UNSIGNED_LONG_MAX } from '../../values/long.ts';
import { readField } from '../columns/cast.ts';
import { type Column, rowScalars, scalarAt } from '../columns/column.ts';
import { findColumn, type Table, TableBuilder } from '../columns/table.ts';
import { LITERALS, SHAPE } from '../schema/system-fields.ts';
import { fieldValuesAt } from './record.ts';
import { placeholder, readPlaceholder } from './shape.ts';

// Format 1 kept an `unsigned_long` from 2^63 on as a literal of its record, with no value in the field's column.

const WIDE_INTEGER = /^"?(\d{19,20})"?$/;

/** Whether a column of literals may hold such a value. If not, the shapes need not be read. */
export function hasUnsignedLiterals({ type, values }: Column): boolean {
  for (let at = 0; at < values.length; at++) if (unsignedIn(String(scalarAt(type, values, at)))) return true;
  return false;
}

/** Extracts those values as a column for each named field. The table must have the shapes and the literals. */
export function unsignedLiterals(table: Table, names: readonly string[]): readonly Column[] {
  const column = findColumn(table, LITERALS);
  const found = new TableBuilder();
  for (; column && found.rows < table.rows; found.rows++) {
    const literals = rowScalars(column, found.rows).map((text) => unsignedIn(String(text)));
    if (!literals.some(Boolean)) continue;
    const visit = (part: Json, path: string): void => {
      if (Array.isArray(part)) for (const item of part) visit(item, path);
      else if (isJsonObject(part)) for (const key in part) visit(part[key], path ? `${path}.${key}` : key);
      else if (typeof part === 'string' && readPlaceholder(part).mark === '=') {
        const value = literals.shift();
        if (value && part === placeholder.literal() && names.includes(path)) {
          found.column({ name: path, type: 'long' }).add(found.rows, value);
        }
      }
    };
    visit(JSON.parse(String(fieldValuesAt(table, SHAPE, found.rows)[0])), '');
  }
  return found.finish().columns;
}

/** The same table, with those values in their fields' columns. */
export function withUnsignedLiterals(table: Table, names: readonly string[] = []): Table {
  const literals = names.length > 0 && findColumn(table, LITERALS);
  if (!literals || !hasUnsignedLiterals(literals)) return table;
  const { rows } = table;
  const columns = [...table.columns];
  for (const found of unsignedLiterals(table, names)) {
    const at = columns.findIndex(({ name, type }) => name === found.name && type === found.type);
    if (at < 0) columns.push(found);
    else columns[at] = readField({ rows, columns: [columns[at], found] }, found) ?? found;
  }
  return { rows, columns };
}

function unsignedIn(literal: string): bigint | undefined {
  const value = BigInt(WIDE_INTEGER.exec(literal)?.[1] ?? 0);
  return value > LONG_MAX && value <= UNSIGNED_LONG_MAX ? value : undefined;
}
