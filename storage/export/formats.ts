import type { ExportEncoder } from './row-batch.ts';

export type ExportFormat = 'parquet' | 'arrow' | 'csv' | 'jsonl';

interface Format {
  fileName: RegExp;
  /** Whether `_id` and `_source` are exported beside the fields, unless the user lists the columns. */
  ids: boolean;
  sources: boolean;
  load(): Promise<ExportEncoder>;
}

export const EXPORT_FORMATS: Record<ExportFormat, Format> = {
  parquet: {
    fileName: /\.(parquet|pq)$/i,
    ids: true,
    sources: true,
    load: async () => (await import('./encode-parquet.ts')).encodeParquet,
  },
  arrow: {
    fileName: /\.(arrow|feather|ipc)$/i,
    ids: true,
    sources: true,
    load: async () => (await import('./encode-arrow.ts')).encodeArrow,
  },
  csv: {
    fileName: /\.csv$/i,
    ids: true,
    sources: false,
    load: async () => (await import('./encode-text.ts')).encodeCsv,
  },
  jsonl: {
    fileName: /\.(jsonl|ndjson|json)$/i,
    ids: false,
    sources: true,
    load: async () => (await import('./encode-text.ts')).encodeJsonLines,
  },
};

export function formatOfFile(name: string): ExportFormat | undefined {
  return (Object.keys(EXPORT_FORMATS) as ExportFormat[]).find((format) => EXPORT_FORMATS[format].fileName.test(name));
}
