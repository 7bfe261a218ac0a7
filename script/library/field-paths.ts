import { fail } from '../errors.ts';
import type { Budget } from '../limits.ts';
import { itemsOf, put } from '../types/containers.ts';
import { asInt, asMap, type Dictionary, type FieldPath, typeName, type Value } from '../types/values.ts';
import type { Lambda, Methods } from './method.ts';

export const FIELD_METHODS: Methods<FieldPath> = {
  'getName/0': ({ path }) => path,
  'exists/0': (field, _, budget) => read(field, budget) !== undefined,
  'size/0': (field, _, budget) => valuesIn(field, budget).length,
  'isEmpty/0': (field, _, budget) => valuesIn(field, budget).length === 0,
  'get/1': (field, [fallback], budget) => or(read(field, budget), fallback),
  'get/2': (field, [index, fallback], budget) => or(valuesIn(field, budget)[asInt(index)], fallback),
  'set/1': (field, [value], budget) => write(field, value, budget),
  'append/1': (field, [value], budget) => append(field, value, budget),
  'remove/0': (field, _, budget) => {
    const { map, key } = locate(field, budget);
    map.delete(key);
    return null;
  },
  /** A new object in the field, beside any that it has. */
  'doc/0': (field, _, budget) => {
    const added: Dictionary = new Map();
    const present = read(field, budget) ?? null;
    if (present !== null && !Array.isArray(present)) asMap(present);
    (present === null ? write : append)(field, added, budget);
    return added;
  },
};

/** Replaces the field's value, or each in its list. */
export function transform(field: FieldPath, change: Lambda, budget: Budget): FieldPath {
  const present = read(field, budget);
  if (present === undefined) return field;
  const changed = Array.isArray(present) ? itemsOf(present, budget).map((item) => change(item)) : change(present);
  return write(field, changed, budget);
}

/** Follows the path for as long as it leads through maps. What is left of it is one key, which may have dots. */
function locate({ root, path }: FieldPath, budget: Budget): { map: Dictionary; key: string } {
  budget.readText(path.length);
  let [map, from] = [root, 0];
  for (let dot = path.indexOf('.'); dot >= 0; dot = path.indexOf('.', from)) {
    budget.spend(1);
    const inner = map.get(path.slice(from, dot));
    if (!(inner instanceof Map)) break;
    [map, from] = [inner, dot + 1];
  }
  return { map, key: path.slice(from) };
}

function read(field: FieldPath, budget: Budget): Value | undefined {
  const { map, key } = locate(field, budget);
  return map.get(key);
}

/** Null is a value like any other here. */
function or(value: Value | undefined, fallback: Value): Value {
  return value === undefined ? fallback : value;
}

function valuesIn(field: FieldPath, budget: Budget): Value[] {
  const present = read(field, budget);
  if (present === undefined) return [];
  return Array.isArray(present) ? present : [present];
}

function write(field: FieldPath, value: Value, budget: Budget): FieldPath {
  let { map, key } = locate(field, budget);
  const [first, ...deeper] = map.has(key) ? [key] : key.split('.');
  key = first;
  for (const next of deeper) {
    const obstacle = map.get(key) ?? null;
    if (obstacle !== null) fail(`cannot set [${field.path}]: [${key}] holds a [${typeName(obstacle)}]`);
    const inner: Dictionary = new Map();
    put(map, key, inner, budget);
    [map, key] = [inner, next];
  }
  put(map, key, value, budget);
  return field;
}

function append(field: FieldPath, value: Value, budget: Budget): FieldPath {
  const values = (read(field, budget) ?? null) === null ? [] : valuesIn(field, budget);
  budget.grow(values.length, 1);
  values.push(value);
  return write(field, values, budget);
}
