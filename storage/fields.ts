export type FieldType = 'keyword' | 'ip' | 'long' | 'double' | 'boolean' | 'date' | 'binary';

export interface Field {
  readonly name: string;
  readonly type: FieldType;
}

/**
 * One value of a field: a string for `keyword` and `ip`, epoch milliseconds for `date`, 0 or 1 for `boolean`.
 * A `long` is a bigint only where a number could not hold it exactly.
 */
export type Scalar = string | number | bigint;

/** Every record has exactly one time. */
export const TIME: Field = { name: '@timestamp', type: 'date' };

/** The fields that one or more datasets have seen. A field whose type changed midway has several types. */
export class Fields {
  readonly #types = new Map<string, FieldType[]>();

  constructor(fields: Iterable<Field>) {
    for (const { name, type } of [TIME, ...fields]) {
      const types = this.typesOf(name);
      if (!types.includes(type)) this.#types.set(name, [...types, type]);
    }
  }

  names(): string[] {
    return [...this.#types.keys()];
  }

  typesOf(name: string): readonly FieldType[] {
    return this.#types.get(name) ?? [];
  }

  /** The field under the one type that can show all its values. */
  find(name: string): Field | undefined {
    const types = this.typesOf(name);
    if (types.length <= 1) return types[0] && { name, type: types[0] };
    return { name, type: types.every(isNumeric) ? 'double' : 'keyword' };
  }

  /** The numbers of a field, leaving out any text that it also holds. */
  findNumeric(name: string): Field | undefined {
    const types = this.typesOf(name).filter(isNumeric);
    return types[0] && { name, type: types.length === 1 ? types[0] : 'double' };
  }
}

export function isNumeric(type: FieldType): boolean {
  return type === 'long' || type === 'double';
}

export function holdsBytes(type: FieldType): boolean {
  return type === 'keyword' || type === 'ip' || type === 'binary';
}
