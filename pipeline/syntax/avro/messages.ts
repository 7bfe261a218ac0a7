import { messageOf } from '../../../storage/errors.ts';
import { Rejection } from '../../formats/format.ts';
import type { AvroSchemas } from '../../intake.ts';
import { type AvroRecord, readBareRecords } from './records.ts';
import type { Destination } from './schema.ts';

/** Confluent's framing: a zero, then the schema's id in four bytes. */
const FRAME_BYTES = 5;

/** Markers have schemas of their own, which start with the event type. */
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
  destination: Destination,
): AvroRecord[] | Rejection | 'skipped' {
  if (MARKERS.some((marker) => message.toString('latin1', 0, marker.length) === marker)) return 'skipped';
  if (!schemas) return NO_SCHEMA;
  const { bare, registered } = schemas;
  const id = registered ? schemaIdOf(message) : undefined;
  const framed = id === undefined ? undefined : registered?.[id];
  if (framed) return readOrReject(message.subarray(FRAME_BYTES), framed, `schema ${id} of the registry`, destination);
  if (bare) return readOrReject(message, bare, 'avro.schema_file', destination);
  return new Rejection(
    'bad-avro',
    id === undefined
      ? 'the message is binary and names no schema of the registry. If it is bare Avro, set avro.schema_file'
      : `the registry has no schema ${id}. Check that avro.registry is the one that the collector uses`,
  );
}

function readOrReject(
  data: Buffer,
  schema: string,
  schemaName: string,
  destination: Destination,
): AvroRecord[] | Rejection {
  try {
    return readBareRecords(data, schema, destination);
  } catch (error) {
    return new Rejection('bad-avro', `the message does not fit ${schemaName}: ${messageOf(error)}`);
  }
}
