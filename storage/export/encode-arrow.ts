import * as arrow from 'apache-arrow';
import type { Cell, CellType, ColumnHeader, ExportEncoder } from './row-batch.ts';

const TYPES: Record<CellType, arrow.DataType> = {
  keyword: new arrow.Utf8(),
  long: new arrow.Int64(),
  decimal: new arrow.Decimal(0, 38, 128),
  double: new arrow.Float64(),
  boolean: new arrow.Bool(),
  date: new arrow.Timestamp(arrow.TimeUnit.MILLISECOND, 'UTC'),
};

/** Collects the writer's output for the encoder to yield at once. Arrow's own queue would buffer without limit. */
class ChunkSink extends arrow.AsyncByteQueue {
  readonly written: Uint8Array[] = [];

  override write(chunk: Uint8Array): void {
    this.written.push(chunk);
  }
}

/** Writes the Arrow IPC file format, uncompressed, with a record batch for each batch of rows. */
export const encodeArrow: ExportEncoder = async function* (headers, batches) {
  const fields = headers.map((header) => new arrow.Field(header.name, typeOf(header), true));
  const schema = new arrow.Schema(fields);
  const sink = new ChunkSink();
  const writer = new arrow.RecordBatchFileWriter().reset(sink, schema);
  for await (const { rows, columns } of batches) {
    const children = headers.map(({ type }, index) => {
      const builder = arrow.makeBuilder({ type: fields[index].type, nullValues: [null] });
      for (const cell of columns[index]) builder.append(toArrow(type, cell));
      return builder.finish().flush();
    });
    const data = arrow.makeData({ type: new arrow.Struct(fields), length: rows, children });
    writer.write(new arrow.RecordBatch(schema, data));
    yield Buffer.concat(sink.written.splice(0));
  }
  writer.finish();
  yield Buffer.concat(sink.written.splice(0));
};

function typeOf({ type, isList }: ColumnHeader): arrow.DataType {
  return isList ? new arrow.List(new arrow.Field('item', TYPES[type], true)) : TYPES[type];
}

function toArrow(type: CellType, cell: Cell): unknown {
  if (cell === null) return null;
  if (Array.isArray(cell)) return cell.map((value) => toArrow(type, value));
  if (type === 'long') return BigInt(cell);
  if (type !== 'decimal') return cell;
  return Uint32Array.from([0n, 32n, 64n, 96n], (shift) => Number(BigInt.asUintN(32, BigInt(cell) >> shift)));
}
