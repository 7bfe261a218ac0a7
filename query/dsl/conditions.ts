import { type Field, type Scalar, TIME } from '../../storage/fields.ts';
import { SEQ_NO } from '../../storage/system-fields.ts';
import { LONG_MAX, LONG_MIN, narrowInteger } from '../../storage/values/long.ts';
import { QueryError } from '../errors.ts';
import { type Bound, DATASET_FIELD, type Filter, ID_FIELD } from '../plan.ts';
import { type DateOptions, resolveDate } from '../time/date-math.ts';
import { DateFormat } from '../time/format.ts';
import { type FilterContext, findFields } from './context.ts';
import { ALL, anyOf, NONE } from './logic.ts';
import type { Literal } from './options.ts';
import { looksNumeric, toAddress, toBoolean, toDouble, toIntegers, toNetwork } from './values.ts';

// The tests on one field that the query DSL and Lucene strings share.

/** One end of a range as it was written, before it has the field's type. */
export interface Limit {
  value: Literal;
  inclusive: boolean;
}

export interface Limits {
  lower: Limit | null;
  upper: Limit | null;
}

export type ValueContext = FilterContext & Pick<DateOptions, 'format' | 'zone'>;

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
    const { floor, ceiling } = toIntegers(field, value);
    const possible = floor === ceiling && floor >= LONG_MIN && floor <= LONG_MAX;
    return possible ? { kind: 'in', field, values: [narrowInteger(floor)] } : NONE;
  }
  return { kind: 'in', field, values: [toScalar(field, value, context)] };
}

export function within(named: Field, { lower, upper }: Limits, context: ValueContext): Filter {
  if (!lower && !upper) return hasValue(named);
  const numeric = [lower, upper].every((limit) => !limit || looksNumeric(limit.value));
  const field = (numeric && context.fields.findNumeric(named.name)) || named;
  if (field.type === 'date') return withinDates(field, { lower, upper }, context);
  if (field.type === 'long') return withinLongs(field, { lower, upper });
  const bound = (limit: Limit | null) =>
    limit && { value: toScalar(field, limit.value, context), inclusive: limit.inclusive };
  return { kind: 'range', field, lower: bound(lower), upper: bound(upper) };
}

/** A value that does not suit its field matches nothing, instead of being an error. */
export function leniently(compile: () => Filter): Filter {
  try {
    return compile();
  } catch (error) {
    if (error instanceof QueryError) return NONE;
    throw error;
  }
}

function withinDates(field: Field, { lower, upper }: Limits, context: ValueContext): Filter {
  const resolve = ({ value }: Limit, roundUp: boolean) => toTime(field, value, context, roundUp);
  const first = lower && (lower.inclusive ? resolve(lower, false) : resolve(lower, true) + 1);
  const last = upper && (upper.inclusive ? resolve(upper, true) : resolve(upper, false) - 1);
  if (first !== null && last !== null && first > last) return NONE;
  return { kind: 'range', field, lower: including(first), upper: including(last) };
}

/** Text is in the request's format, or else in the mapping's. */
function toTime({ name }: Field, value: Literal, context: ValueContext, roundUp: boolean): number {
  const mapped = context.fields.dateFormatOf(name);
  const readsIt = mapped !== undefined && (typeof value === 'string' || mapped.includes('epoch_'));
  const format = context.format ?? (readsIt ? DateFormat.of(mapped) : undefined);
  return resolveDate(typeof value === 'boolean' ? String(value) : value, { ...context, format, roundUp });
}

function withinLongs(field: Field, { lower, upper }: Limits): Filter {
  let [first, last] = [LONG_MIN, LONG_MAX];
  if (lower) {
    const { floor, ceiling } = toIntegers(field, lower.value);
    first = lower.inclusive ? ceiling : floor + 1n;
  }
  if (upper) {
    const { floor, ceiling } = toIntegers(field, upper.value);
    last = upper.inclusive ? floor : ceiling - 1n;
  }
  if (first > last || first > LONG_MAX || last < LONG_MIN) return NONE;
  const bounds = {
    lower: first > LONG_MIN ? including(narrowInteger(first)) : null,
    upper: last < LONG_MAX ? including(narrowInteger(last)) : null,
  };
  return bounds.lower || bounds.upper ? { kind: 'range', field, ...bounds } : hasValue(field);
}

function including(value: Scalar | null): Bound | null {
  return value === null ? null : { value, inclusive: true };
}

/** A value of a request in the field's own type. A fraction stays one even for a `long`, so that it sorts rightly. */
export function toScalar(field: Field, value: Literal, context: ValueContext): Scalar {
  switch (field.type) {
    case 'date':
      return toTime(field, value, context, false);
    case 'long': {
      const { floor, ceiling } = toIntegers(field, value);
      return floor === ceiling ? narrowInteger(floor) : Number(value);
    }
    case 'keyword':
      return String(value);
    case 'ip':
      return toAddress(field, value);
    case 'double':
      return toDouble(field, value);
    case 'boolean':
      return toBoolean(field, value);
    default:
      throw new QueryError('query_shard_exception', `the ${field.type} field [${field.name}] cannot be searched`);
  }
}
