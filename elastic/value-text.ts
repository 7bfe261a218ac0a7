import { type Field, isNumeric, keyToJson, prefixLengthOf, type Scalar, shownName } from '../storage/schema/index.ts';
import { DateFormat } from '../values/dates/format.ts';
import { illegalArgument } from '../values/errors.ts';
import type { Json } from '../values/json.ts';
import { requestedZone } from '../values/time-zone.ts';
import { numberPrinter } from './number-format.ts';

export type ValuePrinter = (value: Scalar) => string;

/** Gives `key_as_string` and `value_as_string`. Dates and booleans always have one, because their values are plain numbers. */
export function valuePrinter(field: Field | undefined, format?: string, zoneName?: string): ValuePrinter | undefined {
  if (field?.type === 'date') {
    const [dates, zone] = [DateFormat.of(format), requestedZone(zoneName)];
    return (value) => dates.print(Number(value), zone);
  }
  if (field && format === undefined && prefixLengthOf(field)) return (value) => String(keyToJson(field, value));
  if (!field || format === undefined)
    return field?.type === 'boolean' ? (value) => String(Number(value) !== 0) : undefined;
  if (!isNumeric(field.type)) {
    throw illegalArgument(
      `[format] is only for dates and numbers, and [${shownName(field.name)}] is of type ${field.type}`,
    );
  }
  const print = numberPrinter(format);
  return (value) => print(typeof value === 'bigint' ? value : Number(value));
}

/** A value as a document would show it. */
export function valueRenderer(field: Field, format?: string): (value: Scalar) => Json {
  const print = valuePrinter(field, format);
  return field.type === 'boolean' ? (value) => value === 1 : (print ?? ((value) => value));
}
