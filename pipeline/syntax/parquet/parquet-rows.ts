import { isUtf8 } from 'node:buffer';
import type { FileHandle } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import {
  type FileMetaData,
  parquetMetadataAsync,
  parquetReadObjects,
  parquetSchema,
  type SchemaTree,
  type SubColumnData,
} from 'hyparquet';
import { emptyObject } from '../../../values/json.ts';
import type { Row, RowReader } from './open-columnar.ts';
import { COMPRESSORS } from './parquet-codecs.ts';
import { PARSERS, ParquetConverter } from './parquet-values.ts';

/** A row group may be gigabytes of text, and is then read in steps of about this size. */
const STEP_BYTES = 64_000_000;

type Source = Awaited<ReturnType<typeof openParquet>>;

export const parquetRows: RowReader = async function* (handle, size, zone) {
  const source = await openParquet(handle, size);
  const { children } = parquetSchema(source.metadata);
  const notText = new Set<SchemaTree>();
  const converter = new ParquetConverter(zone, (column) => !notText.has(column));
  const columns = children.map((column) => ({ name: column.element.name, convert: converter.takeOver(column) }));
  for (const column of converter.untyped) if (!(await holdsOnlyText(source, column))) notText.add(column);

  // One at a time, since a long value that a dictionary holds once may be in every row.
  function* converted(rows: Row[]): Generator<Row> {
    for (const row of rows) {
      const values = emptyObject();
      for (const { name, convert } of columns) values[name] = convert(row[name]);
      yield values;
    }
  }
  for (const range of rowRanges(source.metadata)) {
    yield converted(await parquetReadObjects({ ...source, ...range, utf8: false, parsers: PARSERS }));
  }
};

export async function openParquet(handle: FileHandle, byteLength: number) {
  const slice = async (start: number, end = byteLength) => {
    const bytes = new Uint8Array(Math.min(end, byteLength) - start);
    const { bytesRead } = await handle.read(bytes, 0, bytes.length, start);
    if (bytesRead < bytes.length) throw new Error('it has become shorter');
    return bytes.buffer;
  };
  const file = { byteLength, slice };
  return { file, metadata: await parquetMetadataAsync(file), compressors: COMPRESSORS };
}

export function* rowRanges({ row_groups }: FileMetaData): Generator<{ rowStart: number; rowEnd: number }> {
  let rowStart = 0;
  for (const { num_rows, columns } of row_groups) {
    const groupEnd = rowStart + Number(num_rows);
    const bytes = columns.reduce((sum, { meta_data }) => sum + Number(meta_data?.total_uncompressed_size ?? 0), 0);
    const rowsInStep = Math.ceil(Number(num_rows) / Math.max(1, Math.ceil(bytes / STEP_BYTES)));
    while (rowStart < groupEnd) {
      const rowEnd = Math.min(rowStart + rowsInStep, groupEnd);
      yield { rowStart, rowEnd };
      rowStart = rowEnd;
    }
  }
}

/**
 * Older writers do not mark their strings, so bytes without a type are text if all of them can be. Deciding for each
 * value would leave no way to tell which are in base64.
 */
async function holdsOnlyText(source: Source, { path }: SchemaTree): Promise<boolean> {
  let isText = true;
  const check = (value: unknown): void => {
    if (value instanceof Uint8Array) isText &&= isUtf8(value);
    else if (Array.isArray(value)) value.forEach(check);
  };
  const onPage = ({ pathInSchema, columnData }: SubColumnData) => {
    if (isDeepStrictEqual(pathInSchema, path)) check(columnData);
  };
  for (const range of rowRanges(source.metadata)) {
    await parquetReadObjects({ ...source, ...range, columns: [path[0]], utf8: false, onPage });
    if (!isText) return false;
  }
  return true;
}
