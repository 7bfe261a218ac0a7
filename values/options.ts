import { type ErrorType, illegalArgument, WeirError } from './errors.ts';
import { isJsonObject, type Json, type JsonObject, printJson } from './json.ts';

/** A JSON value that can stand for one value of a field. */
export type Literal = string | number | bigint | boolean;

/**
 * One object of a request, read key by key. A key that its reader did not declare is refused, so nothing is ever
 * ignored by accident. Numbers and flags may be strings, as they are in URLs and in Grafana's requests.
 */
export class Options<Key extends string> {
  readonly #owner: string;
  readonly #values: JsonObject;
  readonly #errorType: ErrorType;

  constructor(owner: string, json: Json | undefined, keys: readonly Key[], errorType: ErrorType = 'parsing_exception') {
    this.#owner = owner;
    this.#errorType = errorType;
    this.#values = expectObject(owner, json);
    const unknown = Object.keys(this.#values).find((key) => !keys.includes(key as Key));
    if (unknown !== undefined) throw new WeirError(errorType, `[${owner}] does not support [${unknown}]`);
  }

  /** The keys that are present, in the order in which they were written. */
  keys(): string[] {
    return Object.keys(this.#values);
  }

  /** Null is the same as absent. */
  json(key: Key): Exclude<Json, null> | undefined {
    return this.#values[key] ?? undefined;
  }

  /** A single item is a list of one. */
  list(key: Key): Json[] {
    const value = this.json(key) ?? [];
    return Array.isArray(value) ? value : [value];
  }

  literal(key: Key): Literal | undefined {
    const value = this.json(key);
    return typeof value === 'object' ? this.reject(key, 'a single value') : value;
  }

  text(key: Key): string | undefined {
    return this.literal(key)?.toString();
  }

  /** One of the choices, in upper or lower case. */
  choice<Choice extends string>(key: Key, choices: readonly Choice[]): Choice | undefined {
    const text = this.text(key)?.toLowerCase();
    if (text === undefined) return undefined;
    return choices.find((choice) => choice === text) ?? this.reject(key, `one of ${choices.join(', ')}`);
  }

  /** The empty string is true, as in `?lenient`. */
  flag(key: Key): boolean | undefined {
    const text = this.text(key);
    if (text === undefined) return undefined;
    return ['true', 'false', ''].includes(text) ? text !== 'false' : this.reject(key, 'true or false');
  }

  integer(key: Key, least: number): number | undefined {
    const text = this.text(key);
    if (text === undefined) return undefined;
    if (!/^-?\d+$/.test(text)) return this.reject(key, 'a whole number');
    if (Number(text) < least) return this.reject(key, `at least ${least}`, 'illegal_argument_exception');
    return Math.min(Number(text), Number.MAX_SAFE_INTEGER);
  }

  number(key: Key): number | undefined {
    const value = this.literal(key);
    if (value === undefined) return undefined;
    return looksNumeric(value) ? Number(value) : this.reject(key, 'a number');
  }

  missing(key: Key): never {
    throw illegalArgument(`[${this.#owner}] needs [${key}]`);
  }

  reject(key: Key, expected: string, errorType = this.#errorType): never {
    throw new WeirError(errorType, `[${key}] of [${this.#owner}] must be ${expected}, not ${show(this.json(key))}`);
  }
}

export function expectObject(owner: string, json: Json | undefined): JsonObject {
  if (isJsonObject(json)) return json;
  throw new WeirError('parsing_exception', `[${owner}] must be an object, not ${show(json)}`);
}

export function expectLiteral(owner: string, json: Json): Literal {
  if (typeof json !== 'object') return json;
  throw new WeirError('parsing_exception', `[${owner}] takes strings, numbers and booleans, not ${show(json)}`);
}

/** The only key of an object such as `{"bytes": …}`, and its value. `noun` says what the key names. */
export function soleEntry(owner: string, json: Json, noun: string): [string, Json] {
  const entries = Object.entries(expectObject(owner, json));
  if (entries.length === 1) return entries[0];
  const found = entries.map(([key]) => `[${key}]`).join(' and ') || 'none';
  throw new WeirError('parsing_exception', `[${owner}] must name exactly one ${noun}, but names ${found}`);
}

function show(json: Json | undefined): string {
  if (Array.isArray(json)) return 'an array';
  return isJsonObject(json) ? 'an object' : printJson(json ?? null);
}

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

export function looksNumeric(value: Literal): boolean {
  return DECIMAL.test(String(value).trim()) && Number.isFinite(Number(value));
}
