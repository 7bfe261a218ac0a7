import type { FieldType } from '../schema/field.ts';

/** Addresses and binary values are exported as text. A `decimal` is a sum that has outgrown 64 bits. */
export type CellType = Exclude<FieldType, 'ip' | 'binary'> | 'decimal';

export interface ColumnHeader {
  name: string;
  type: CellType;
  /** Some row has several values, so every cell is an array or null. */
  isList: boolean;
  /** A cell of this column, unless null, is the whole record, and the row's other cells only repeat parts of it. */
  isWholeRecord?: true;
}

/** A time is epoch milliseconds, and an integer is a bigint only where a number could not hold it. */
export type CellValue = string | number | bigint | boolean;
export type Cell = CellValue | CellValue[] | null;

/** Rows to export, with an array of cells for each header. */
export interface RowBatch {
  rows: number;
  columns: Cell[][];
}

/** Streams a file in chunks, and pulls the next batch only once the chunks of the last one have been consumed. */
export type ExportEncoder = (
  headers: readonly ColumnHeader[],
  batches: AsyncIterable<RowBatch>,
) => AsyncIterable<Uint8Array>;
