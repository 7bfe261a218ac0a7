import { illegalArgument } from '../../values/errors.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import { narrowInteger } from '../../values/long.ts';
import { fail } from '../errors.ts';
import { childDepth, MAX_NESTING, type StepBudget } from '../limits.ts';
import { itemsOf } from './containers.ts';
import { decimalOf, textOf } from './text.ts';
import { Double, FieldPath, MapEntry, type PainlessMap, typeName, type Value } from './values.ts';

/** Even an empty array or object takes memory. */
const CONTAINER_STEPS = 8;
/** In Elasticsearch's words. */
const SELF_REFERENCE = 'Iterable object is self-referencing itself';

/** A copy for a script to work on. A whole number becomes an int if it fits, and otherwise a long. */
export function fromJson(json: Json, depth = 0): Value {
  if (typeof json === 'bigint') return BigInt.asIntN(32, json) === json ? Number(json) : json;
  if (typeof json === 'number') {
    if (Object.is(json | 0, json)) return json;
    return Number.isSafeInteger(json) && json !== 0 ? BigInt(json) : new Double(json);
  }
  if (json === null || typeof json !== 'object') return json;
  return Array.isArray(json) ? json.map((item) => fromJson(item, childDepth(depth))) : fromJsonObject(json, depth);
}

export function fromJsonObject(object: JsonObject, depth = 0): PainlessMap {
  const map: PainlessMap = new Map();
  for (const key of Object.keys(object)) map.set(key, fromJson(object[key], childDepth(depth)));
  return map;
}

/** Converting spends steps, because a script can cheaply put one list into another many times over. */
export function toJson(value: Value, budget: StepBudget, ancestors: Value[] = []): Json {
  budget.spend(1);
  if (typeof value === 'string') budget.spendOnScan(value.length);
  if (typeof value === 'bigint') return narrowInteger(value);
  if (value === null || typeof value !== 'object') return value;
  if (value instanceof Double) {
    return Number.isFinite(value.value) ? decimalOf(value) : fail(`JSON cannot hold [${value.value}]`);
  }
  if (value instanceof MapEntry || value instanceof FieldPath) return fail(`JSON cannot hold a [${typeName(value)}]`);
  const inner = (item: Value) =>
    ancestors.length > MAX_NESTING ? tooDeep(ancestors) : toJson(item, budget, ancestors);
  budget.spend(CONTAINER_STEPS);
  ancestors.push(value);
  // `fromEntries` defines its keys, so `__proto__` is one like any other.
  const json: Json =
    value instanceof Map
      ? Object.fromEntries(Array.from(value, ([key, item]) => [inner(textOf(key, budget)), inner(item)]))
      : itemsOf(value, budget).map(inner);
  ancestors.pop();
  return json;
}

function tooDeep(ancestors: Value[]): never {
  if (new Set(ancestors).size < ancestors.length) throw illegalArgument(SELF_REFERENCE);
  return fail(`a list or map nests more than ${MAX_NESTING} deep`);
}
