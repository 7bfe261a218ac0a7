import { crc32 } from 'node:zlib';
import { MetadataVersion, TimeUnit } from 'apache-arrow/enum';
import { CompressionType } from 'apache-arrow/fb/compression-type';
import { Footer } from 'apache-arrow/fb/footer';
import { KeyValue } from 'apache-arrow/fb/key-value';
import { FileBlock } from 'apache-arrow/ipc/metadata/file';
import {
  BodyCompression,
  BufferRegion,
  DictionaryBatch,
  FieldNode,
  Message,
  RecordBatch,
} from 'apache-arrow/ipc/metadata/message';
import { Field, Schema } from 'apache-arrow/schema';
import * as arrow from 'apache-arrow/type';
import { Builder, ByteBuffer } from 'flatbuffers';
import { bytesOf } from './column-codec.ts';
import {
  type ByteRange,
  type ColumnDirectory,
  DIRECTORY_KEY,
  type Encoding,
  IDS_KEY,
  mapBuffers,
  type StoredColumn,
} from './directory.ts';

const MAGIC = Buffer.from('ARROW1');
const CONTINUATION = -1;
const NO_BUFFER = new Uint8Array(0);

/** One array of a record batch: Arrow's field node and its buffers. */
interface ArrayData {
  length: number;
  nulls: number;
  buffers: Uint8Array[];
}

interface ArrowFile {
  bytes: Uint8Array<ArrayBuffer>;
  directory: ByteRange;
  ids?: ByteRange;
}

/**
 * Frames compressed buffers as an Arrow IPC file with one record batch. apache-arrow encodes the metadata; its own
 * writer is not used, because it gives compressed buffers the wrong length and does not say where it put them.
 */
export function writeArrowFile(
  columns: StoredColumn<Uint8Array>[],
  rows: number,
  nulls: number[],
  ids?: string,
): ArrowFile {
  const schema = arrowSchema(columns);
  const file = new FileWriter();
  file.append(MAGIC);
  file.message(schema, 0);
  const dictionaries = columns.flatMap(({ values, codes }, id) =>
    codes ? file.batch([{ length: values.length, nulls: 0, buffers: [NO_BUFFER, ...values.buffers] }], id) : [],
  );
  const records = file.batch(columns.flatMap((column, index) => arraysOf(column, rows, nulls[index])));
  file.append(bytesOf(Int32Array.of(CONTINUATION, 0)));

  const directory = JSON.stringify(columns.map((column) => mapBuffers(column, (buffer) => file.rangeOf(buffer))));
  const metadata = { [DIRECTORY_KEY]: directory, ...(ids && { [IDS_KEY]: ids }) };
  const footer = Buffer.from(encodeFooter(schema, dictionaries, records, metadata));
  const rangeOf = (text: string): ByteRange => [
    file.length + footer.indexOf(text),
    Buffer.byteLength(text),
    crc32(text),
  ];
  return {
    bytes: file.finish(Buffer.concat([footer, bytesOf(Int32Array.of(footer.length)), MAGIC])),
    directory: rangeOf(directory),
    ...(ids && { ids: rangeOf(ids) }),
  };
}

/** Reads a segment's own metadata, for a repair after its log entry was lost. Undefined if the footer is damaged. */
export function readFooter(
  bytes: Uint8Array,
): { columns: ColumnDirectory; directory: ByteRange; hasIds: boolean } | undefined {
  try {
    const file = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    const end = file.length - MAGIC.length - Int32Array.BYTES_PER_ELEMENT;
    const start = end - file.readInt32LE(end);
    const footer = Footer.getRootAsFooter(new ByteBuffer(file.subarray(start, end)));
    // The directory comes first, and then the summary of ids, if any.
    const text = footer.customMetadata(0)?.value() ?? '';
    return {
      columns: JSON.parse(text),
      directory: [file.indexOf(text, start), Buffer.byteLength(text), crc32(text)],
      hasIds: footer.customMetadataLength() > 1,
    };
  } catch {
    return undefined;
  }
}

