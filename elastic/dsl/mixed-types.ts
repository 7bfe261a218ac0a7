import { anyOf, type Bound, type Filter, NONE } from '../../query/index.ts';
import type { Field } from '../../storage/schema/index.ts';
import { narrowInteger } from '../../values/long.ts';
import { type Literal, looksNumeric } from '../../values/options.ts';
import { KEYWORD_SUFFIX } from '../context.ts';
import { equalTo, type RangeEnd, type RangeEnds, tryCompile, within } from './conditions.ts';
import type { ValueContext } from './times.ts';
import { toIntegers } from './values.ts';

// Tests on a field that may hold values of several types, such as 1000, "82" and 2.5. A value in a query that can
// be read as the field's number, date, boolean or address is compared as one, with the quoted values too.

const SAFE = Number.MAX_SAFE_INTEGER;

/** `name` is the one that the query gave. `asText` makes the test that a field of one type would get. */
export function equalToAny(
  name: string,
  field: Field,
  values: Literal[],
  context: ValueContext,
  asText: (values: Literal[]) => Filter,
): Filter {
  if (name.endsWith(KEYWORD_SUFFIX)) return asText(values);
  const elements = hasElement(field, values, context, asText);
  const typed = context.fields.findTyped(field.name);
  if (!typed) return anyOf([asText(values), elements]);
  const tests = values.map((value) => tryCompile(() => typedEqualTo(typed, value, context)));
  // A field that began as text is text in its mapping, and a number may be one of its words.
  const isText = context.fields.findMapped(field.name)?.type === 'keyword';
  const texts = values.filter((_, at) => isText || !tests[at]);
  return anyOf([...tests.flatMap((test) => test ?? []), ...(texts.length > 0 ? [asText(texts)] : []), elements]);
}

/** In a list such as an AS path, a value may be any one element, beside being the whole. */
function hasElement(
  field: Field,
  values: Literal[],
  { fields }: ValueContext,
  asText: (values: Literal[]) => Filter,
): Filter {
  if (field.type !== 'keyword' || fields.flowKindOf(field.name) !== 'list') return NONE;
  const whole = asText(values);
  const tests = whole.kind === 'or' ? whole.filters : [whole];
  return anyOf(
    tests.flatMap((test) => (test.kind === 'in' || test.kind === 'pattern' ? { ...test, byWord: 'list' } : [])),
  );
}

/** Bounds that the field's own type cannot read are compared with its values as text. */
export function withinAny(field: Field, limits: RangeEnds, context: ValueContext): Filter {
  const typed = limits.lower || limits.upper ? context.fields.findTyped(field.name) : undefined;
  return (typed && tryCompile(() => typedWithin(typed, limits, context))) ?? within(field, limits, context);
}

function typedEqualTo(field: Field, value: Literal, context: ValueContext): Filter {
  if (field.type !== 'double' || !isWideInteger(value)) return equalTo(field, value, context);
  const asLong: Field = { ...field, type: 'long' };
  const { floor } = toIntegers(asLong, value);
  // Before unsigned integers had a column, those from 2^63 on were stored as the nearest double.
  const rounded = floor >= 2n ** 63n ? [BigInt(Number(floor))] : [];
  return { kind: 'in', field: asLong, values: [narrowInteger(floor), ...rounded] };
}

/** Beyond 2^53 every double is an integer, and there the values are compared as integers, which keeps all digits. */
function typedWithin(field: Field, limits: RangeEnds, context: ValueContext): Filter {
  const { lower, upper } = limits;
  const needsDigits = field.type === 'double' && [lower, upper].some((limit) => limit && isWideInteger(limit.value));
  if (!needsDigits) return within(field, limits, context);
  const amongSafe = (limit: RangeEnd | null, side: 1 | -1): Bound =>
    limit && side * Number(limit.value) <= SAFE
      ? { value: Number(limit.value), inclusive: limit.inclusive }
      : { value: side * SAFE, inclusive: true };
  return anyOf([
    within({ ...field, type: 'long' }, limits, context),
    { kind: 'range', field, lower: amongSafe(lower, -1), upper: amongSafe(upper, 1) },
  ]);
}

function isWideInteger(value: Literal): boolean {
  return looksNumeric(value) && Math.abs(Number(value)) > SAFE && Math.abs(Number(value)) <= 2 ** 64;
}
