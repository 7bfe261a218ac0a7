import { fail } from '../errors.ts';
import type { StepBudget } from '../limits.ts';
import { checkIndex, checkUnchanged, itemsOf, sizeOf } from '../types/containers.ts';
import { order } from '../types/numbers.ts';
import { equals } from '../types/operators.ts';
import { join, textOf } from '../types/text.ts';
import { asBoolean, asInt, asString, isNumeric, type MapView, typeName, type Value } from '../types/values.ts';
import type { Lambda, Methods } from './signatures.ts';
import { compareText } from './strings.ts';

export type Collection = Value[] | MapView;

/** Moving the tail of a list is one copy of memory, and so far cheaper than visiting its items. */
const ITEMS_MOVED_PER_STEP = 16;

/** For lists and for the views of a map. */
export const COLLECTION_METHODS: Methods<Collection> = {
  'size/0': sizeOf,
  'isEmpty/0': (self) => sizeOf(self) === 0,
  'contains/1': (self, [item], budget) => indexOf(itemsOf(self, budget), item, budget) >= 0,
  'containsAll/1': (self, [others], budget) => itemsOf(others, budget).every(memberOf(self, budget)),
  'removeAll/1': (self, [others], budget) => removeIf(self, memberOf(others, budget), budget),
  'retainAll/1': (self, [others], budget) => {
    const isKept = memberOf(others, budget);
    return removeIf(self, (item) => !isKept(item), budget);
  },
  'clear/0': (self, _, budget) => {
    removeIf(self, () => true, budget);
    return null;
  },
  'join/1': (self, [separator], budget) => {
    const texts = itemsOf(self, budget).map((item) => textOf(item, budget));
    return join(texts, asString(separator), budget);
  },
};

export const LIST_METHODS: Methods<Value[]> = {
  'get/1': (list, [index]) => list[checkIndex(asInt(index), list.length)],
  'set/2': (list, [index, item]) => list.splice(checkIndex(asInt(index), list.length), 1, item)[0],
  'indexOf/1': (list, [item], budget) => indexOf(list, item, budget),
  'lastIndexOf/1': (list, [item], budget) => list.findLastIndex((other) => equals(item, other, budget)),
  'add/1': (list, [item], budget) => {
    budget.spendOnItems(list.length, 1);
    return list.push(item) > 0;
  },
  'add/2': (list, [index, item], budget) => {
    budget.spendOnItems(list.length, 1);
    list.splice(spendOnShift(checkIndex(asInt(index), list.length + 1), list, budget), 0, item);
    return null;
  },
  'addAll/1': (list, [others], budget) => {
    const items = itemsOf(others, budget);
    budget.spendOnItems(list.length, items.length);
    for (const item of items) list.push(item);
    return items.length > 0;
  },
  // Painless has only the overload that takes an index.
  'remove/1': (list, [index], budget) =>
    list.splice(spendOnShift(checkIndex(asInt(index), list.length), list, budget), 1)[0],
  'subList/2': (list, [start, end], budget) => {
    const last = checkIndex(asInt(end), list.length + 1);
    return itemsOf(list.slice(checkIndex(asInt(start), last + 1), last), budget);
  },
  'sort/1': (list, [comparator], budget) =>
    comparator === null ? sort(list, undefined, budget) : fail('[sort] takes a lambda or null'),
};

function spendOnShift(index: number, list: Value[], budget: StepBudget): number {
  budget.spend(Math.ceil((list.length - index) / ITEMS_MOVED_PER_STEP));
  return index;
}

function indexOf(items: Value[], item: Value, budget: StepBudget): number {
  return items.findIndex((other) => equals(item, other, budget));
}

function memberOf(collection: Value, budget: StepBudget): (item: Value) => boolean {
  const items = itemsOf(collection, budget);
  return (item) => indexOf(items, item, budget) >= 0;
}

export function removeIf(collection: Collection, test: Lambda, budget: StepBudget): boolean {
  const items = itemsOf(collection, budget);
  const isRemoved = items.map((item) => asBoolean(test(item)));
  checkUnchanged(collection, items.length);
  if (Array.isArray(collection)) {
    collection.length = 0;
    for (const [index, item] of items.entries()) if (!isRemoved[index]) collection.push(item);
  } else {
    for (const [index, key] of [...collection.map.keys()].entries()) if (isRemoved[index]) collection.map.delete(key);
  }
  return isRemoved.includes(true);
}

/** Without a comparator, numbers and strings sort in their natural order. */
export function sort(list: Value[], comparator: Lambda | undefined, budget: StepBudget): null {
  const sorted = itemsOf(list, budget).sort((a, b) => (comparator ? asInt(comparator(a, b)) : compareTo(a, b, budget)));
  checkUnchanged(list, sorted.length);
  for (const [index, item] of sorted.entries()) list[index] = item;
  return null;
}

export function compareTo(left: Value, right: Value, budget: StepBudget): number {
  budget.spend(1);
  if (isNumeric(left) && isNumeric(right)) return order(left, right) || 0;
  if (typeof left !== 'string' || typeof right !== 'string') {
    return fail(`cannot compare [${typeName(left)}] with [${typeName(right)}]`);
  }
  budget.spendOnScan(Math.min(left.length, right.length));
  return compareText(left, right);
}
