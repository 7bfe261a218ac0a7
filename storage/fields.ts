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

/** As much of a dataset's state as says what its fields are. */
export interface Schema {
  readonly fields: readonly Field[];
  readonly policy: { readonly input: { readonly format: string } };
}

/** The fields that one or more datasets have seen. A field whose type changed midway has several types. */
export class Fields {
  readonly #types = new Map<string, FieldType[]>();
  readonly #withWords: ReadonlySet<string>;

  /** Strings in documents may be prose, as a dynamically mapped `text` field is; those in flows are only ever names. */
  static of(schemas: readonly Schema[]): Fields {
    const inDocuments = schemas.flatMap(({ fields, policy }) => (policy.input.format === 'json' ? fields : []));
    return new Fields(
      schemas.flatMap(({ fields }) => fields),
      inDocuments.flatMap(({ name, type }) => (type === 'keyword' ? name : [])),
    );
  }

  constructor(fields: Iterable<Field>, withWords: Iterable<string> = []) {
    this.#withWords = new Set(withWords);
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

  /** Whether the field can be searched by its words, and not only by its whole value. */
  hasWords(name: string): boolean {
    return this.#withWords.has(name);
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

/** Whether a name fits a pattern in which `*` stands for any text. */
export function matchesName(pattern: string, name: string): boolean {
  const [first, ...pieces] = pattern.split('*');
  const last = pieces.pop();
  if (last === undefined) return name === first;
  if (!name.startsWith(first)) return false;
  let end = first.length;
  for (const piece of pieces) {
    const start = name.indexOf(piece, end);
    if (start < 0) return false;
    end = start + piece.length;
  }
  return name.slice(end).endsWith(last);
}

export function isNumeric(type: FieldType): boolean {
  return type === 'long' || type === 'double';
}

export function holdsBytes(type: FieldType): boolean {
  return type === 'keyword' || type === 'ip' || type === 'binary';
}
