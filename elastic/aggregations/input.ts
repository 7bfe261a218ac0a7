import type { Field, FieldType, Scalar } from '../../storage/schema/index.ts';
import { DateFormat } from '../../values/dates/format.ts';
import { illegalArgument } from '../../values/errors.ts';
import type { Options } from '../../values/options.ts';
import { type FilterContext, findField, findStoredField } from '../context.ts';
import { toScalar } from '../dsl/conditions.ts';
import type { ValueContext } from '../dsl/times.ts';
import { type ValuePrinter, valuePrinter } from '../value-text.ts';
import type { AggregationRequest } from './aggregation.ts';

export const INPUT_KEYS = ['field', 'missing', 'format', 'value_type'] as const;

// The first type of each list is the one that a field is taken to have if no record has it.
export const ANY_TYPE = ['keyword', 'ip', 'long', 'double', 'boolean', 'date'] as const;
export const NUMBERS = ['double', 'long', 'date', 'boolean'] as const;
export const DATES = ['date', 'long'] as const;

const VALUE_TYPES = new Map<string, FieldType>([
  ['string', 'keyword'],
  ...(['ip', 'date', 'boolean'] as const).map((name) => [name, name] as const),
  ...['byte', 'short', 'integer', 'long'].map((name) => [name, 'long'] as const),
  ...['float', 'double', 'number', 'numeric'].map((name) => [name, 'double'] as const),
]);

/** The values that an aggregation works on. */
export interface AggregationInput {
  field: Field;
  /** The value of records that have none. */
  missing: Scalar | undefined;
  /** True for an unmapped field without a `missing`, which no record has a value of. */
  isEmpty: boolean;
  print: ValuePrinter | undefined;
  /** For reading the request's other values of this field. */
  context: ValueContext;
}

/** Reads whichever of `INPUT_KEYS` and `time_zone` the aggregation takes. */
export function readInput(
  options: Options<string>,
  types: readonly FieldType[],
  { type, context: searchContext }: AggregationRequest,
): AggregationInput {
  const name = options.text('field') ?? options.missing('field');
  const mapped = findInputField(name, types, searchContext);
  const hinted = VALUE_TYPES.get(options.choice('value_type', [...VALUE_TYPES.keys()]) ?? '');
  const field = mapped ?? { name, type: hinted ?? types[0] };
  if (!types.includes(field.type)) throw illegalArgument(`[${type}] cannot use the ${field.type} field [${name}]`);

  const [format, zone] = [options.text('format'), options.text('time_zone')];
  const readsDates = format !== undefined && (field.type === 'date' || types === DATES);
  const context = { ...searchContext, zone, format: readsDates ? DateFormat.of(format) : undefined };
  const given = options.literal('missing');
  const missing = given === undefined ? undefined : toScalar(field, given, context);
  const isEmpty = !mapped && missing === undefined;
  const needsFractions = field.type === 'long' && typeof missing === 'number' && !Number.isInteger(missing);
  const shownAs: Field = types === DATES ? { name, type: 'date' } : field;
  const shownFormat = format ?? searchContext.fields.dateFormatOf(field.name);
  return {
    field: needsFractions ? { ...field, type: 'double' } : field,
    missing,
    isEmpty,
    print: isEmpty && types !== DATES ? undefined : valuePrinter(shownAs, shownFormat, zone),
    context,
  };
}

/** If a field has several types and the aggregation takes no text, it gets the values of a type that it can use. */
function findInputField(name: string, types: readonly FieldType[], context: FilterContext): Field | undefined {
  if (types.includes('keyword')) return findField(name, context);
  const stored = findStoredField(name, context);
  if (!stored || types.includes(stored.type)) return stored;
  const { fields } = context;
  const usable = types.flatMap((type) =>
    fields.typesOf(stored.name).includes(type) ? { name: stored.name, type } : [],
  );
  const choices = [fields.findTyped(stored.name), fields.findNumeric(stored.name), ...usable];
  return choices.find((field) => field && types.includes(field.type)) ?? stored;
}

/** The field as a key of the plan. */
export function keyOf({ field, missing }: AggregationInput): Field & { missing?: Scalar } {
  return missing === undefined ? field : { ...field, missing };
}