function arraysOf(column: StoredColumn<Uint8Array>, rows: number, nulls: number): ArrayData[] {
  const { length, buffers } = column.codes ?? column.values;
  const slots = { length, nulls, buffers: [column.validity ?? NO_BUFFER, ...buffers] };
  return column.listOffsets ? [{ length: rows, nulls: 0, buffers: [NO_BUFFER, column.listOffsets] }, slots] : [slots];
}

const padded = (length: number) => Math.ceil(length / 8) * 8;

class FileWriter {
  length = 0;
  readonly #parts: { bytes: Uint8Array; offset: number }[] = [];
  readonly #offsets = new Map<Uint8Array, number>();

  append(bytes: Uint8Array): void {
    this.#parts.push({ bytes, offset: this.length });
    this.#offsets.set(bytes, this.length);
    this.length += padded(bytes.length);
  }

  message(header: Schema | RecordBatch | DictionaryBatch, bodyLength: number): FileBlock {
    const start = this.length;
    const metadata = Message.encode(Message.from(header, bodyLength));
    this.append(bytesOf(Int32Array.of(CONTINUATION, padded(metadata.length))));
    this.append(metadata);
    return new FileBlock(this.length - start, bodyLength, start);
  }

  batch(arrays: ArrayData[], dictionaryId?: number): FileBlock {
    const buffers = arrays.flatMap((array) => array.buffers);
    let bodyLength = 0;
    const regions = buffers.map(({ length }) => {
      const region = new BufferRegion(bodyLength, length);
      bodyLength += padded(length);
      return region;
    });
    const nodes = arrays.map(({ length, nulls }) => new FieldNode(length, nulls));
    const batch = new RecordBatch(arrays[0].length, nodes, regions, new BodyCompression(CompressionType.ZSTD));
    const block = this.message(
      dictionaryId === undefined ? batch : new DictionaryBatch(batch, dictionaryId),
      bodyLength,
    );
    for (const buffer of buffers) this.append(buffer);
    return block;
  }

  rangeOf(buffer: Uint8Array): ByteRange {
    return [this.#offsets.get(buffer) as number, buffer.length, crc32(buffer)];
  }

  finish(trailer: Uint8Array): Uint8Array<ArrayBuffer> {
    const file = new Uint8Array(this.length + trailer.length);
    for (const { bytes, offset } of this.#parts) file.set(bytes, offset);
    file.set(trailer, this.length);
    return file;
  }
}

/** apache-arrow's `Footer.encode` has no way to attach metadata. */
function encodeFooter(
  schema: Schema,
  dictionaries: FileBlock[],
  records: FileBlock,
  texts: Record<string, string>,
): Uint8Array {
  const builder = new Builder();
  const blockVector = (blocks: FileBlock[]) => {
    Footer.startDictionariesVector(builder, blocks.length);
    for (const block of blocks.toReversed()) FileBlock.encode(builder, block);
    return builder.endVector();
  };
  const entries = Object.entries(texts).map(([key, text]) =>
    KeyValue.createKeyValue(builder, builder.createString(key), builder.createString(text)),
  );
  const metadata = Footer.createCustomMetadataVector(builder, entries);
  const parts = [Schema.encode(builder, schema), blockVector(dictionaries), blockVector([records])];
  Footer.startFooter(builder);
  Footer.addVersion(builder, MetadataVersion.V5);
  Footer.addSchema(builder, parts[0]);
  Footer.addDictionaries(builder, parts[1]);
  Footer.addRecordBatches(builder, parts[2]);
  Footer.addCustomMetadata(builder, metadata);
  Footer.finishFooterBuffer(builder, Footer.endFooter(builder));
  return builder.asUint8Array();
}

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
function arrowSchema(columns: readonly StoredColumn<unknown>[]): Schema {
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
