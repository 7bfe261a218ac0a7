import type { Budget } from '../limits.ts';
import type { BinaryOperator } from '../syntax/tree.ts';
import { equals, looselyEquals } from '../types/equality.ts';
import { calculate, compare } from '../types/numbers.ts';
import { concatenate } from '../types/text.ts';
import { Double, isKey, type Value } from '../types/values.ts';

export type Operation = (left: Value, right: Value, budget: Budget) => Value;

/** For the operators that always need both sides. */
export function binaryOperation(operator: Exclude<BinaryOperator, '&&' | '||' | '?:'>): Operation {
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

function isIdentical(left: Value, right: Value, budget: Budget): boolean {
  return isKey(left) || left instanceof Double ? equals(left, right, budget) : left === right;
}
