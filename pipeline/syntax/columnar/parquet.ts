import { isUtf8 } from 'node:buffer';
import type { FileHandle } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { decompress } from 'fzstd';
import {
  type Compressors,
  type FileMetaData,
  parquetMetadataAsync,
  parquetReadObjects,
  parquetSchema,
  type SchemaTree,
  type SubColumnData,
} from 'hyparquet';
import { emptyObject, type JsonObject } from '../../../values/json.ts';
import type { TimeZone } from '../../../values/time-zone.ts';
import { LZ4_MAGIC, lz4 } from '../kafka/codecs.ts';
import { asBuffer } from '../text.ts';
import { PARSERS, ParquetConverter } from './parquet-values.ts';

/** A row group may be gigabytes of text, and is then read in steps of about this size. */
const STEP_BYTES = 64_000_000;

type ParquetFile = Awaited<ReturnType<typeof openParquet>>;

export async function* parquetRows(handle: FileHandle, zone: TimeZone, size: number) {
  const parquet = await openParquet(handle, size);
  const { children } = parquetSchema(parquet.metadata);
  const notText = new Set<SchemaTree>();
  const converter = new ParquetConverter(zone, (column) => !notText.has(column));
  const columns = children.map((column) => ({ name: column.element.name, convert: converter.converterFor(column) }));
  for (const column of converter.untyped) if (!(await holdsOnlyText(parquet, column))) notText.add(column);

  // Rows are converted one at a time, since a long value that a dictionary holds once may be in every row.
  function* converted(rows: Record<string, unknown>[]): Generator<JsonObject> {
    for (const row of rows) {
      const values = emptyObject();
      for (const { name, convert } of columns) values[name] = convert(row[name]);
      yield values;
    }
  }
  for (const range of rowRanges(parquet.metadata)) {
    yield converted(await parquetReadObjects({ ...parquet, ...range, utf8: false, parsers: PARSERS }));
  }
}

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
async function holdsOnlyText(parquet: ParquetFile, { path }: SchemaTree): Promise<boolean> {
  let isText = true;
  const check = (value: unknown): void => {
    if (value instanceof Uint8Array) isText &&= isUtf8(value);
    else if (Array.isArray(value)) value.forEach(check);
  };
  const onPage = ({ pathInSchema, columnData }: SubColumnData) => {
    if (isDeepStrictEqual(pathInSchema, path)) check(columnData);
  };
  for (const range of rowRanges(parquet.metadata)) {
    await parquetReadObjects({ ...parquet, ...range, columns: [path[0]], utf8: false, onPage });
    if (!isText) return false;
  }
  return true;
}

/** https://parquet.apache.org/docs/file-format/data-pages/compression/ Snappy is built into hyparquet. */
export const COMPRESSORS: Compressors = {
  ZSTD: (bytes, length) => decompress(bytes, new Uint8Array(length)),
  GZIP: (bytes, length) => new Uint8Array(gunzipSync(bytes, { maxOutputLength: length || 1 })),
  BROTLI: (bytes, length) => new Uint8Array(brotliDecompressSync(bytes, { maxOutputLength: length || 1 })),
  LZ4_RAW: (bytes, length) => new Uint8Array(expandLz4Block(bytes, length)),
  LZ4: (bytes, length) => new Uint8Array(expandOldLz4(asBuffer(bytes), length)),
};

/** The library wants the expanded length in front of the block. */
function expandLz4Block(block: Uint8Array, length: number): Buffer {
  const prefix = Buffer.alloc(4);
  prefix.writeUInt32LE(length);
  return length === 0 ? Buffer.alloc(0) : lz4().uncompressSync(Buffer.concat([prefix, block]));
}

/** This codec was never specified. Most writers mean Hadoop's framing by it, and some a bare block or an LZ4 frame. */
function expandOldLz4(page: Buffer, length: number): Buffer {
  if (page.length >= 4 && page.readUInt32LE(0) === LZ4_MAGIC) return lz4().decompressFrameSync(page);
  try {
    return expandHadoopLz4(page, length);
  } catch {
    return expandLz4Block(page, length);
  }
}

/** Each part has its expanded length, and then as many blocks as that takes, each after its own length. */
function expandHadoopLz4(page: Buffer, length: number): Buffer {
  const blocks: Buffer[] = [];
  let [at, filled] = [0, 0];
  while (at < page.length) {
    const partEnd = filled + page.readUInt32BE(at);
    if (partEnd > length) throw new Error('a part is longer than its page');
    for (at += 4; filled < partEnd; filled += blocks[blocks.length - 1].length) {
      const end = at + 4 + page.readUInt32BE(at);
      blocks.push(expandLz4Block(page.subarray(at + 4, end), partEnd - filled));
      at = end;
    }
  }
  if (at !== page.length || filled !== length) throw new Error('the parts do not add up to the page');
  return Buffer.concat(blocks);
}
