import { ALL, allOf, anyOf, type Bound, type Filter, NONE } from '../../query/index.ts';
import {
  DATASET_FIELD,
  type Field,
  ID_FIELD,
  possibleValues,
  type Scalar,
  SEQ_NO,
  TIME,
} from '../../storage/schema/index.ts';
import { WeirError } from '../../values/errors.ts';
import { fitsLongColumn, LONG_MIN, narrowInteger, UNSIGNED_LONG_MAX } from '../../values/long.ts';
import { normalize } from '../../values/normalizers.ts';
import { type Literal, looksNumeric } from '../../values/options.ts';
import { PROTOCOL_NAMES, protocolNumber, tcpFlagsNamed } from '../../values/protocols.ts';
import { type FilterContext, findFields, queryError } from '../context.ts';
import { toTime, type ValueContext } from './times.ts';
import { toAddress, toBoolean, toDouble, toIntegers, toNetwork } from './values.ts';

// The tests on one field that the query DSL and Lucene strings share.

/** One end of a range as it was written, before it has the field's type. */
export interface RangeEnd {
  value: Literal;
  inclusive: boolean;
}

export interface RangeEnds {
  lower: RangeEnd | null;
  upper: RangeEnd | null;
}

const ALWAYS_PRESENT = [TIME, ID_FIELD, DATASET_FIELD, SEQ_NO];

export function hasValue(field: Field): Filter {
  return ALWAYS_PRESENT.some(({ name }) => name === field.name) ? ALL : { kind: 'exists', name: field.name };
}

/** `name` may be a field, a pattern, or an object, which exists if any field inside it does. */
export function exists(name: string, context: FilterContext): Filter {
  return anyOf([...findFields(name, context), ...findFields(`${name}.*`, context)].map(hasValue));
}

export function equalTo(field: Field, value: Literal, context: ValueContext): Filter {
  if (field.type === 'date') {
    // A date without a time of day stands for all of that day.
    const limit = { value, inclusive: true };
    return within(field, { lower: limit, upper: limit }, context);
  }
  if (field.type === 'ip' && String(value).includes('/')) {
    const { first, last } = toNetwork(field, value);
    return { kind: 'range', field, lower: including(first), upper: including(last) };
  }
  if (field.type === 'long') {
    const { floor, ceiling } = integersAround(field, value, context);
    return floor === ceiling && fitsLongColumn(floor) ? { kind: 'in', field, values: [narrowInteger(floor)] } : NONE;
  }
  if (field.normalizer === 'protocol' && protocolNumber(String(value)) === undefined) {
    // A word that is no protocol is stored in lower case, while one that stands in for missing values stays as it is.
    return { kind: 'in', field, values: [...new Set([String(value), String(value).toLowerCase()])] };
  }
  return { kind: 'in', field, values: [toScalar(field, value, context)] };
}

export function within(field: Field, { lower, upper }: RangeEnds, context: ValueContext): Filter {
  if (!lower && !upper) return hasValue(field);
  const hasNumber = [lower, upper].some((limit) => limit && looksNumeric(limit.value));
  if (field.normalizer === 'protocol' && hasNumber) return withinProtocols(field, { lower, upper });
  if (field.type === 'date') return withinDates(field, { lower, upper }, context);
  if (field.type === 'long') return withinLongs(field, { lower, upper }, context);
  const bound = (limit: RangeEnd | null) =>
    limit && { value: toScalar(field, limit.value, context), inclusive: limit.inclusive };
  return { kind: 'range', field, lower: bound(lower), upper: bound(upper) };
}

/** A value that does not suit its field matches nothing, instead of being an error. */
export function leniently(compile: () => Filter): Filter {
  return tryCompile(compile) ?? NONE;
}

/** Undefined if a value does not suit its field. */
export function tryCompile(compile: () => Filter): Filter | undefined {
  try {
    return compile();
  } catch (error) {
    if (error instanceof WeirError) return undefined;
    throw error;
  }
}

