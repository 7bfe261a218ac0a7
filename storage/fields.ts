import type { Declaration } from './datasets/declaration.ts';
import { type Analyzer, ancestorsOf } from './mappings/property.ts';
import { type DefaultFields, Searchable } from './mappings/searchable.ts';

export { matchesName } from './values/wildcard.ts';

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
  readonly declaration: Declaration;
  readonly policy: { readonly input: { readonly format: string } };
}

/** The fields that one or more datasets have seen or declared. A field whose type changed midway has several types. */
export class Fields {
  /** The nested objects that a search has gone into, outermost first. Only the last one's fields can be seen. */
  readonly scope: readonly string[];
  readonly #types = new Map<string, FieldType[]>();
  readonly #searchable: Searchable;

  /** A query on several datasets needs their names, since each may have its own default fields. */
  static of(schemas: readonly Schema[], datasets?: readonly string[]): Fields {
    const searchable = new Searchable(schemas, datasets);
    return new Fields(searchable.fields, searchable);
  }

  constructor(fields: Iterable<Field>, searchable = new Searchable(), scope: readonly string[] = []) {
    this.#searchable = searchable;
    this.scope = scope;
    for (const { name, type } of [TIME, ...fields]) {
      const types = this.typesOf(name);
      const inScope = this.nestedAround(name).at(-1) === scope.at(-1);
      if (inScope && !types.includes(type)) this.#types.set(name, [...types, type]);
    }
  }

  /** The paths of the nested objects that a name is or lies in, outermost first. */
  nestedAround(name: string): string[] {
    const { nestedPaths } = this.#searchable;
    return nestedPaths.size === 0 ? [] : [...ancestorsOf(name), name].filter((path) => nestedPaths.has(path));
  }

  within(scope: readonly string[]): Fields {
    return new Fields(this.#searchable.fields, this.#searchable, scope);
  }

  names(): string[] {
    return [...this.#types.keys()];
  }

  typesOf(name: string): readonly FieldType[] {
    return this.#types.get(name) ?? [];
  }

  /** Whether the field can be searched by its words, and not only by its whole value. */
  hasWords(name: string): boolean {
    return this.#searchable.withWords.has(name);
  }

  analyzersOf(name: string): Analyzer[] {
    return [...(this.#searchable.withWords.get(name) ?? [])];
  }

  /** Those that `stored_fields` can show. */
  storedNames(): string[] {
    return [...this.#searchable.stored];
  }

  defaultFields(): readonly DefaultFields[] {
    return this.#searchable.defaultFields;
  }

  /** The least value of an index setting among the datasets, with `fallback` for those that do not set it. */
  leastLimit(setting: string, fallback: number): number {
    const limits = this.#searchable.settings.map(({ [setting]: value }) =>
      /^\d+$/.test(`${value}`) ? Number(value) : fallback,
    );
    return limits.length > 0 ? Math.min(...limits) : fallback;
  }

  dateFormatOf(name: string): string | undefined {
    return this.#searchable.dateFormats.get(name);
  }

  /** The field under the one type that can show all its values. */
  find(name: string): Field | undefined {
    const types = this.typesOf(name);
    if (types.length > 1) return { name, type: types.every(isNumeric) ? 'double' : 'keyword' };
    if (types.length === 1) return { name, type: types[0] };
    const meant = this.#searchable.synonyms.get(name);
    return meant && this.#types.has(meant.name) ? meant : undefined;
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
