import type { FileHandle } from 'node:fs/promises';
import {
  type Binary,
  type BinaryView,
  CompressionType,
  compressionRegistry,
  type Data,
  DataType,
  DateUnit,
  type Field,
  IntervalUnit,
  type RecordBatch,
  RecordBatchReader,
  type Union,
  UnionMode,
} from 'apache-arrow';
import { instance as getter } from 'apache-arrow/visitor/get';
import { decompress } from 'fzstd';
import { isSystemName } from '../../../storage/schema/index.ts';
import { emptyObject, type Json, type JsonObject } from '../../../values/json.ts';
import type { TimeZone } from '../../../values/time-zone.ts';
import { lz4 } from '../kafka/codecs.ts';
import * as logical from '../logical-values.ts';
import { asBuffer } from '../text.ts';

// The copy has a buffer of its own, which is aligned for any type.
compressionRegistry.set(CompressionType.LZ4_FRAME, {
  decode: (bytes) => new Uint8Array(lz4().decompressFrameSync(asBuffer(bytes))),
});
compressionRegistry.set(CompressionType.ZSTD, { decode: (bytes) => new Uint8Array(decompress(bytes)) });

/** Reads a file one record batch at a time. */
export async function* arrowRows(handle: FileHandle, zone: TimeZone): AsyncGenerator<Iterable<JsonObject>> {
  for await (const batch of await openArrow(handle)) yield rowsOf(batch, zone);
}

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

