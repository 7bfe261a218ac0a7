import type { Normalizer } from '../../values/normalizers.ts';

export type FieldType = 'keyword' | 'ip' | 'long' | 'double' | 'boolean' | 'date' | 'binary';

export interface Field {
  readonly name: string;
  readonly type: FieldType;
  /** Of a keyword in a search: its stored values, and those of the query, are read in their normal spelling. */
  readonly normalizer?: Normalizer;
}

/**
 * One value of a field: a string for `keyword` and `ip`, epoch milliseconds for `date`, 0 or 1 for `boolean`.
 * A `long` is a bigint only where a number could not hold it exactly.
 */
export type Scalar = string | number | bigint;

/** Every record has exactly one time. */
export const TIME: Field = { name: '@timestamp', type: 'date' };

export function isNumeric(type: FieldType): boolean {
  return type === 'long' || type === 'double';
}

export function holdsBytes(type: FieldType): boolean {
  return type === 'keyword' || type === 'ip' || type === 'binary';
}
