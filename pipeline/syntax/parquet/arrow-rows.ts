import { DataType, RecordBatchReader, type Vector } from 'apache-arrow';
import { isSystemName } from '../../../storage/system-fields.ts';
import type { RowReader } from './open-columnar.ts';

/** One record batch at a time. */
export const arrowRows: RowReader = async function* (handle) {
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
  for await (const batch of reader) {
    const columns = batch.schema.fields.map(({ name, type }, index) => ({
      name,
      values: plainValues(type, batch.getChildAt(index) as Vector),
    }));
    yield Array.from({ length: batch.numRows }, (_, row) =>
      Object.fromEntries(columns.map(({ name, values }) => [name, values[row]])),
    );
  }
};

function plainValues(type: DataType, vector: Vector): unknown[] {
  return Array.from(vector, (value) => plain(type, value));
}

function plain(type: DataType, value: unknown): unknown {
  if (value === null) return null;
  if (DataType.isDictionary(type)) return plain(type.dictionary, value);
  if (DataType.isList(type)) return plainValues(type.valueType, value as Vector);
  if (DataType.isTimestamp(type) || DataType.isDate(type)) return new Date(Number(value));
  if (DataType.isBinary(type)) return Buffer.from(value as Uint8Array).toString('base64');
  if (!DataType.isDecimal(type)) return value;
  const unscaled = BigInt(String(value));
  return type.scale === 0 ? unscaled : Number(unscaled) / 10 ** type.scale;
}
