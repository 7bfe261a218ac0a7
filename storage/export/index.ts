export { EXPORT_FORMATS, type ExportFormat, formatOfFile } from './formats.ts';
export * from './output-columns.ts';
export type { Cell, CellType, CellValue, ColumnHeader, RowBatch } from './row-batch.ts';
