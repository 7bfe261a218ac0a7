import type { ExtraColumns } from './raw-columns.ts';
import type { ExportEncoder } from './sheet.ts';

export type ExportFormat = 'parquet' | 'arrow' | 'csv' | 'jsonl';

interface Format extends ExtraColumns {
  fileName: RegExp;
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
    load: async () => (await import('./encode-csv.ts')).encodeCsv,
  },
  jsonl: {
    fileName: /\.(jsonl|ndjson|json)$/i,
    ids: false,
    sources: true,
    load: async () => (await import('./encode-json-lines.ts')).encodeJsonLines,
  },
};

export function formatOfFile(name: string): ExportFormat | undefined {
  return (Object.keys(EXPORT_FORMATS) as ExportFormat[]).find((format) => EXPORT_FORMATS[format].fileName.test(name));
}
