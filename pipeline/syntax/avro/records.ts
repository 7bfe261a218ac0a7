import { messageOf } from '../../../values/errors.ts';
import { isJsonObject, type JsonObject } from '../../../values/json.ts';
import type { AvroSchemas } from '../../chunk.ts';
import { Rejection } from '../../formats/format.ts';
import type { AvroSyntax, Syntax } from '../syntax.ts';
import { expandBlock } from './blocks.ts';
import { AvroCursor } from './cursor.ts';
import { readerOfSchema, type TargetFormat } from './schema.ts';
import { SYNC_BYTES } from './splitters.ts';

export interface AvroRecord {
  record: JsonObject | Rejection;
  bytes: Buffer;
  syntax: Syntax;
  /** How many records the bytes stand for: more than one if they are a block that cannot be read. */
  lines: number;
}

/** Reads what a splitter has cut: whole blocks of a container file, or whole bare records. */
export function* readAvro(data: Buffer, syntax: AvroSyntax, format?: TargetFormat): Generator<AvroRecord> {
  const { codec, schema } = syntax;
  if (codec === undefined) {
    yield* orRejected(data, syntax, 1, () => readBareRecords(data, schema, format));
    return;
  }
  for (const cursor = new AvroCursor(data); !cursor.done; ) {
    const start = cursor.at;
    const count = cursor.length();
    const block = cursor.bytes();
    cursor.take(SYNC_BYTES);
    yield* orRejected(data.subarray(start, cursor.at), syntax, count, () => {
      const records = readBareRecords(expandBlock(codec, block), schema, format);
      if (records.length !== count) throw new Error(`the block has ${records.length} records instead of ${count}`);
      return records;
    });
  }
}

/** Throws unless the schema accounts for every byte: with the wrong one, the first records may look fine. */
function readBareRecords(data: Buffer, schema: string, format?: TargetFormat): AvroRecord[] {
  const read = readerOfSchema(schema);
  const syntax: Syntax = { kind: 'avro', schema };
  const records: AvroRecord[] = [];
  for (const cursor = new AvroCursor(data); !cursor.done; ) {
    const start = cursor.at;
    const value = read(cursor, format);
    const record = isJsonObject(value)
      ? value
      : new Rejection('not-a-record', 'the Avro schema must describe a record');
    if (cursor.at === start) throw new Error('the schema describes no bytes');
    records.push({ record, bytes: data.subarray(start, cursor.at), syntax, lines: 1 });
  }
  return records;
}

function orRejected(bytes: Buffer, syntax: Syntax, lines: number, read: () => AvroRecord[]): AvroRecord[] {
  try {
    return read();
  } catch (error) {
    const record = new Rejection('bad-avro', `the Avro data is damaged: ${messageOf(error)}`);
    return [{ record, bytes, syntax, lines }];
  }
}

/** Confluent's framing: a zero, then the schema's id in four bytes. */
const FRAME_BYTES = 5;

/** How pmacct's purge markers begin. They have schemas of their own, whose first field is the event type. */
const MARKERS = ['\x14purge_init', '\x16purge_close'];

const NO_SCHEMA = new Rejection(
  'bad-encoding',
  'the message is binary, not JSON text. If it is Avro, set avro.schema_file or avro.registry and replay it',
);

/** The id that a message names, if it may be in Confluent's framing. */
export function schemaIdOf(message: Buffer): number | undefined {
  return message.length > FRAME_BYTES && message[0] === 0 ? message.readUInt32BE(1) : undefined;
}

export function readAvroMessage(
  message: Buffer,
  schemas: AvroSchemas | undefined,
  format: TargetFormat,
): AvroRecord[] | Rejection | 'skipped' {
  if (MARKERS.some((marker) => message.toString('latin1', 0, marker.length) === marker)) return 'skipped';
  if (!schemas) return NO_SCHEMA;
  const { bare, registered } = schemas;
  const id = registered ? schemaIdOf(message) : undefined;
  const framed = id === undefined ? undefined : registered?.[id];
  const read = (data: Buffer, schema: string, schemaName: string) => {
    try {
      return readBareRecords(data, schema, format);
    } catch (error) {
      return new Rejection('bad-avro', `the message does not fit ${schemaName}: ${messageOf(error)}`);
    }
  };
  if (framed) return read(message.subarray(FRAME_BYTES), framed, `schema ${id} of the registry`);
  if (bare) return read(message, bare, 'avro.schema_file');
  return new Rejection(
    'bad-avro',
    id === undefined
      ? 'the message is binary and names no schema of the registry. If it is bare Avro, set avro.schema_file'
      : `the registry has no schema ${id}. Check that avro.registry is the one that the collector uses`,
  );
}
