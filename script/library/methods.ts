import { fail } from '../errors.ts';
import type { StepBudget } from '../limits.ts';
import { checkUnchanged, itemsOf } from '../types/containers.ts';
import { toInt, toLong } from '../types/numbers.ts';
import { equals } from '../types/operators.ts';
import { textOf } from '../types/text.ts';
import {
  asDouble,
  Double,
  FieldPath,
  Float,
  isNumeric,
  MapEntry,
  MapView,
  type Numeric,
  typeName,
  type Value,
} from '../types/values.ts';
import { COLLECTION_METHODS, type Collection, compareTo, LIST_METHODS, removeIf, sort } from './collections.ts';
import { FIELD_METHODS, transform } from './field-paths.ts';
import { ENTRY_METHODS, MAP_METHODS } from './maps.ts';
import type { Lambda, Method, Methods } from './signatures.ts';
import { STRING_METHODS } from './strings.ts';

const OBJECT_METHODS: Methods<Value> = {
  'toString/0': (self, _, budget) => textOf(self, budget),
  'equals/1': (self, [other], budget) => equals(self, other, budget),
};

const NUMBER_METHODS: Methods<Numeric> = {
  'intValue/0': toInt,
  'longValue/0': toLong,
  'floatValue/0': (self) => new Float(asDouble(self)),
  'doubleValue/0': (self) => new Double(asDouble(self)),
  'isNaN/0': (self) => Number.isNaN(asDouble(self)),
  'compareTo/1': (self, [other], budget) => compareTo(self, other, budget),
};

/** Undefined if no type has such a method. The receiver's type is known only at run time. */
export function findMethod(name: string, argumentCount: number): Method<Value> | undefined {
  // No property of a prototype has a slash in its name.
  const signature = `${name}/${argumentCount}`;
  const ofObject = OBJECT_METHODS[signature];
  const ofString = STRING_METHODS[signature];
  const ofNumber = NUMBER_METHODS[signature];
  const ofList = LIST_METHODS[signature];
  const ofCollection = COLLECTION_METHODS[signature];
  const ofMap = MAP_METHODS[signature];
  const ofEntry = ENTRY_METHODS[signature];
  const ofField = FIELD_METHODS[signature];
  if (![ofObject, ofString, ofNumber, ofList, ofCollection, ofMap, ofEntry, ofField].some(Boolean)) return undefined;
  return (self, args, budget) => {
    if (ofString && typeof self === 'string') {
      if (name !== 'length') budget.spendOnScan(self.length);
      return ofString(self, args, budget);
    }
    if (ofMap && self instanceof Map) return ofMap(self, args, budget);
    if (ofList && Array.isArray(self)) return ofList(self, args, budget);
    if (ofCollection && isCollection(self)) return ofCollection(self, args, budget);
    if (ofNumber && isNumeric(self)) return ofNumber(self, args, budget);
    if (ofEntry && self instanceof MapEntry) return ofEntry(self, args, budget);
    if (ofField && self instanceof FieldPath) return ofField(self, args, budget);
    return ofObject && self !== null ? ofObject(self, args, budget) : noSuchMethod(name, self);
  };
}

/** Methods that take a lambda, keyed by the lambda's number of parameters. A lambda is not a value anywhere else. */
export const LAMBDA_METHODS: Record<string, (self: Value, lambda: Lambda, budget: StepBudget) => Value> = {
  'removeIf/1': (self, test, budget) =>
    isCollection(self) ? removeIf(self, test, budget) : noSuchMethod('removeIf', self),
  'sort/2': (self, comparator, budget) =>
    Array.isArray(self) ? sort(self, comparator, budget) : noSuchMethod('sort', self),
  'transform/1': (self, change, budget) =>
    self instanceof FieldPath ? transform(self, change, budget) : noSuchMethod('transform', self),
  'forEach/1': (self, visit, budget) => {
    if (!isCollection(self)) return noSuchMethod('forEach', self);
    const items = itemsOf(self, budget);
    for (const item of items) visit(item);
    checkUnchanged(self, items.length);
    return null;
  },
  'forEach/2': (self, visit) => {
    if (!(self instanceof Map)) return noSuchMethod('forEach', self);
    for (const [key, value] of self) visit(key, value);
    return null;
  },
};

export function isCollection(value: Value): value is Collection {
  return Array.isArray(value) || value instanceof MapView;
}

function noSuchMethod(name: string, self: Value): never {
  return fail(`cannot call [${name}] on [${typeName(self)}]`);
}
