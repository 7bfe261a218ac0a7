import { fail } from '../errors.ts';
import type { StepBudget } from '../limits.ts';
import {
  asInt,
  isKey,
  MapEntry,
  type MapKey,
  MapView,
  mismatch,
  type PainlessMap,
  typeName,
  type Value,
} from './values.ts';

/** An entry of a map takes about as much memory as this many items of a list. */
const ENTRY_STEPS = 4;

/** A copy of the items of a list or of a view of a map. */
export function itemsOf(collection: Value, budget: StepBudget): Value[] {
  if (Array.isArray(collection)) {
    budget.spend(collection.length);
    return [...collection];
  }
  if (!(collection instanceof MapView)) return mismatch('Collection', collection);
  budget.spend(collection.map.size * ENTRY_STEPS);
  return Array.from(collection.map, ([key, value]) => collection.itemOf(key, value));
}

export function sizeOf(collection: Value[] | MapView): number {
  return Array.isArray(collection) ? collection.length : collection.map.size;
}

/** Fails if a loop or lambda has changed the collection's size, like Java's ConcurrentModificationException. */
export function checkUnchanged(collection: Value[] | MapView, size: number): void {
  if (sizeOf(collection) !== size) fail('the collection was changed while it was being walked');
}

export function asKey(value: Value, budget: StepBudget): MapKey {
  if (typeof value === 'string') budget.spendOnScan(value.length);
  return isKey(value) ? value : fail(`a [${typeName(value)}] cannot be the key of a map`);
}

/** Undefined if there is no such key. */
export function lookUp(map: PainlessMap, key: Value, budget: StepBudget): Value | undefined {
  return isKey(key) ? map.get(asKey(key, budget)) : undefined;
}

/** Returns the previous value, as in Java. */
export function put(map: PainlessMap, key: Value, value: Value, budget: StepBudget): Value {
  const previous = lookUp(map, key, budget);
  if (previous === undefined) budget.spendOnItems(map.size, 1);
  budget.spend(ENTRY_STEPS);
  map.set(asKey(key, budget), value);
  return previous ?? null;
}

/** `index`, if it is at least 0 and under `length`. */
export function checkIndex(index: number, length: number): number {
  return index >= 0 && index < length ? index : fail(`the index ${index} is out of bounds`);
}

/** `target.name` */
export function readField(target: Value, name: string): Value {
  if (target instanceof Map) return target.get(name) ?? null;
  if (target instanceof MapEntry && (name === 'key' || name === 'value')) return target[name];
  if (Array.isArray(target) && name === 'length') return target.length;
  if ((Array.isArray(target) || typeof target === 'string') && name === 'empty') return target.length === 0;
  return fail(`cannot read the field [${name}] of [${typeName(target)}]`);
}

/** `target[index]` */
export function readItem(target: Value, index: Value, budget: StepBudget): Value {
  if (target instanceof Map) return lookUp(target, index, budget) ?? null;
  return Array.isArray(target) ? target[listIndex(target, index)] : mismatch('Map or List', target);
}

export function writeItem(target: Value, index: Value, value: Value, budget: StepBudget): void {
  if (target instanceof Map) put(target, index, value, budget);
  else if (Array.isArray(target)) target[listIndex(target, index)] = value;
  else mismatch('Map or List', target);
}

/** Between brackets, a negative index counts from the end. */
function listIndex(list: Value[], index: Value): number {
  const place = asInt(index);
  return checkIndex(place < 0 ? place + list.length : place, list.length);
}
