import { childDepth, type StepBudget } from '../limits.ts';
import { itemsOf } from './containers.ts';
import { Double, FieldPath, Float, isKey, MapEntry, type Value } from './values.ts';

/** Printing a fraction is slow, and a float slower still. */
const FRACTION_STEPS = 16;

/** What Java's `String.valueOf` gives. */
export function textOf(value: Value, budget: StepBudget, depth = 0): string {
  if (isKey(value)) return String(value);
  if (value instanceof Double) {
    budget.spend(FRACTION_STEPS);
    return printDouble(decimalOf(value));
  }
  if (value instanceof FieldPath) return value.path;
  const inner = (item: Value) => textOf(item, budget, childDepth(depth));
  const pair = (key: Value, item: Value) => join([inner(key), inner(item)], '=', budget);
  if (value instanceof MapEntry) return pair(value.key, value.value);
  if (!(value instanceof Map)) return `[${join(itemsOf(value, budget).map(inner), ', ', budget)}]`;
  const pairs = Array.from(value, ([key, item]) => pair(key, item));
  return `{${join(pairs, ', ', budget)}}`;
}

export function join(parts: string[], separator: string, budget: StepBudget): string {
  budget.spend(parts.length);
  budget.spendOnString(parts.reduce((length, part) => length + part.length + separator.length, 0));
  return parts.join(separator);
}

export function concatenate(left: Value, right: Value, budget: StepBudget): string {
  const head = textOf(left, budget);
  const tail = textOf(right, budget);
  budget.spendOnString(head.length + tail.length);
  return head + tail;
}

/** As Java prints a double: `1.0`, `0.001`, `1.0E7`. */
export function printDouble(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? '-0.0' : '0.0';
  const size = Math.abs(value);
  const [digits, exponent] = size >= 1e-3 && size < 1e7 ? [String(value)] : value.toExponential().split('e');
  return (digits.includes('.') ? digits : `${digits}.0`) + (exponent ? `E${Number(exponent)}` : '');
}

/** The number with the fewest digits that stands for this one: `0.1f` is 0.1, not 0.10000000149. */
export function decimalOf(fraction: Double): number {
  const { value } = fraction;
  if (!(fraction instanceof Float) || value === 0) return value;
  for (let digits = 1; digits <= 9; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return rounded;
  }
  return value;
}
