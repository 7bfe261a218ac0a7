import { LONG_MAX, LONG_MIN } from '../../values/long.ts';
import { fail } from '../errors.ts';
import type { StepBudget } from '../limits.ts';
import { itemsOf } from '../types/containers.ts';
import { toLong } from '../types/numbers.ts';
import { join, textOf } from '../types/text.ts';
import { asDouble, asInt, asString, Double, Float, mismatch, type Value } from '../types/values.ts';
import { compareTo, sort } from './collections.ts';
import { putAll } from './maps.ts';
import { MOVING_FUNCTIONS } from './moving-functions.ts';
import type { StaticMethod, StaticMethods } from './signatures.ts';

/** The static members of a class. Its constructors are the functions called `new`. */
interface StaticMembers {
  functions: StaticMethods;
  constants?: Map<string, Value>;
}

const DECIMAL = /^[+-]?(?:NaN|Infinity|(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?[fFdD]?)$/;
const SAME_AS_IN_JAVA = 'abs ceil floor sqrt cbrt exp expm1 log log10 log1p sin cos tan asin acos atan sinh cosh tanh';

/** In Painless these take and give doubles only, so `Math.max(1, 2)` is 2.0. */
const MATH: StaticMethods = {
  ...Object.fromEntries(SAME_AS_IN_JAVA.split(' ').map((name) => [`${name}/1`, ofDoubles(Math[name as 'abs'])])),
  'signum/1': ofDoubles(Math.sign),
  'rint/1': ofDoubles((x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x))),
  'toDegrees/1': ofDoubles((x) => x * (180 / Math.PI)),
  'toRadians/1': ofDoubles((x) => x * (Math.PI / 180)),
  'min/2': ofDoubles(Math.min),
  'max/2': ofDoubles(Math.max),
  'pow/2': ofDoubles(Math.pow),
  'atan2/2': ofDoubles(Math.atan2),
  'hypot/2': ofDoubles(Math.hypot),
  'round/1': ([x]) => toLong(new Double(Math.round(asDouble(x)))),
};

const PRINTING: StaticMethods = { 'toString/1': ([value], budget) => textOf(value, budget) };
const NUMBER: StaticMethods = { ...PRINTING, 'compare/2': ([left, right], budget) => compareTo(left, right, budget) };

const MAP: StaticMembers = {
  functions: { 'new/0': () => new Map(), 'new/1': ([others], budget) => putAll(new Map(), others, budget) },
};

export const CLASSES = new Map<string, StaticMembers>(
  Object.entries<StaticMembers>({
    Math: { functions: MATH, constants: doubles({ PI: Math.PI, E: Math.E }) },
    MovingFunctions: { functions: MOVING_FUNCTIONS },
    Integer: {
      functions: {
        ...NUMBER,
        'parseInt/1': ([text], budget) => Number(parseInteger(text, 32, budget)),
        'valueOf/1': ([value]) => asInt(value),
      },
      constants: range(-(2 ** 31), 2 ** 31 - 1),
    },
    Long: {
      functions: { ...NUMBER, 'parseLong/1': ([text], budget) => parseInteger(text, 64, budget) },
      constants: range(LONG_MIN, LONG_MAX),
    },
    Float: { functions: { ...NUMBER, 'parseFloat/1': ([text], budget) => new Float(parseDecimal(text, budget)) } },
    Double: {
      functions: {
        ...NUMBER,
        'parseDouble/1': ([text], budget) => new Double(parseDecimal(text, budget)),
        'valueOf/1': ofDoubles((x) => x),
        'isNaN/1': ([x]) => Number.isNaN(asDouble(x)),
        'isFinite/1': ([x]) => Number.isFinite(asDouble(x)),
        'isInfinite/1': ([x]) => Math.abs(asDouble(x)) === Number.POSITIVE_INFINITY,
      },
      constants: doubles({
        NaN: Number.NaN,
        MIN_VALUE: Number.MIN_VALUE,
        MAX_VALUE: Number.MAX_VALUE,
        POSITIVE_INFINITY: Number.POSITIVE_INFINITY,
        NEGATIVE_INFINITY: Number.NEGATIVE_INFINITY,
      }),
    },
    Boolean: {
      functions: { ...PRINTING, 'parseBoolean/1': ([text]) => text !== null && /^true$/i.test(asString(text)) },
    },
    String: {
      functions: {
        'valueOf/1': ([value], budget) => textOf(value, budget),
        'join/2': ([separator, parts], budget) =>
          join(itemsOf(parts, budget).map(asString), asString(separator), budget),
      },
    },
    Collections: {
      functions: {
        'sort/1': ([list], budget) => (Array.isArray(list) ? sort(list, undefined, budget) : mismatch('List', list)),
        'singleton/1': ([item]) => [item],
        'singletonList/1': ([item]) => [item],
      },
    },
    ArrayList: { functions: { 'new/0': () => [], 'new/1': ([items], budget) => itemsOf(items, budget) } },
    HashMap: MAP,
    LinkedHashMap: MAP,
  }),
);

function ofDoubles(compute: (...args: number[]) => number): StaticMethod {
  return (args) => new Double(compute(...args.map(asDouble)));
}

function doubles(constants: Record<string, number>): Map<string, Value> {
  return new Map(Object.entries(constants).map(([name, value]) => [name, new Double(value)]));
}

function range(least: Value, greatest: Value): Map<string, Value> {
  return new Map(Object.entries({ MIN_VALUE: least, MAX_VALUE: greatest }));
}

function parseInteger(value: Value, bits: number, budget: StepBudget): bigint {
  const text = asString(value);
  budget.spendOnScan(text.length);
  const [, sign, digits] = /^([+-]?)0*(\d{1,19})$/.exec(text) ?? notANumber(text);
  const integer = BigInt(sign + digits);
  return BigInt.asIntN(bits, integer) === integer ? integer : notANumber(text);
}

function parseDecimal(value: Value, budget: StepBudget): number {
  const text = asString(value);
  budget.spendOnScan(text.length);
  return DECIMAL.test(text.trim()) ? Number.parseFloat(text) : notANumber(text);
}

function notANumber(text: string): never {
  return fail(`[${text.slice(0, 50)}] is not a number of that type`);
}
