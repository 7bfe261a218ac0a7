import { TimeUnit } from 'apache-arrow/enum';
import { Field, Schema } from 'apache-arrow/schema';
import * as arrow from 'apache-arrow/type';
import type { Encoding, StoredColumn } from './directory.ts';

const ARROW_TYPES: Record<Encoding, arrow.DataType> = {
  uint8: new arrow.Uint8(),
  uint16: new arrow.Uint16(),
  uint32: new arrow.Uint32(),
  int8: new arrow.Int8(),
  int16: new arrow.Int16(),
  int32: new arrow.Int32(),
  int64: new arrow.Int64(),
  int128: new arrow.Decimal(0, 38, 128),
  float64: new arrow.Float64(),
  timestamp: new arrow.Timestamp(TimeUnit.MILLISECOND, 'UTC'),
  bool: new arrow.Bool(),
  utf8: new arrow.Utf8(),
  binary: new arrow.Binary(),
  address: new arrow.FixedSizeBinary(16),
};

/** The schema that other tools see. A column's dictionary has the column's index as its id. */
export function arrowSchema(columns: readonly StoredColumn<unknown>[]): Schema {
  const names = new Set<string>();
  const fields = columns.map((column, index) => {
    let name = column.name;
    while (names.has(name)) name += `#${column.type}`;
    names.add(name);
    const metadata = new Map(column.delta ? [['weir.encoding', 'delta']] : []);
    return new Field(name, arrowType(column, index), column.validity !== undefined, metadata);
  });
  return new Schema(fields);
}

function arrowType({ values, codes, listOffsets }: StoredColumn<unknown>, id: number): arrow.DataType {
  const plain = ARROW_TYPES[values.encoding];
  const slot = codes ? new arrow.Dictionary(plain, ARROW_TYPES[codes.encoding] as arrow.TKeys, id) : plain;
  return listOffsets ? new arrow.List(new Field('item', slot, false)) : slot;
}
