import { isJsonObject, type Json } from '../../values/json.ts';

/** What a value takes besides its text: a pointer in memory, or punctuation and some digits in JSON. */
const VALUE_BYTES = 8;

/** About what a value takes in memory, and as text. A dictionary says neither: one long value may be in every row. */
export function jsonBytes(json: Json): number {
  if (typeof json === 'string') return VALUE_BYTES + json.length;
  let bytes = VALUE_BYTES;
  if (Array.isArray(json)) for (const item of json) bytes += jsonBytes(item);
  else if (isJsonObject(json)) for (const key in json) bytes += key.length + jsonBytes(json[key]);
  return bytes;
}
