// A file is known by the checksum of its lines. These are the rows as Weir spelt them while it wrote format 1, faults
// included. They are never stored: they only tell which rows of a file were stored then. Do not change them.

import type { FileHandle } from 'node:fs/promises';
import { DataType, type Vector } from 'apache-arrow';
import { parquetReadObjects, type SchemaElement } from 'hyparquet';
import { signedInteger } from '../logical-values.ts';
import { openArrow } from './arrow.ts';
import { openParquet, rowRanges } from './parquet.ts';
import { forgetType } from './parquet-values.ts';

export async function* format1ParquetRows(handle: FileHandle, _zone: unknown, size: number) {
  const source = await openParquet(handle, size);
  const { row_groups, schema } = source.metadata;
  const columns = new Set(row_groups[0]?.columns.map(({ meta_data }) => meta_data?.path_in_schema.join('.')));
  const integers = schema.filter((element) => isInteger(element) && columns.has(element.name));
  for (const element of integers) forgetType(element);
  for (const range of rowRanges(source.metadata)) {
    const rows: Record<string, unknown>[] = await parquetReadObjects({ ...source, ...range });
    for (const { name } of integers) {
      for (const row of rows) if (row[name] instanceof Uint8Array) row[name] = signedInteger(row[name]);
    }
    yield rows;
  }
}

function isInteger({ type, converted_type, scale }: SchemaElement): boolean {
  return converted_type === 'DECIMAL' && !scale && type !== 'BYTE_ARRAY';
}

export async function* format1ArrowRows(handle: FileHandle): AsyncGenerator<Record<string, unknown>[]> {
  for await (const batch of await openArrow(handle)) {
    const columns = batch.schema.fields.map(({ name, type }, index) => ({
      name,
      values: plainValues(type, batch.getChildAt(index) as Vector),
    }));
    yield Array.from({ length: batch.numRows }, (_, row) =>
      Object.fromEntries(columns.map(({ name, values }) => [name, values[row]])),
    );
  }
}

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
