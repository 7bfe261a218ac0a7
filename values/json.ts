import { randomUUID } from 'node:crypto';

export type Json = null | boolean | number | bigint | string | Json[] | JsonObject;
export interface JsonObject {
  [key: string]: Json;
}

/** Carries a 64-bit integer through the built-in parser and printer as a string that no input can forge. */
const INTEGER_MARK = randomUUID();
const MARKED_INTEGER = new RegExp(`"${INTEGER_MARK}(-?\\d+)"`, 'g');
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const LONG_INTEGER = /^-?\d{16,400}$/;

/** `JSON.parse`, except that integers beyond 2^53 become bigints instead of being rounded. */
export function parseJson(text: string): Json {
  const rounded: Json = JSON.parse(text);
  if (!/(?:^|[\s:,[-])\d{16}/.test(text)) return rounded;
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    LONG_INTEGER.test(token) && !Number.isSafeInteger(Number(token)) ? `"${INTEGER_MARK}${token}"` : token,
  );
  return unmarked(JSON.parse(marked));
}

/** Turns the marked strings into bigints, in place, which is several times faster than a reviver. */
function unmarked(value: Json): Json {
  if (typeof value === 'string')
    return value.startsWith(INTEGER_MARK) ? BigInt(value.slice(INTEGER_MARK.length)) : value;
  if (Array.isArray(value)) for (let at = 0; at < value.length; at++) value[at] = unmarked(value[at]);
  else if (isJsonObject(value)) for (const key of Object.keys(value)) value[key] = unmarked(value[key]);
  return value;
}

/** `JSON.stringify`, except that bigints are written digit for digit. */
export function printJson(value: unknown, indent?: number): string {
  try {
    return JSON.stringify(value, null, indent);
  } catch {
    // A replacer makes printing several times slower, so only a value that holds a bigint pays for one.
    const mark = (_key: string, item: unknown) => (typeof item === 'bigint' ? `${INTEGER_MARK}${item}` : item);
    return JSON.stringify(value, mark, indent).replace(MARKED_INTEGER, '$1');
  }
}

export function isJsonObject(value: Json | undefined): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** An object on which `__proto__` is a key like any other. */
export function emptyObject(): JsonObject {
  return Object.create(null);
}

/** `emptyObject` for objects whose keys repeat. V8 shares their layout, so a small one takes a third of the memory. */
export function emptyFixedShapeObject(): JsonObject {
  return Object.setPrototypeOf({}, null);
}

export function nestsDeeperThan(levels: number, value: Json): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((item) => nestsDeeperThan(levels - 1, item));
}

/** What a value takes besides its text: a pointer in memory, or punctuation and some digits in JSON. */
const VALUE_BYTES = 8;

/** About how many bytes a value takes, in memory or as text. */
export function jsonBytes(json: Json): number {
  if (typeof json === 'string') return VALUE_BYTES + json.length;
  let bytes = VALUE_BYTES;
  if (Array.isArray(json)) for (const item of json) bytes += jsonBytes(item);
  else if (isJsonObject(json)) for (const key in json) bytes += key.length + jsonBytes(json[key]);
  return bytes;
}

export function sameJson(a: Json | undefined, b: Json | undefined): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return a === b;
  const [left, right] = [a as JsonObject, b as JsonObject];
  const keys = Object.keys(left);
  if (Array.isArray(a) !== Array.isArray(b) || keys.length !== Object.keys(right).length) return false;
  return keys.every((key) => Object.hasOwn(right, key) && sameJson(left[key], right[key]));
}

/** The values at a dotted path, through any arrays. A key may itself hold dots. */
export function valuesAt(json: Json, path: string): Json[] {
  if (Array.isArray(json)) return json.flatMap((item) => valuesAt(item, path));
  if (path === '') return [json];
  if (!isJsonObject(json)) return [];
  return Object.entries(json).flatMap(([key, value]) =>
    `${path}.`.startsWith(`${key}.`) ? valuesAt(value, path.slice(key.length + 1)) : [],
  );
}
