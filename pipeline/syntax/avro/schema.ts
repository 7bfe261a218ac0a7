import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import type { Schema, Type, types } from 'avsc';
import { LRUCache } from 'lru-cache';
import { messageOf } from '../../../values/errors.ts';
import { isJsonObject, type Json, type JsonObject } from '../../../values/json.ts';
import type { TimeZone } from '../../../values/time-zone.ts';
import { type RecordFormat, Rejection } from '../../formats/format.ts';
import * as logical from '../logical-values.ts';
import { UnreadableInput } from '../syntax.ts';
import { AvroCursor } from './cursor.ts';

/** The part of a dataset's format that decides how logical types are read. */
export type TargetFormat = Pick<RecordFormat, 'zone' | 'ruleFor'>;
type ReadValue = (cursor: AvroCursor, format?: TargetFormat) => Json;

type ReadState = { cursor: AvroCursor; format?: TargetFormat };
type ConvertedType = types.LogicalType & { convert: LogicalConversion };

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
    reader = (cursor, format) => readValue(type, '', { cursor, format });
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
function readValue(type: Type, path: string, state: ReadState): Json {
  const { cursor } = state;
  if ('convert' in type) return readLogical(type as ConvertedType, path, state);
  switch (type.typeName) {
    case 'null':
      return null;
    case 'boolean':
      return cursor.choice([false, true], cursor.take(1)[0]);
    case 'int':
    case 'long':
      return cursor.long();
    case 'float':
      return logical.floatValue(cursor.take(4).readFloatLE());
    case 'double':
      return logical.floatValue(cursor.take(8).readDoubleLE());
    case 'string':
      return cursor.string();
    case 'bytes':
    case 'fixed':
      return logical.binaryValue(readBytes(type, cursor));
    case 'enum':
      return cursor.choice((type as types.EnumType).symbols);
    case 'union:wrapped':
      return readValue(cursor.choice((type as types.WrappedUnionType).types), path, state);
    case 'array':
      return cursor.list(() => readValue((type as types.ArrayType).itemsType, path, state));
    case 'map':
      return logical.objectValue(
        cursor.list(() => readMember(cursor.string(), (type as types.MapType).valuesType as Type, path, state)),
      );
    default:
      return logical.objectValue(
        (type as types.RecordType).fields.map((field) => readMember(field.name, field.type, path, state)),
      );
  }
}

function readMember(name: string, type: Type, parent: string, state: ReadState): [Json, Json] {
  return [name, readValue(type, parent ? `${parent}.${name}` : name, state)];
}

function readBytes(type: Type, cursor: AvroCursor): Buffer {
  return type.typeName === 'fixed' ? cursor.take((type as types.FixedType).size) : cursor.bytes();
}

/** A time stays a count for a field that takes nothing else, such as one whose format is `epoch_millis`. */
function readLogical({ underlyingType, convert }: ConvertedType, path: string, { cursor, format }: ReadState): Json {
  const isCount = underlyingType.typeName === 'int' || underlyingType.typeName === 'long';
  const stored = isCount ? cursor.long() : readBytes(underlyingType, cursor);
  const value = convert(stored as never, format?.zone);
  const rule = isCount ? format?.ruleFor(path) : undefined;
  const wantsCount = rule?.read(value) instanceof Rejection && !(rule.read(stored as Json) instanceof Rejection);
  return wantsCount ? (stored as Json) : value;
}

/** Takes what the underlying type holds: bytes for `bytes` and `fixed`, and otherwise an integer. */
type LogicalConversion = (stored: never, zone: TimeZone | undefined) => Json;

const UNITS = { millis: 'milliseconds', micros: 'microseconds', nanos: 'nanoseconds' } as const;
/** Far beyond any real decimal, and few enough that spelling one out costs nothing. */
const MAX_SCALE = 1000;

/**
 * https://avro.apache.org/docs/1.12.0/specification/#logical-types
 * Undefined for a logical type that is unknown or invalid, which the specification says to read as the underlying one.
 */
function conversionOf(schema: JsonObject): LogicalConversion | undefined {
  const { type, logicalType, size } = schema;
  const [, local, unit] = /^(local-)?timestamp-(millis|micros|nanos)$/.exec(String(logicalType)) ?? [];
  if (unit && type === 'long') {
    return (count: logical.Integer, zone) =>
      logical.timestampValue(count, UNITS[unit as keyof typeof UNITS], local ? zone : undefined);
  }
  switch (`${logicalType} in ${type === 'fixed' && logicalType !== 'decimal' ? `${size} bytes` : type}`) {
    case 'date in int':
      return logical.dateValue;
    case 'time-millis in int':
      return (count: logical.Integer) => logical.timeOfDayValue(count, 'milliseconds');
    case 'time-micros in long':
      return (count: logical.Integer) => logical.timeOfDayValue(count, 'microseconds');
    case 'decimal in bytes':
    case 'decimal in fixed':
      return decimalConversion(schema);
    case 'big-decimal in bytes':
      return bigDecimal;
    case 'uuid in 16 bytes':
      return logical.uuidValue;
    case 'duration in 12 bytes':
      return logical.intervalValue;
    default:
      return undefined;
  }
}

function decimalConversion({ precision, scale = 0, type, size }: JsonObject): LogicalConversion | undefined {
  if (typeof precision !== 'number' || typeof scale !== 'number' || !Number.isInteger(scale)) return undefined;
  const maxPrecision = type === 'fixed' ? Math.floor((8 * Number(size) - 1) * Math.log10(2)) : Infinity;
  if (precision < 1 || precision > maxPrecision || scale < 0 || scale > Math.min(precision, MAX_SCALE))
    return undefined;
  return (bytes: Buffer) => logical.decimalValue(logical.signedInteger(bytes), scale);
}

/** Its bytes are the unscaled integer and then the scale, each as Avro writes it. */
function bigDecimal(bytes: Buffer): Json {
  const cursor = new AvroCursor(bytes);
  const [unscaled, scale] = [logical.signedInteger(cursor.bytes()), Number(cursor.long())];
  return Math.abs(scale) > MAX_SCALE ? `${unscaled}e${-scale}` : logical.decimalValue(unscaled, scale);
}
