import type { FieldType } from '../schema/field.ts';

/** Addresses and binary values leave as text. A `decimal` is a sum that has outgrown 64 bits. */
export type CellType = Exclude<FieldType, 'ip' | 'binary'> | 'decimal';

export interface ColumnHeader {
  name: string;
  type: CellType;
  /** Some row has several values, so every cell is an array or null. */
  isList: boolean;
  /** Where it has a value, that is the whole record, and the other cells only repeat parts of it. */
  isWholeRecord?: true;
}

/** A time is epoch milliseconds, and an integer is a bigint only where a number could not hold it. */
export type CellValue = string | number | bigint | boolean;
export type Cell = CellValue | CellValue[] | null;

/** Some rows, as the cells under each heading. */
export interface RowBatch {
  rows: number;
  columns: Cell[][];
}

/** Writes a file as its parts, and asks for the next sheet only once the last one's have been taken. */
export type ExportEncoder = (
  headings: readonly ColumnHeader[],
  sheets: AsyncIterable<RowBatch>,
) => AsyncIterable<Uint8Array>;
