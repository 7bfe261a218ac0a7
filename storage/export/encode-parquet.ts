import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import { compressZstd } from '../segments/zstd.ts';
import type { Cell, CellType, ColumnHeader, ExportEncoder } from './row-batch.ts';

type SchemaElement = ParquetWriter['schema'][number];

const LEAVES: Record<CellType, Omit<SchemaElement, 'name'>> = {
  keyword: { type: 'BYTE_ARRAY', converted_type: 'UTF8' },
  long: { type: 'INT64' },
  decimal: { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16, converted_type: 'DECIMAL', precision: 38, scale: 0 },
  double: { type: 'DOUBLE' },
  boolean: { type: 'BOOLEAN' },
  date: {
    type: 'INT64',
    converted_type: 'TIMESTAMP_MILLIS',
    logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS' },
  },
};

/** Writes a row group for each batch of rows. */
export const encodeParquet: ExportEncoder = async function* (headers, batches) {
  const writer = new ByteWriter();
  const schema = [{ name: 'root', num_children: headers.length }, ...headers.flatMap(elementsOf)];
  const parquet = new ParquetWriter({ writer, schema, codec: 'ZSTD', compressors: { ZSTD: compressZstd } });
  const drain = () => {
    const bytes = writer.getBytes().slice();
    writer.index = 0;
    return bytes;
  };
  for await (const { rows, columns } of batches) {
    const columnData = headers.map(({ name, type }, index) => ({
      name,
      data: type === 'long' || type === 'decimal' ? columns[index].map(toBigints) : columns[index],
      // Page indexes would stay in memory until the end.
      offsetIndex: false,
    }));
    await parquet.write({ columnData, rowGroupSize: rows });
    yield drain();
  }
  await parquet.finish();
  yield drain();
};

function elementsOf({ name, type, isList }: ColumnHeader): SchemaElement[] {
  if (!isList) return [{ name, repetition_type: 'OPTIONAL', ...LEAVES[type] }];
  return [
    { name, repetition_type: 'OPTIONAL', converted_type: 'LIST', num_children: 1 },
    { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
    { name: 'element', repetition_type: 'OPTIONAL', ...LEAVES[type] },
  ];
}

function toBigints(cell: Cell): Cell {
  if (cell === null) return null;
  return Array.isArray(cell) ? cell.map(BigInt) : BigInt(cell);
}
