import { messageOf } from '../../../storage/errors.ts';
import { isJsonObject, type Json, type JsonObject } from '../../../values/json.ts';
import { Rejection } from '../../formats/format.ts';
import type { AvroSyntax, Syntax } from '../syntax.ts';
import { expandBlock } from './blocks.ts';
import { AvroCursor } from './cursor.ts';
import { type Destination, readerOfSchema } from './schema.ts';
import { SYNC_BYTES } from './splitters.ts';

export interface AvroRecord {
  record: JsonObject | Rejection;
  bytes: Buffer;
  syntax: Syntax;
  /** How many records the bytes stand for: more than one if they are a block that cannot be read. */
  lines: number;
}

/** Reads what a splitter has cut: whole blocks of a container file, or whole bare records. */
export function* readAvro(data: Buffer, syntax: AvroSyntax, destination?: Destination): Generator<AvroRecord> {
  const { codec, schema } = syntax;
  if (codec === undefined) {
    yield* orRejected(data, syntax, 1, () => readBareRecords(data, schema, destination));
    return;
  }
  for (const cursor = new AvroCursor(data); !cursor.done; ) {
    const start = cursor.at;
    const count = cursor.length();
    const block = cursor.bytes();
    cursor.take(SYNC_BYTES);
    yield* orRejected(data.subarray(start, cursor.at), syntax, count, () => {
      const records = readBareRecords(expandBlock(codec, block), schema, destination);
      if (records.length !== count) throw new Error(`the block has ${records.length} records instead of ${count}`);
      return records;
    });
  }
}

/** Throws unless the schema accounts for every byte: with the wrong one, the first records may look fine. */
export function readBareRecords(data: Buffer, schema: string, destination?: Destination): AvroRecord[] {
  const read = readerOfSchema(schema);
  const syntax: Syntax = { kind: 'avro', schema };
  const records: AvroRecord[] = [];
  for (const cursor = new AvroCursor(data); !cursor.done; ) {
    const start = cursor.at;
    const record = asRecord(read(cursor, destination));
    if (cursor.at === start) throw new Error('the schema describes no bytes');
    records.push({ record, bytes: data.subarray(start, cursor.at), syntax, lines: 1 });
  }
  return records;
}

function asRecord(value: Json): JsonObject | Rejection {
  return isJsonObject(value) ? value : new Rejection('not-a-record', 'the Avro schema must describe a record');
}

function orRejected(bytes: Buffer, syntax: Syntax, lines: number, read: () => AvroRecord[]): AvroRecord[] {
  try {
    return read();
  } catch (error) {
    return [
      { record: new Rejection('bad-avro', `the Avro data is damaged: ${messageOf(error)}`), bytes, syntax, lines },
    ];
  }
}
