import { type Field, TIME } from '../schema/field.ts';
import { gather, indexesWhere, type Numbers } from './arrays.ts';
import { type Column, isNumbers, numberColumn, plainNumbers } from './column.ts';
import { ColumnBuilder } from './column-builder.ts';

/** Rows as columns. A name has several columns where its values have several types. */
export interface Table {
  readonly rows: number;
  readonly columns: readonly Column[];
}

export function findColumn(table: Table, { name, type }: Field): Column | undefined {
  return table.columns.find((column) => column.name === name && column.type === type);
}

export function columnsNamed(table: Table, name: string): Column[] {
  return table.columns.filter((column) => column.name === name);
}

/** The table with these columns in place of any that have their names. */
export function withColumns(table: Table, ...columns: Column[]): Table {
  const kept = table.columns.filter(({ name }) => !columns.some((column) => column.name === name));
  return { rows: table.rows, columns: [...kept, ...columns] };
}

/** The numbers of a field that every row has exactly once. */
export function denseNumbers(table: Table, field: Field): Numbers {
  const column = findColumn(table, field);
  const numbers = column && !column.rowOfSlot ? plainNumbers(column) : undefined;
  if (!numbers || !isNumbers(numbers)) throw new Error(`bug: not every row has one number in ${field.name}`);
  return numbers;
}

export function rowTimes(table: Table): Numbers {
  return denseNumbers(table, TIME);
}

/** Builds a table row by row. Columns are created as their first values arrive. */
export class TableBuilder {
  /** The rows completed so far, which is also the number of the row being written. */
  rows = 0;
  readonly #builders = new Map<string, ColumnBuilder[]>();
  readonly #expectedRows: number;

  constructor(expectedRows = 0) {
    this.#expectedRows = expectedRows;
  }

  column(field: Field): ColumnBuilder {
    const builders = this.#builders.get(field.name) ?? [];
    for (const builder of builders) if (builder.field.type === field.type) return builder;
    const builder = new ColumnBuilder({ name: field.name, type: field.type }, this.#expectedRows);
    this.#builders.set(field.name, [...builders, builder]);
    return builder;
  }

  finish(): Table {
    const builders = [...this.#builders.values()].flat();
    return { rows: this.rows, columns: builders.flatMap((builder) => builder.finish(this.rows) ?? []) };
  }
}

/** A new array with the field's number for each row, or NaN where the row has none. */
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

/** The inverse of `numbersByRow`. Returns one column, or none if no row has a number. */
export function columnFromRows(field: Field, byRow: Float64Array): Column[] {
  let present = 0;
  for (let row = 0; row < byRow.length; row++) if (!Number.isNaN(byRow[row])) present++;
  if (present === 0) return [];
  if (present === byRow.length) return [numberColumn(field, byRow)];
  const rowOfSlot = indexesWhere(byRow.length, (row) => !Number.isNaN(byRow[row]));
  return [numberColumn(field, gather(byRow, rowOfSlot), rowOfSlot)];
}