function* rowsOf({ schema, data, numRows }: RecordBatch, zone: TimeZone): Generator<JsonObject> {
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

type ValueAt = (index: number) => Json;

/** In the order of Arrow's `TimeUnit`. */
const UNITS: logical.TimeUnit[] = ['seconds', 'milliseconds', 'microseconds', 'nanoseconds'];

/**
 * The values of an array as JSON: https://arrow.apache.org/docs/format/Columnar.html#data-types
 * apache-arrow's own getters round times, replace bytes that are not UTF-8, and give its classes for much else.
 */
function arrowValues(field: Field, data: Data, zone: TimeZone): ValueAt {
  if (DataType.isUnion(data.type)) return unionValues(data, zone);
  const valueAt = nestedValues(field, data, zone) ?? leafValues(field, data, zone);
  return (index) => (data.getValid(index) ? valueAt(index) : null);
}

function childValues({ type, children }: Data, zone: TimeZone): ValueAt[] {
  return children.map((child, index) => arrowValues(type.children[index], child, zone));
}

/** A union has no nulls of its own. */
function unionValues(data: Data, zone: TimeZone): ValueAt {
  const { type, typeIds, valueOffsets } = data as Data<Union>;
  const options = childValues(data, zone);
  return (index) =>
    options[type.typeIdToChildIndex[typeIds[index]]](type.mode === UnionMode.Dense ? valueOffsets[index] : index);
}

function nestedValues(field: Field, data: Data, zone: TimeZone): ValueAt | undefined {
  const { type, valueOffsets, stride } = data;
  if (DataType.isDictionary(type)) return dictionaryValues(field, data, zone);
  if (data.children.length === 0) return DataType.isStruct(type) ? emptyObject : undefined;
  const children = childValues(data, zone);
  const between = (start: number, end: number, valueAt: ValueAt) =>
    Array.from({ length: end - start }, (_, at) => valueAt(start + at));
  const itemsAt = (index: number, valueAt: ValueAt) =>
    between(Number(valueOffsets[index]), Number(valueOffsets[index + 1]), valueAt);

  if (DataType.isStruct(type)) {
    return (index) => logical.objectValue(type.children.map(({ name }, child) => [name, children[child](index)]));
  }
  if (DataType.isMap(type)) {
    const [keyAt, valueAt] = childValues(data.children[0], zone);
    return (index) => logical.objectValue(itemsAt(index, (entry) => [keyAt(entry), valueAt(entry)]) as [Json, Json][]);
  }
  if (DataType.isFixedSizeList(type)) return (index) => between(index * stride, (index + 1) * stride, children[0]);
  return (index) => itemsAt(index, children[0]);
}

/** A dictionary that has been added to is in several parts. */
function dictionaryValues(field: Field, { values: codes, dictionary }: Data, zone: TimeZone): ValueAt {
  const parts = (dictionary?.data ?? []).map((part) => ({ part, valueAt: arrowValues(field, part, zone) }));
  return (index) => {
    let code = Number(codes[index]);
    for (const { part, valueAt } of parts) {
      if (code < part.length) return valueAt(code);
      code -= part.length;
    }
    throw new Error(`${field.name} has a value that is not in its dictionary`);
  };
}

function leafValues({ name, metadata }: Field, data: Data, zone: TimeZone): ValueAt {
  const { type, values, stride } = data;
  const extension = metadata.get('ARROW:extension:name');
  const get = <Value>(index: number) => getter.visit(data, index) as Value;
  if (DataType.isNull(type) || DataType.isBool(type) || DataType.isDuration(type)) return get<Json>;
  if (DataType.isInt(type)) return extension === 'arrow.bool8' ? (index) => get(index) !== 0 : get<Json>;
  if (DataType.isFloat(type)) return (index) => logical.floatValue(get(index));
  if (DataType.isTime(type)) return (index) => logical.timeOfDayValue(values[index], UNITS[type.unit]);
  if (DataType.isTimestamp(type)) {
    return (index) => logical.timestampValue(values[index], UNITS[type.unit], type.timezone ? undefined : zone);
  }
  if (DataType.isDate(type)) {
    if (type.unit === DateUnit.DAY) return (index) => logical.dateValue(values[index]);
    return (index) => logical.timestampValue(values[index], 'milliseconds');
  }
  if (DataType.isDecimal(type)) {
    return (index) =>
      logical.decimalValue(littleEndian(values.subarray(index * stride, (index + 1) * stride)), type.scale);
  }
  if (DataType.isInterval(type)) return (index) => intervalAt(type.unit, values, index);
  if (DataType.isUtf8(type) || DataType.isLargeUtf8(type) || DataType.isUtf8View(type)) {
    const isView = DataType.isUtf8View(type);
    const bytesAt = (index: number) =>
      isView
        ? getter.visitBinaryView(data as Data<BinaryView>, index)
        : getter.visitBinary(data as Data<Binary>, index);
    const textAt = (index: number) => logical.textValue(bytesAt(index) as Uint8Array);
    return extension === 'arrow.json' ? (index) => logical.jsonValue(textAt(index)) : textAt;
  }
  if (DataType.isFixedSizeBinary(type) && extension === 'arrow.uuid') return (index) => logical.uuidValue(get(index));
  const isBinary = [DataType.isBinary, DataType.isLargeBinary, DataType.isBinaryView, DataType.isFixedSizeBinary];
  if (isBinary.some((test) => test(type))) return (index) => logical.binaryValue(get(index));
  throw new Error(`${name} has the type ${type}, which Weir does not read`);
}

/** A signed integer in 32-bit words, the least significant first. */
function littleEndian(words: Uint32Array | Int32Array): bigint {
  let integer = 0n;
  for (let at = words.length - 1; at >= 0; at--) integer = (integer << 32n) | BigInt(words[at] >>> 0);
  return BigInt.asIntN(32 * words.length, integer);
}

function intervalAt(unit: IntervalUnit, words: Int32Array, index: number): Json {
  if (unit === IntervalUnit.YEAR_MONTH) return { months: words[index] };
  if (unit === IntervalUnit.DAY_TIME) return { days: words[2 * index], milliseconds: words[2 * index + 1] };
  const nanoseconds = littleEndian(words.subarray(4 * index + 2, 4 * index + 4));
  return { months: words[4 * index], days: words[4 * index + 1], nanoseconds };
}
