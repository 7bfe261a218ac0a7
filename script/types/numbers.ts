import { LONG_MAX, LONG_MIN } from '../../values/long.ts';
import { fail } from '../errors.ts';
import { asDouble, Double, Float, isNumeric, type Numeric, typeName, type Value } from './values.ts';

export type Arithmetic = '+' | '-' | '*' | '/' | '%' | '&' | '|' | '^' | '<<' | '>>' | '>>>';
export type Comparison = '<' | '<=' | '>' | '>=';
export type Sign = '+' | '-' | '~';

interface Implementations {
  int(left: number, right: number): number;
  long(left: bigint, right: bigint): bigint;
  double?(left: number, right: number): number;
  boolean?(left: boolean, right: boolean): boolean;
  /** The result has the type of the left side alone. */
  shifts?: true;
}

/** `calculate` wraps the results to 32 or 64 bits. */
const OPERATIONS: Record<Arithmetic, Implementations> = {
  '+': { int: (a, b) => a + b, long: (a, b) => a + b, double: (a, b) => a + b },
  '-': { int: (a, b) => a - b, long: (a, b) => a - b, double: (a, b) => a - b },
  '*': { int: Math.imul, long: (a, b) => a * b, double: (a, b) => a * b },
  '/': { int: (a, b) => a / divisor(b), long: (a, b) => a / divisor(b), double: (a, b) => a / b },
  '%': { int: (a, b) => a % divisor(b), long: (a, b) => a % divisor(b), double: (a, b) => a % b },
  '&': { int: (a, b) => a & b, long: (a, b) => a & b, boolean: (a, b) => a && b },
  '|': { int: (a, b) => a | b, long: (a, b) => a | b, boolean: (a, b) => a || b },
  '^': { int: (a, b) => a ^ b, long: (a, b) => a ^ b, boolean: (a, b) => a !== b },
  '<<': { int: (a, b) => a << b, long: (a, b) => a << (b & 63n), shifts: true },
  '>>': { int: (a, b) => a >> b, long: (a, b) => a >> (b & 63n), shifts: true },
  '>>>': { int: (a, b) => a >>> b, long: (a, b) => BigInt.asUintN(64, a) >> (b & 63n), shifts: true },
};

function divisor<Integer extends number | bigint>(value: Integer): Integer {
  return value === 0 || value === 0n ? fail('division by zero') : value;
}

/** Both sides are first widened to the same type: int, long, float or double. */
export function calculate(operator: Arithmetic, left: Value, right: Value): Value {
  const { int, long, double, boolean, shifts } = OPERATIONS[operator];
  if (typeof left === 'number' && typeof right === 'number') return int(left, right) | 0;
  if (isInteger(left) && isInteger(right)) {
    if (shifts && typeof left === 'number') return int(left, toInt(right)) | 0;
    return BigInt.asIntN(64, long(BigInt(left), BigInt(right)));
  }
  if (double && isNumeric(left) && isNumeric(right)) {
    if (isDouble(left) || isDouble(right)) return new Double(double(asDouble(left), asDouble(right)));
    return new Float(double(Math.fround(asDouble(left)), Math.fround(asDouble(right))));
  }
  if (boolean && typeof left === 'boolean' && typeof right === 'boolean') return boolean(left, right);
  return inapplicable(operator, left, right);
}

export function applySign(operator: Sign, operand: Value): Value {
  if (!isNumeric(operand) || (operator === '~' && !isInteger(operand))) return inapplicable(operator, operand);
  if (operator === '+') return operand;
  return calculate(operator === '-' ? '*' : '^', operand, -1);
}

export function compare(operator: Comparison, left: Value, right: Value): boolean {
  if (!isNumeric(left) || !isNumeric(right)) return inapplicable(operator, left, right);
  const sign = order(left, right);
  if (operator === '<') return sign < 0;
  if (operator === '<=') return sign <= 0;
  return operator === '>' ? sign > 0 : sign >= 0;
}

/** -1, 0 or 1, and NaN if either side is. */
export function order(left: Numeric, right: Numeric): number {
  const exact = isInteger(left) && isInteger(right);
  const a = exact ? left : asDouble(left);
  const b = exact ? right : asDouble(right);
  if (a < b) return -1;
  if (a > b) return 1;
  return a <= b ? 0 : Number.NaN;
}

/** A long loses its high bits; a fraction is cut towards zero and stops at the limits. */
export function toInt(value: Numeric): number {
  if (value instanceof Double) return Math.max(-(2 ** 31), Math.min(2 ** 31 - 1, value.value)) | 0;
  return typeof value === 'number' ? value : Number(BigInt.asIntN(32, value));
}

export function toLong(value: Numeric): bigint {
  if (!(value instanceof Double)) return BigInt(value);
  if (value.value > LONG_MAX) return LONG_MAX;
  if (value.value <= LONG_MIN) return LONG_MIN;
  return BigInt(Math.trunc(value.value) || 0);
}

export function isInteger(value: Value): value is number | bigint {
  return typeof value === 'number' || typeof value === 'bigint';
}

export function isDouble(value: Value): boolean {
  return value instanceof Double && !(value instanceof Float);
}

function inapplicable(operator: string, ...operands: Value[]): never {
  return fail(`cannot apply [${operator}] to ${operands.map((operand) => `[${typeName(operand)}]`).join(' and ')}`);
}
