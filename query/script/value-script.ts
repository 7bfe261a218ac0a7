import { QueryError } from '../errors.ts';
import type { Measured } from '../plan.ts';

/** Compiles a script that turns one value of a field, `_value`, into a number. */
export function compileValueScript(script: NonNullable<Measured['script']>): (value: number) => number {
  throw new QueryError('illegal_argument_exception', `scripts are not supported: ${script.source}`);
}

/** The script as `scale * _value + shift`, if its text shows that it is that. */
export function linearForm(script: NonNullable<Measured['script']>): { scale: number; shift: number } | undefined {
  return script.source.trim() === '_value' ? { scale: 1, shift: 0 } : undefined;
}
