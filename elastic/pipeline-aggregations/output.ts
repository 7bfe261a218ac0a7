import type { JsonObject } from '../../values/json.ts';
import type { Options } from '../../values/options.ts';
import { numberPrinter } from '../number-format.ts';

/** Gives `{[name]: value}`, and `name_as_string` if there is a `format`. What JSON cannot hold becomes null. */
export type Output = (value: number, name?: string) => JsonObject;

export function readOutput(options: Options<'format'>): Output {
  const pattern = options.text('format');
  const print = pattern ? numberPrinter(pattern) : undefined;
  return (value, name = 'value') => {
    if (!Number.isFinite(value)) return { [name]: null };
    return print ? { [name]: value, [`${name}_as_string`]: print(value) } : { [name]: value };
  };
}
