import { childDepth, type StepBudget } from '../limits.ts';
import { itemsOf } from './containers.ts';
import { type Arithmetic, type Comparison, calculate, compare, order } from './numbers.ts';
import { concatenate } from './text.ts';
import { Double, isKey, isNumeric, MapEntry, MapView, typeName, type Value } from './values.ts';

export type BinaryOperator = Arithmetic | Comparison | '==' | '!=' | '===' | '!==' | '&&' | '||' | '?:';
export type BinaryOperation = (left: Value, right: Value, budget: StepBudget) => Value;

/** The function of an operator that does not short-circuit. */
export function binaryOperation(operator: Exclude<BinaryOperator, '&&' | '||' | '?:'>): BinaryOperation {
  switch (operator) {
    case '==':
      return looselyEquals;
    case '!=':
      return (left, right, budget) => !looselyEquals(left, right, budget);
    case '===':
      return isIdentical;
    case '!==':
      return (left, right, budget) => !isIdentical(left, right, budget);
    case '<':
    case '<=':
    case '>':
    case '>=':
      return (left, right) => compare(operator, left, right);
    case '+':
      return (left, right, budget) =>
        typeof left === 'string' || typeof right === 'string'
          ? concatenate(left, right, budget)
          : calculate('+', left, right);
    default:
      return (left, right) => calculate(operator, left, right);
  }
}

function isIdentical(left: Value, right: Value, budget: StepBudget): boolean {
  return isKey(left) || left instanceof Double ? equals(left, right, budget) : left === right;
}

/** The `==` operator, for which numbers of different types can be equal. */
function looselyEquals(left: Value, right: Value, budget: StepBudget): boolean {
  return isNumeric(left) && isNumeric(right) ? order(left, right) === 0 : equals(left, right, budget);
}

/** Java's `equals`, which lists and maps search by: `1`, `1L` and `1.0` all differ. */
export function equals(left: Value, right: Value, budget: StepBudget, depth = 0): boolean {
  budget.spend(1);
  if (typeof left === 'string' && typeof right === 'string') budget.spendOnScan(Math.min(left.length, right.length));
  if (left === right) return true;
  if (typeof left !== 'object' || typeName(left) !== typeName(right)) return false;
  const same = (a: Value, b: Value | undefined) => b !== undefined && equals(a, b, budget, childDepth(depth));
  if (left instanceof Double && right instanceof Double) return Object.is(left.value, right.value);
  if (left instanceof MapEntry && right instanceof MapEntry) {
    return same(left.key, right.key) && same(left.value, right.value);
  }
  if (Array.isArray(left) && Array.isArray(right)) {
    return left.length === right.length && left.every((item, index) => same(item, right[index]));
  }
  if (left instanceof Map && right instanceof Map) {
    budget.spend(left.size);
    return left.size === right.size && [...left].every(([key, value]) => same(value, right.get(key)));
  }
  if (!(left instanceof MapView && right instanceof MapView) || left.map.size !== right.map.size) return false;
  const others = itemsOf(right, budget);
  return itemsOf(left, budget).every((item) => others.some((other) => same(item, other)));
}
