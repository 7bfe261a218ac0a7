import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import type { Schema, Type, types } from 'avsc';
import { LRUCache } from 'lru-cache';
import { messageOf } from '../../../storage/errors.ts';
import { isJsonObject, type Json, type JsonObject } from '../../../values/json.ts';
import { type RecordFormat, Rejection } from '../../formats/format.ts';
import { binaryValue, floatValue, objectValue } from '../logical-values.ts';
import { UnreadableInput } from '../syntax.ts';
import type { AvroCursor } from './cursor.ts';
import { type Conversion, conversionOf } from './logical-types.ts';

/** What a dataset knows that bears on logical types. */
export type Destination = Pick<RecordFormat, 'zone' | 'ruleFor'>;
export type ReadValue = (cursor: AvroCursor, destination?: Destination) => Json;

interface Reading {
  cursor: AvroCursor;
  destination: Destination | undefined;
}

interface ConvertedType extends types.LogicalType {
  convert: Conversion;
}

const require = createRequire(import.meta.url);
const readers = new LRUCache<string, ReadValue>({ max: 100 });

/**
 * avsc checks the schema and resolves its names. The values are read here, because avsc takes the length of a list on
 * trust, so that a few stray bytes would keep it busy for hours. Throws if the schema is not valid.
 */
export function readerOfSchema(schema: string): ReadValue {
  let reader = readers.get(schema);
  if (!reader) {
    const avsc = require('avsc') as typeof import('avsc');
    const options = { wrapUnions: true, omitRecordMethods: true, typeHook: logicalTypeHook(avsc) };
    const type = avsc.Type.forSchema(JSON.parse(schema), options);
    reader = (cursor, destination) => readValue(type, '', { cursor, destination });
    readers.set(schema, reader);
  }
  return reader;
}

/** avsc forgets a logical type unless it is given a class for it. It then asks again, for the underlying type. */
function logicalTypeHook(avsc: typeof import('avsc')) {
  const wrapped = new Set<Schema>();
  return (schema: Schema, options: unknown): Type | undefined => {
    const convert = isJsonObject(schema as Json) && !wrapped.has(schema) && conversionOf(schema as JsonObject);
    if (!convert) return undefined;
    wrapped.add(schema);
    return Object.assign(new avsc.types.LogicalType(schema, options), { convert });
  };
}

export async function readSchemaFile(path: string): Promise<string> {
  try {
    const schema = (await readFile(path, 'utf8')).trim();
    readerOfSchema(schema);
    return schema;
  } catch (error) {
    throw new UnreadableInput(
      `cannot use the Avro schema ${path} (${messageOf(error)}); set avro.schema_file to pmacct's avro_schema_file`,
    );
  }
}

/** https://avro.apache.org/docs/1.11.1/specification/#binary-encoding */
function readValue(type: Type, path: string, reading: Reading): Json {
  const { cursor } = reading;
  if ('convert' in type) return readLogical(type as ConvertedType, path, reading);
  switch (type.typeName) {
    case 'null':
      return null;
    case 'boolean':
      return cursor.choice([false, true], cursor.take(1)[0]);
    case 'int':
    case 'long':
      return cursor.long();
    case 'float':
      return floatValue(cursor.take(4).readFloatLE());
    case 'double':
      return floatValue(cursor.take(8).readDoubleLE());
    case 'string':
      return cursor.string();
    case 'bytes':
    case 'fixed':
      return binaryValue(readBytes(type, cursor));
    case 'enum':
      return cursor.choice((type as types.EnumType).symbols);
    case 'union:wrapped':
      return readValue(cursor.choice((type as types.WrappedUnionType).types), path, reading);
    case 'array':
      return cursor.list(() => readValue((type as types.ArrayType).itemsType, path, reading));
    case 'map':
      return objectValue(
        cursor.list(() => readMember(cursor.string(), (type as types.MapType).valuesType as Type, path, reading)),
      );
    default:
      return objectValue(
        (type as types.RecordType).fields.map((field) => readMember(field.name, field.type, path, reading)),
      );
  }
}

function readMember(name: string, type: Type, parent: string, reading: Reading): [Json, Json] {
  return [name, readValue(type, parent ? `${parent}.${name}` : name, reading)];
}

function readBytes(type: Type, cursor: AvroCursor): Buffer {
  return type.typeName === 'fixed' ? cursor.take((type as types.FixedType).size) : cursor.bytes();
}

/** A time stays a count for a field that takes nothing else, such as one whose format is `epoch_millis`. */
function readLogical({ underlyingType, convert }: ConvertedType, path: string, { cursor, destination }: Reading): Json {
  const isCount = underlyingType.typeName === 'int' || underlyingType.typeName === 'long';
  const stored = isCount ? cursor.long() : readBytes(underlyingType, cursor);
  const value = convert(stored as never, destination?.zone);
  const rule = isCount ? destination?.ruleFor(path) : undefined;
  const wantsCount = rule?.read(value) instanceof Rejection && !(rule.read(stored as Json) instanceof Rejection);
  return wantsCount ? (stored as Json) : value;
}
