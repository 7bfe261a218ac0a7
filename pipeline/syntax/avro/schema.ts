import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import type { Type, types } from 'avsc';
import { LRUCache } from 'lru-cache';
import { messageOf } from '../../../storage/errors.ts';
import { emptyObject, type Json } from '../../../storage/values/json.ts';
import { UnreadableInput } from '../syntax.ts';
import type { AvroCursor } from './cursor.ts';

export type ReadValue = (cursor: AvroCursor) => Json;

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
    const type = avsc.Type.forSchema(JSON.parse(schema), { wrapUnions: true, omitRecordMethods: true });
    reader = (cursor) => readValue(type, cursor);
    readers.set(schema, reader);
  }
  return reader;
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
function readValue(type: Type, cursor: AvroCursor): Json {
  switch (type.typeName) {
    case 'null':
      return null;
    case 'boolean':
      return cursor.choice([false, true], cursor.take(1)[0]);
    case 'int':
    case 'long':
      return cursor.long();
    case 'float':
      return cursor.take(4).readFloatLE();
    case 'double':
      return cursor.take(8).readDoubleLE();
    case 'string':
      return cursor.string();
    case 'bytes':
      return cursor.bytes().toString('base64');
    case 'fixed':
      return cursor.take((type as types.FixedType).size).toString('base64');
    case 'enum':
      return cursor.choice((type as types.EnumType).symbols);
    case 'union:wrapped':
      return readValue(cursor.choice((type as types.WrappedUnionType).types), cursor);
    case 'array':
      return cursor.list(() => readValue((type as types.ArrayType).itemsType, cursor));
    case 'map':
      return objectOf(
        cursor.list(() => [cursor.string(), readValue((type as types.MapType).valuesType as Type, cursor)]),
      );
    default:
      return objectOf((type as types.RecordType).fields.map((field) => [field.name, readValue(field.type, cursor)]));
  }
}

function objectOf(entries: [string, Json][]): Json {
  const object = emptyObject();
  for (const [key, value] of entries) object[key] = value;
  return object;
}
