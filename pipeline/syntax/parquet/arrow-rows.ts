import type { FileHandle } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { CompressionType, compressionRegistry, type RecordBatch, RecordBatchReader } from 'apache-arrow';
import { decompress } from 'fzstd';
import { isSystemName } from '../../../storage/schema/system-fields.ts';
import { emptyObject } from '../../../values/json.ts';
import type { TimeZone } from '../../../values/time-zone.ts';
import { asBuffer } from '../text.ts';
import { arrowValues } from './arrow-values.ts';
import type { Row, RowReader } from './open-columnar.ts';

const require = createRequire(import.meta.url);

// The copy has a buffer of its own, which is aligned for any type.
compressionRegistry.set(CompressionType.LZ4_FRAME, {
  decode: (bytes) =>
    new Uint8Array((require('lz4-napi') as typeof import('lz4-napi')).decompressFrameSync(asBuffer(bytes))),
});
compressionRegistry.set(CompressionType.ZSTD, { decode: (bytes) => new Uint8Array(decompress(bytes)) });

/** One record batch at a time. */
export const arrowRows: RowReader = async function* (handle, _size, zone) {
  for await (const batch of await openArrow(handle)) yield rowsOf(batch, zone);
};

export async function openArrow(handle: FileHandle): Promise<AsyncIterable<RecordBatch>> {
  // The reader closes what it is given, and the file may be read again.
  const borrowed = {
    fd: handle.fd,
    stat: handle.stat.bind(handle),
    read: handle.read.bind(handle),
    close: async () => {},
  };
  const reader = await (await RecordBatchReader.from(borrowed as typeof handle)).open();
  if (reader.schema.fields.some(({ name }) => isSystemName(name))) {
    throw new Error('it is a segment of a store, and only that store\'s log says what it holds; use "weir export"');
  }
  return reader;
}

function* rowsOf({ schema, data, numRows }: RecordBatch, zone: TimeZone): Generator<Row> {
  const columns = schema.fields.map((field, index) => ({
    name: field.name,
    valueAt: arrowValues(field, data.children[index], zone),
  }));
  for (let index = 0; index < numRows; index++) {
    const row = emptyObject();
    for (const { name, valueAt } of columns) row[name] = valueAt(index);
    yield row;
  }
}
