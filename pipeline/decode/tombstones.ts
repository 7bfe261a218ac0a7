import { isUtf8 } from 'node:buffer';
import { isJsonObject, type Json, parseJson } from '../../values/json.ts';
import { Rejection } from '../formats/format.ts';
import { MAX_ID_BYTES } from '../limits.ts';

/** A Kafka tombstone that deletes a document. */
export interface Deletion {
  id: string;
  /** How many of its batch's rows came before it. */
  afterRows: number;
}

/** How JSON begins, and what Kafka Connect's string converter makes of a key with fields. */
const STRUCTURED = /^\s*["[{]|^Struct\{/;

/** The id that a tombstone's key names. A key that has a structure would silently delete nothing if taken as text. */
export function idOfKey(key: Buffer, idField: string): string | Rejection {
  // A key in Avro or a binary number has a zero byte nearly always.
  if (key.length === 0 || key.length > MAX_ID_BYTES || !isUtf8(key) || key.includes(0)) {
    const rule = `a tombstone's key must be a document's id, as text of 1 to ${MAX_ID_BYTES} bytes`;
    return new Rejection('bad-id', `${rule}, and this one ${key.length === 0 ? 'has no key' : 'is not'}`);
  }
  const text = key.toString();
  const id = STRUCTURED.test(text) ? idInStructure(text, idField) : text;
  if (id !== undefined && id !== '' && typeof id !== 'object' && typeof id !== 'boolean') return String(id);
  return new Rejection('bad-id', `a tombstone's key must be a document's id, or a JSON object with one in ${idField}`);
}

function idInStructure(text: string, idField: string): Json | undefined {
  let json: Json;
  try {
    json = parseJson(text);
  } catch {
    // An id may look like this by chance, as a GUID in braces does.
    return text.startsWith('Struct{') ? undefined : text;
  }
  // Kafka Connect's JSON converter wraps a key together with its schema.
  const key = isJsonObject(json) && 'schema' in json && 'payload' in json ? json.payload : json;
  if (!isJsonObject(key)) return key;
  const memberOf = (parent: Json | undefined, name: string) =>
    isJsonObject(parent) && Object.hasOwn(parent, name) ? parent[name] : undefined;
  return memberOf(key, idField) ?? idField.split('.').reduce(memberOf, key);
}
