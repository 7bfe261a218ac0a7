import type { Json } from '../../values/json.ts';
import type { Normalizer } from '../../values/normalizers.ts';
import { formatTime } from '../../values/time.ts';

export type FieldType = 'keyword' | 'ip' | 'long' | 'double' | 'boolean' | 'date' | 'binary';

export interface Field {
  readonly name: string;
  readonly type: FieldType;
  /** For a keyword in a search: normalises both the stored values and the query's. */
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

/** The one type that can represent the values of all these distinct types. */
export function commonType(types: readonly FieldType[]): FieldType {
  if (types.length === 1) return types[0];
  return types.every(isNumeric) ? 'double' : 'keyword';
}

/** A stored value as it is written in JSON. */
export function scalarToJson(type: FieldType, value: Scalar): Json {
  if (type === 'boolean') return value === 1;
  return type === 'date' ? formatTime(Number(value)) : value;
}
