import { QueryError } from '../../../query/errors.ts';
import { DateFormat } from '../../../query/time/format.ts';
import { requestedZone } from '../../../query/time/zone.ts';
import type { Field, Scalar } from '../../../storage/fields.ts';

export type ValuePrinter = (value: Scalar) => string;

/** Gives `key_as_string` and `value_as_string`. Only dates and booleans have one, because their numbers say little. */
export function valuePrinter(field: Field | undefined, format: string | undefined): ValuePrinter | undefined {
  if (field?.type === 'date') {
    const dates = DateFormat.of(format);
    const utc = requestedZone();
    return (value) => dates.print(Number(value), utc);
  }
  if (field && format !== undefined) {
    const reason = `[format] is supported only for dates, and [${field.name}] is of type ${field.type}`;
    throw new QueryError('illegal_argument_exception', reason);
  }
  return field?.type === 'boolean' ? (value) => String(Number(value) !== 0) : undefined;
}
