export { EXPORT_FORMATS, type ExportFormat, formatOfFile } from './formats.ts';
export * from './output-columns.ts';
export type { Cell, RowBatch } from './row-batch.ts';
