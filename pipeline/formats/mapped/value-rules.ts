import { TEXT_SPELLING } from '../../../storage/records/index.ts';
import { columnTypeOf, isText, type Property, parseNumber, type Scalar } from '../../../storage/schema/index.ts';
import type { Json } from '../../../values/json.ts';
import { narrowInteger, UNSIGNED_LONG_MAX } from '../../../values/long.ts';
import type { TimeZone } from '../../../values/time-zone.ts';
import { type FieldRule, Rejection } from '../format.ts';
import { readAddress, rejectValue } from '../rules.ts';
import { mappedTimeRule } from '../time/document-time.ts';

/** For a value that stays in `_source` and has no column. It descends, so that masks still reach what is inside. */
export const SOURCE_ONLY: FieldRule = {
  type: 'binary',
  repeats: true,
  descends: true,
  verbatim: true,
  read: () => null,
};

const signed = (bits: bigint) => ({ least: -(2n ** (bits - 1n)), greatest: 2n ** (bits - 1n) - 1n });

const INTEGER_RANGES = new Map([
  ['byte', signed(8n)],
  ['short', signed(16n)],
  ['integer', signed(32n)],
  ['unsigned_long', { least: 0n, greatest: UNSIGNED_LONG_MAX }],
]);

const LARGEST_DECIMALS = new Map([
  ['half_float', 65_504],
  ['float', 3.4028235e38],
]);

const BOOLEANS = new Map<Json, number>([
  [true, 1],
  ['true', 1],
  [false, 0],
  ['false', 0],
  ['', 0],
]);

const readBoolean = (value: Json) => BOOLEANS.get(value) ?? rejectValue('bad-value', value, 'is not a boolean');

/** How the values of a declared field are read. */
export function valueRule(property: Property, zone: TimeZone): FieldRule {
  const rule = ruleOfType(property, zone);
  if (rule === SOURCE_ONLY) return rule;
  const { null_value: ifNull = null, ignore_malformed: ignoresMalformed } = property;
  return {
    ...rule,
    repeats: true,
    verbatim: true,
    readsNull: ifNull !== null,
    read(given) {
      const value = given ?? ifNull;
      if (typeof value === 'object')
        return rejectValue('bad-value', value, `is not a value of type [${property.type}]`);
      const stored = rule.read(value);
      return ignoresMalformed && stored instanceof Rejection ? null : stored;
    },
  };
}

function ruleOfType(property: Property, zone: TimeZone): FieldRule {
  switch (columnTypeOf(property)) {
    case 'keyword':
      return stringRule(property);
    case 'long':
      return integerRule(property);
    case 'double':
      return decimalRule(property);
    case 'date':
      return mappedTimeRule(zone, property.format);
    case 'boolean':
      return { type: 'boolean', read: readBoolean };
    case 'ip':
      return { type: 'ip', read: readAddress };
    default:
      return SOURCE_ONLY;
  }
}

function stringRule({ value: constant, ignore_above: longest = Infinity, fields = {} }: Property): FieldRule {
  // A text multi-field reads this same column, and must find long values in it.
  const limit = Object.values(fields).some(isText) ? Infinity : longest;
  return {
    type: 'keyword',
    read(value) {
      const text = String(value);
      if (constant !== undefined && text !== String(constant)) {
        return rejectValue('bad-value', value, `is not [${constant}], the one value of this constant_keyword`);
      }
      return text.length > limit ? null : text;
    },
  };
}

function integerRule({ type = 'long', coerce = true }: Property): FieldRule {
  const { least, greatest } = INTEGER_RANGES.get(type) ?? signed(64n);
  return numberRule('long', coerce, (number, value) => {
    const whole = typeof number === 'bigint' ? number : Math.trunc(number) || 0;
    if (whole !== number && !coerce) return rejectValue('bad-number', value, 'has a decimal part');
    if (whole < least || whole > greatest) return rejectValue('bad-number', value, `is out of range for [${type}]`);
    return Number.isSafeInteger(whole) ? whole : narrowInteger(BigInt(whole));
  });
}

function decimalRule({ type = 'double', coerce = true }: Property): FieldRule {
  const largest = LARGEST_DECIMALS.get(type) ?? Number.MAX_VALUE;
  return numberRule('double', coerce, (number, value) =>
    Math.abs(Number(number)) > largest
      ? rejectValue('bad-number', value, `is out of range for [${type}]`)
      : Number(number),
  );
}

function numberRule(
  type: 'long' | 'double',
  coerce: boolean,
  convert: (number: number | bigint, value: Json) => Scalar | null | Rejection,
): FieldRule {
  return {
    type,
    read(value) {
      if (typeof value === 'number' || typeof value === 'bigint') return convert(value, value);
      if (coerce && value === '') return null;
      const number = coerce && typeof value === 'string' ? parseNumber(value) : undefined;
      return number === undefined ? rejectValue('bad-number', value, 'is not a number') : convert(number, value);
    },
    spellingOf: () => TEXT_SPELLING,
  };
}
