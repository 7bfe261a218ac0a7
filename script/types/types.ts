import { fail } from '../errors.ts';
import { isDouble, isInteger, toInt, toLong } from './numbers.ts';
import {
  asDouble,
  Double,
  FieldPath,
  Float,
  isNumeric,
  MapView,
  type Numeric,
  typeName,
  type Value,
} from './values.ts';

export interface PainlessType {
  name: string;
  /** What a variable holds until it is assigned. Only primitive types start with something other than null. */
  initial: Value;
  /** The test of `instanceof`. */
  holds(value: Value): boolean;
  numeric?: {
    convert(value: Numeric): Numeric;
    /** Whether the value can be assigned to this type without a cast. */
    widens(value: Numeric): boolean;
  };
}

const isInt = (value: Value) => typeof value === 'number';
const isFloat = (value: Value) => value instanceof Float;
const isBoolean = (value: Value) => typeof value === 'boolean';
const isString = (value: Value) => typeof value === 'string';
const isMap = (value: Value) => value instanceof Map;

export const ANY_TYPE: PainlessType = { name: 'def', initial: null, holds: (value) => value !== null };

export const TYPES: ReadonlyMap<string, PainlessType> = new Map(
  [
    ANY_TYPE,
    { ...ANY_TYPE, name: 'Object' },
    ...numericTypes('int', 'Integer', isInt, toInt, isInt),
    ...numericTypes('long', 'Long', (value) => typeof value === 'bigint', toLong, isInteger),
    ...numericTypes('float', 'Float', isFloat, toFloat, (value) => !isDouble(value)),
    ...numericTypes('double', 'Double', isDouble, (value) => new Double(asDouble(value)), isNumeric),
    { name: 'boolean', initial: false, holds: isBoolean },
    ...classes(['Boolean'], isBoolean),
    ...classes(['Number'], isNumeric),
    ...classes(['String', 'CharSequence'], isString),
    ...classes(['List', 'ArrayList'], Array.isArray),
    ...classes(['Map', 'HashMap', 'LinkedHashMap', 'NestedDocument'], isMap),
    ...classes(['WriteField'], (value) => value instanceof FieldPath),
    ...classes(['Set'], (value) => value instanceof MapView),
    ...classes(['Collection', 'Iterable'], (value) => Array.isArray(value) || value instanceof MapView),
  ].map((type): [string, PainlessType] => [type.name, type]),
);

function toFloat(value: Numeric): Float {
  return new Float(asDouble(value));
}

function classes(names: string[], holds: PainlessType['holds']): PainlessType[] {
  return names.map((name) => ({ name, initial: null, holds }));
}

function numericTypes(
  primitive: string,
  boxed: string,
  holds: PainlessType['holds'],
  convert: (value: Numeric) => Numeric,
  widens: (value: Numeric) => boolean,
): PainlessType[] {
  return [
    { name: primitive, initial: convert(0), holds, numeric: { convert, widens } },
    { name: boxed, initial: null, holds, numeric: { convert, widens } },
  ];
}

/** `(type) value`, which may lose digits. */
export function cast(type: PainlessType, value: Value): Value {
  return type.numeric && isNumeric(value) ? type.numeric.convert(value) : coerce(type, value);
}

/** What assigning to a variable of that type stores. */
export function coerce(type: PainlessType, value: Value): Value {
  if (value === null ? type.initial === null : type.holds(value)) return value;
  if (isNumeric(value) && type.numeric?.widens(value)) return type.numeric.convert(value);
  return fail(`cannot convert [${typeName(value)}] to [${type.name}]`);
}