function withinDates(field: Field, { lower, upper }: RangeEnds, context: ValueContext): Filter {
  const resolve = ({ value }: RangeEnd, roundUp: boolean) => toTime(field, value, context, roundUp);
  const first = lower && (lower.inclusive ? resolve(lower, false) : resolve(lower, true) + 1);
  const last = upper && (upper.inclusive ? resolve(upper, true) : resolve(upper, false) - 1);
  return betweenTimes(field, first, last);
}

/** From the first epoch millisecond to the last, both included. An open end is null. */
export function betweenTimes(field: Field, first: number | null, last: number | null): Filter {
  if (first === null && last === null) return hasValue(field);
  if (first !== null && last !== null && first > last) return NONE;
  return { kind: 'range', field, lower: including(first), upper: including(last) };
}

/** Protocols are stored by name, so a range of their numbers is a list. */
function withinProtocols(field: Field, { lower, upper }: RangeEnds): Filter {
  const passes = (number: number, limit: RangeEnd | null, inward: 1 | -1) => {
    if (!limit) return true;
    const bound = protocolNumber(String(limit.value)) ?? toDouble(field, limit.value);
    return number === bound ? limit.inclusive : Math.sign(number - bound) === inward;
  };
  const values = PROTOCOL_NAMES.filter((_, number) => passes(number, lower, 1) && passes(number, upper, -1));
  return values.length > 0 ? { kind: 'in', field, values } : NONE;
}

function withinLongs(field: Field, { lower, upper }: RangeEnds, context: FilterContext): Filter {
  let [first, last] = [LONG_MIN, UNSIGNED_LONG_MAX];
  if (lower) {
    const { floor, ceiling } = integersAround(field, lower.value, context);
    first = lower.inclusive ? ceiling : floor + 1n;
  }
  if (upper) {
    const { floor, ceiling } = integersAround(field, upper.value, context);
    last = upper.inclusive ? floor : ceiling - 1n;
  }
  if (first > last || first > UNSIGNED_LONG_MAX || last < LONG_MIN) return NONE;
  const bounds = {
    lower: first > LONG_MIN ? including(narrowInteger(first)) : null,
    upper: last < UNSIGNED_LONG_MAX ? including(narrowInteger(last)) : null,
  };
  return bounds.lower || bounds.upper ? { kind: 'range', field, ...bounds } : hasValue(field);
}

/** TCP flags may be given by name, as at ingest: `SYN,ACK` is 18. */
function integersAround(field: Field, value: Literal, { fields }: FilterContext): ReturnType<typeof toIntegers> {
  const isFlags = fields.flowKindOf(field.name) === 'tcp_flags';
  return toIntegers(field, (isFlags ? tcpFlagsNamed(String(value).split(/\s*[,|+]\s*/)) : undefined) ?? value);
}

function including(value: Scalar | null): Bound | null {
  return value === null ? null : { value, inclusive: true };
}

/** A value of a request in the field's own type. A fraction stays one even for a `long`, so that it sorts between its neighbours. */
export function toScalar(field: Field, value: Literal, context: ValueContext): Scalar {
  switch (field.type) {
    case 'date':
      return toTime(field, value, context);
    case 'long': {
      const { floor, ceiling } = integersAround(field, value, context);
      return floor === ceiling ? narrowInteger(floor) : Number(value);
    }
    case 'keyword':
      if (field.normalizer) return normalize(field.normalizer, String(value)) ?? String(value);
      return possibleValues(field)?.find((each) => each === String(value).toUpperCase()) ?? String(value);
    case 'ip':
      return toAddress(field, value);
    case 'double':
      return toDouble(field, value);
    case 'boolean':
      return toBoolean(field, value);
    default:
      throw queryError(`the ${field.type} field [${field.name}] cannot be searched`);
  }
}

/** Compiles a test that names no field. Each dataset applies it to the fields of its `index.query.default_field`. */
export function onDefaultFields({ fields }: FilterContext, compile: (names: string[]) => Filter): Filter {
  const choices = fields.defaultFields();
  if (choices.length <= 1) return compile(choices[0]?.names ?? ['*']);
  return anyOf(
    choices.map(({ names, datasets }) =>
      allOf([{ kind: 'in', field: DATASET_FIELD, values: datasets }, compile(names)]),
    ),
  );
}
