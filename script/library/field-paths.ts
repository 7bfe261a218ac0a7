import { fail } from '../errors.ts';
import type { StepBudget } from '../limits.ts';
import { itemsOf, put } from '../types/containers.ts';
import { asInt, asMap, type FieldPath, type PainlessMap, typeName, type Value } from '../types/values.ts';
import type { Lambda, Methods } from './signatures.ts';

export const FIELD_METHODS: Methods<FieldPath> = {
  'getName/0': ({ path }) => path,
  'exists/0': (field, _, budget) => read(field, budget) !== undefined,
  'size/0': (field, _, budget) => valuesIn(field, budget).length,
  'isEmpty/0': (field, _, budget) => valuesIn(field, budget).length === 0,
  'get/1': (field, [fallback], budget) => orDefault(read(field, budget), fallback),
  'get/2': (field, [index, fallback], budget) => orDefault(valuesIn(field, budget)[asInt(index)], fallback),
  'set/1': (field, [value], budget) => write(field, value, budget),
  'append/1': (field, [value], budget) => append(field, value, budget),
  'remove/0': (field, _, budget) => {
    const { map, key } = locate(field, budget);
    map.delete(key);
    return null;
  },
  /** Adds a new object to the field, beside any that it has. */
  'doc/0': (field, _, budget) => {
    const added: PainlessMap = new Map();
    const present = read(field, budget) ?? null;
    if (present !== null && !Array.isArray(present)) asMap(present);
    (present === null ? write : append)(field, added, budget);
    return added;
  },
};

/** Replaces the field's value, or each in its list. */
export function transform(field: FieldPath, change: Lambda, budget: StepBudget): FieldPath {
  const present = read(field, budget);
  if (present === undefined) return field;
  const changed = Array.isArray(present) ? itemsOf(present, budget).map((item) => change(item)) : change(present);
  return write(field, changed, budget);
}

/** Follows the path for as long as it leads through maps. What is left of it is one key, which may have dots. */
function locate({ root, path }: FieldPath, budget: StepBudget): { map: PainlessMap; key: string } {
  budget.spendOnScan(path.length);
  let [map, from] = [root, 0];
  for (let dot = path.indexOf('.'); dot >= 0; dot = path.indexOf('.', from)) {
    budget.spend(1);
    const inner = map.get(path.slice(from, dot));
    if (!(inner instanceof Map)) break;
    [map, from] = [inner, dot + 1];
  }
  return { map, key: path.slice(from) };
}

function read(field: FieldPath, budget: StepBudget): Value | undefined {
  const { map, key } = locate(field, budget);
  return map.get(key);
}

/** Unlike `??`, this keeps a null. */
function orDefault(value: Value | undefined, fallback: Value): Value {
  return value === undefined ? fallback : value;
}

function valuesIn(field: FieldPath, budget: StepBudget): Value[] {
  const present = read(field, budget);
  if (present === undefined) return [];
  return Array.isArray(present) ? present : [present];
}

function write(field: FieldPath, value: Value, budget: StepBudget): FieldPath {
  let { map, key } = locate(field, budget);
  const [first, ...deeper] = map.has(key) ? [key] : key.split('.');
  key = first;
  for (const next of deeper) {
    const obstacle = map.get(key) ?? null;
    if (obstacle !== null) fail(`cannot set [${field.path}]: [${key}] holds a [${typeName(obstacle)}]`);
    const inner: PainlessMap = new Map();
    put(map, key, inner, budget);
    [map, key] = [inner, next];
  }
  put(map, key, value, budget);
  return field;
}

function append(field: FieldPath, value: Value, budget: StepBudget): FieldPath {
  const values = (read(field, budget) ?? null) === null ? [] : valuesIn(field, budget);
  budget.spendOnItems(values.length, 1);
  values.push(value);
  return write(field, values, budget);
}
