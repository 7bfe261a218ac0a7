import type { StepBudget } from '../limits.ts';
import { asKey, itemsOf, lookUp, put } from '../types/containers.ts';
import { equals } from '../types/operators.ts';
import { asMap, asString, FieldPath, MapEntry, MapView, type PainlessMap, type Value } from '../types/values.ts';
import type { Methods } from './signatures.ts';

export const MAP_METHODS: Methods<PainlessMap> = {
  'size/0': (map) => map.size,
  'isEmpty/0': (map) => map.size === 0,
  'get/1': (map, [key], budget) => lookUp(map, key, budget) ?? null,
  'getOrDefault/2': (map, [key, fallback], budget) => {
    const value = lookUp(map, key, budget);
    return value === undefined ? fallback : value;
  },
  'containsKey/1': (map, [key], budget) => lookUp(map, key, budget) !== undefined,
  'containsValue/1': (map, [value], budget) => itemsOf(values(map), budget).some((item) => equals(value, item, budget)),
  'put/2': (map, [key, value], budget) => put(map, key, value, budget),
  'putIfAbsent/2': (map, [key, value], budget) => lookUp(map, key, budget) ?? put(map, key, value, budget),
  'putAll/1': (map, [others], budget) => {
    putAll(map, others, budget);
    return null;
  },
  'remove/1': (map, [key], budget) => {
    const value = lookUp(map, key, budget);
    if (value !== undefined) map.delete(asKey(key, budget));
    return value ?? null;
  },
  'clear/0': (map) => {
    map.clear();
    return null;
  },
  'keySet/0': (map) => new MapView(map, (key) => key),
  'field/1': (map, [path]) => new FieldPath(map, asString(path)),
  'values/0': values,
  'entrySet/0': (map) => new MapView(map, (key, value) => new MapEntry(map, key, value)),
};

export const ENTRY_METHODS: Methods<MapEntry> = {
  'getKey/0': (entry) => entry.key,
  'getValue/0': (entry) => entry.value,
  'setValue/1': (entry, [value]) => {
    const previous = entry.value;
    entry.value = value;
    if (entry.map.has(entry.key)) entry.map.set(entry.key, value);
    return previous;
  },
};

function values(map: PainlessMap): MapView {
  return new MapView(map, (_key, value) => value);
}

export function putAll(map: PainlessMap, others: Value, budget: StepBudget): PainlessMap {
  for (const [key, value] of asMap(others)) put(map, key, value, budget);
  return map;
}
