import { isUtf8 } from 'node:buffer';
import { Rejection } from '../formats/format.ts';
import { MAX_ID_BYTES } from '../limits.ts';

/** A Kafka tombstone that deletes a document. */
export interface Deletion {
  id: string;
  /** How many of its batch's rows came before it. */
  afterRows: number;
}

/** A key in Avro or a binary number has a zero byte nearly always. Taken as text it would silently delete nothing. */
export function idOfKey(key: Buffer): string | Rejection {
  if (key.length > 0 && key.length <= MAX_ID_BYTES && isUtf8(key) && !key.includes(0)) return key.toString();
  const rule = `a tombstone's key must be a document's id, as text of 1 to ${MAX_ID_BYTES} bytes`;
  return new Rejection('bad-id', `${rule}, and this one ${key.length === 0 ? 'has no key' : 'is not'}`);
}
