import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { decompress } from 'fzstd';
import { type Compressors, parquetMetadataAsync, parquetReadObjects, type SchemaElement } from 'hyparquet';
import type { Row, RowReader } from './open-columnar.ts';

const COMPRESSORS: Compressors = {
  ZSTD: (bytes, length) => decompress(bytes, new Uint8Array(length)),
  GZIP: (bytes, length) => new Uint8Array(gunzipSync(bytes, { maxOutputLength: length || 1 })),
  BROTLI: (bytes, length) => new Uint8Array(brotliDecompressSync(bytes, { maxOutputLength: length || 1 })),
};

/** One row group at a time. */
export const parquetRows: RowReader = async function* (handle, byteLength) {
  const slice = async (start: number, end = byteLength) => {
    const bytes = new Uint8Array(Math.min(end, byteLength) - start);
    const { bytesRead } = await handle.read(bytes, 0, bytes.length, start);
    if (bytesRead < bytes.length) throw new Error('it has become shorter');
    return bytes.buffer;
  };
  const file = { byteLength, slice };
  const metadata = await parquetMetadataAsync(file);
  // hyparquet would round these to doubles, so they are read as what they are stored in.
  const columns = new Set(metadata.row_groups[0]?.columns.map(({ meta_data }) => meta_data?.path_in_schema.join('.')));
  const integers = metadata.schema.filter((element) => isInteger(element) && columns.has(element.name));
  for (const element of integers) Object.assign(element, { converted_type: undefined, logical_type: undefined });

  let rowStart = 0;
  for (const { num_rows } of metadata.row_groups) {
    const rowEnd = rowStart + Number(num_rows);
    const rows: Row[] = await parquetReadObjects({ file, metadata, rowStart, rowEnd, compressors: COMPRESSORS });
    for (const { name } of integers) for (const row of rows) row[name] = toInteger(row[name]);
    yield rows;
    rowStart = rowEnd;
  }
};

function isInteger({ type, converted_type, scale }: SchemaElement): boolean {
  return converted_type === 'DECIMAL' && !scale && type !== 'BYTE_ARRAY';
}

function toInteger(value: unknown): unknown {
  if (!(value instanceof Uint8Array)) return value;
  return BigInt.asIntN(8 * value.length, BigInt(`0x${Buffer.from(value).toString('hex')}`));
}
