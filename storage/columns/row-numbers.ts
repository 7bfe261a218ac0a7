import type { Field } from '../fields.ts';
import { gather, indexesWhere } from './arrays.ts';
import { type Column, isNumbers, numberColumn, plainNumbers } from './column.ts';
import { findColumn, type Table } from './table.ts';

/** A new array with one number a row, for deriving a column from others: NaN where the row has none. */
export function numbersByRow(table: Table, field: Field): Float64Array {
  const column = findColumn(table, field);
  if (!column) return new Float64Array(table.rows).fill(Number.NaN);
  const plain = plainNumbers(column);
  const numbers = isNumbers(plain) ? new Float64Array(plain) : Float64Array.from(plain, Number);
  const { rowOfSlot } = column;
  if (!rowOfSlot) return numbers;
  const byRow = new Float64Array(table.rows).fill(Number.NaN);
  for (let slot = 0; slot < rowOfSlot.length; slot++) byRow[rowOfSlot[slot]] = numbers[slot];
  return byRow;
}

/** The inverse of `numbersByRow`: no column if no row has a number, otherwise one. */
export function columnFromRows(field: Field, byRow: Float64Array): Column[] {
  let present = 0;
  for (let row = 0; row < byRow.length; row++) if (!Number.isNaN(byRow[row])) present++;
  if (present === 0) return [];
  if (present === byRow.length) return [numberColumn(field, byRow)];
  const rowOfSlot = indexesWhere(byRow.length, (row) => !Number.isNaN(byRow[row]));
  return [numberColumn(field, gather(byRow, rowOfSlot), rowOfSlot)];
}
