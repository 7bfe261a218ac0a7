import { fail } from '../errors.ts';

/** What a script computes with. A `number` is a Java int and a `bigint` a long; fractions are boxed. */
export type Value = MapKey | Double | Value[] | PainlessMap | MapView | MapEntry | FieldPath;
export type MapKey = null | boolean | number | bigint | string;
export type Numeric = number | bigint | Double;

/** A real `Map`, so that no key can reach a prototype. */
export type PainlessMap = Map<MapKey, Value>;

export class Double {
  readonly value: number;

  constructor(value: number) {
    this.value = value;
  }
}

export class Float extends Double {
  constructor(value: number) {
    super(Math.fround(value));
  }
}

export class MapEntry {
  readonly map: PainlessMap;
  readonly key: MapKey;
  value: Value;

  constructor(map: PainlessMap, key: MapKey, value: Value) {
    this.map = map;
    this.key = key;
    this.value = value;
  }
}

/** What `keySet()`, `values()` and `entrySet()` give. Removing from it removes from the map. */
export class MapView {
  readonly map: PainlessMap;
  readonly itemOf: (key: MapKey, value: Value) => Value;

  constructor(map: PainlessMap, itemOf: (key: MapKey, value: Value) => Value) {
    this.map = map;
    this.itemOf = itemOf;
  }
}

/** What `field('a.b')` gives: a place in a map, where there need be nothing yet. */
export class FieldPath {
  readonly root: PainlessMap;
  readonly path: string;

  constructor(root: PainlessMap, path: string) {
    this.root = root;
    this.path = path;
  }
}

export function isNumeric(value: Value): value is Numeric {
  return typeof value === 'number' || value instanceof Double || typeof value === 'bigint';
}

export function isKey(value: Value): value is MapKey {
  return value === null || typeof value !== 'object';
}

export function typeName(value: Value): string {
  if (value === null) return 'null';
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value === 'number') return 'int';
  if (typeof value === 'bigint') return 'long';
  if (typeof value === 'string') return 'String';
  if (value instanceof Double) return value instanceof Float ? 'float' : 'double';
  if (value instanceof Map) return 'Map';
  if (value instanceof MapEntry) return 'Map.Entry';
  if (value instanceof FieldPath) return 'WriteField';
  return value instanceof MapView ? 'Collection' : 'List';
}

export function mismatch(expected: string, value: Value): never {
  return fail(`expected [${expected}] but found [${typeName(value)}]`);
}

export function asBoolean(value: Value): boolean {
  return typeof value === 'boolean' ? value : mismatch('boolean', value);
}

export function asInt(value: Value): number {
  return typeof value === 'number' ? value : mismatch('int', value);
}

export function asDouble(value: Value): number {
  if (value instanceof Double) return value.value;
  return isNumeric(value) ? Number(value) : mismatch('double', value);
}

export function asString(value: Value): string {
  return typeof value === 'string' ? value : mismatch('String', value);
}

export function asMap(value: Value): PainlessMap {
  return value instanceof Map ? value : mismatch('Map', value);
}
