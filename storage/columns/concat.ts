import { holdsBytes } from '../fields.ts';
import { allocateCodes, allocateLike, type Numbers } from './arrays.ts';
import { BytesDictionary } from './bytes-dictionary.ts';
import { type ByteStrings, type Column, isNumbers, numberColumn, plainNumbers, slotCount } from './column.ts';
import type { Table } from './table.ts';

/** A column and the row at which it starts in the result. */
interface Part {
  column: Column;
  firstRow: number;
}

/** One table with the rows of all, in order. A table that lacks a column has no values in it. */
export function concatTables(all: readonly Table[]): Table {
  const tables = all.filter(({ rows }) => rows > 0);
  if (tables.length === 1) return tables[0];
  const partsByField = new Map<string, Part[]>();
  let rows = 0;
  for (const table of tables) {
    for (const column of table.columns) {
      const key = `${column.type} ${column.name}`;
      const parts = partsByField.get(key) ?? [];
      partsByField.set(key, parts);
      parts.push({ column, firstRow: rows });
    }
    rows += table.rows;
  }
  const columns = [...partsByField.values()].map((parts) => {
    const dense = parts.length === tables.length && parts.every(({ column }) => !column.owners);
    return concatSlots(
      parts.map(({ column }) => column),
      dense ? null : concatOwners(parts),
    );
  });
  return { rows, columns };
}

export function concatOwners(parts: readonly Part[]): Uint32Array {
  const all = new Uint32Array(parts.reduce((sum, { column }) => sum + slotCount(column), 0));
  let filled = 0;
  for (const { column, firstRow } of parts) {
    const { owners } = column;
    for (let slot = 0, end = slotCount(column); slot < end; slot++) {
      all[filled++] = firstRow + (owners ? owners[slot] : slot);
    }
  }
  return all;
}

/** The slots of columns of one field, one column after the other. */
export function concatSlots(columns: readonly Column[], owners: Uint32Array | null): Column {
  const length = columns.reduce((sum, column) => sum + slotCount(column), 0);
  if (holdsBytes(columns[0].type)) return { ...columns[0], ...concatCodes(columns, length), owners };
  return numberColumn(columns[0], concatNumbers(columns.map(plainNumbers), length), owners);
}

function concatCodes(columns: readonly Column[], length: number): Pick<Column, 'values' | 'codes'> {
  const dictionary = new BytesDictionary();
  const translations = columns.map(({ values }) => dictionary.merge(values as ByteStrings));
  const all = allocateCodes(dictionary.size - 1, length);
  let filled = 0;
  columns.forEach(({ codes }, index) => {
    const translation = translations[index];
    for (let slot = 0; codes && slot < codes.length; slot++) all[filled++] = translation[codes[slot]];
  });
  return { values: dictionary.values(), codes: all };
}

function concatNumbers(parts: (Numbers | bigint[])[], length: number): Numbers | bigint[] {
  if (!parts.every(isNumbers)) return parts.flatMap((part) => Array.from<number | bigint, bigint>(part, BigInt));
  const widest = parts.reduce((a, b) => (b.BYTES_PER_ELEMENT > a.BYTES_PER_ELEMENT ? b : a));
  const all = allocateLike(widest, length);
  let filled = 0;
  for (const part of parts) {
    all.set(part, filled);
    filled += part.length;
  }
  return all;
}
