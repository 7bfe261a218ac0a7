import type { MaskSettings } from '../../config/index.ts';
import { illegalArgument } from '../../values/errors.ts';
import type { FieldDerivation } from './derived-fields.ts';
import { derivationNamed, derivedField, OFFERED_NAMES, prefixProblem } from './derived-fields.ts';
import { commonType, type Field, type FieldType, isNumeric, TIME } from './field.ts';
import {
  type DatasetSchema,
  type DefaultFields,
  FieldMetadata,
  type FlowFieldKind,
  isNormalizer,
  type TimeInput,
} from './field-metadata.ts';
import { type Analyzer, ancestorsOf } from './property.ts';

/** The fields that one or more datasets have seen or declared. A field has each type that its values came in. */
export class Fields {
  /** The nested objects that a search has gone into, outermost first. Only the last one's fields can be seen. */
  readonly scope: readonly string[];
  readonly #types = new Map<string, FieldType[]>();
  readonly #metadata: FieldMetadata;

  /** A query on several datasets needs their names, since each may have its own default fields. */
  static of(schemas: readonly DatasetSchema[], datasets?: readonly string[]): Fields {
    const metadata = new FieldMetadata(schemas, datasets);
    return new Fields(metadata.fields, metadata);
  }

  constructor(fields: Iterable<Field>, metadata = new FieldMetadata(), scope: readonly string[] = []) {
    this.#metadata = metadata;
    this.scope = scope;
    for (const { name, type } of [TIME, ...fields]) {
      const types = this.typesOf(name);
      const inScope = this.nestedAround(name).at(-1) === scope.at(-1);
      if (inScope && !types.includes(type)) this.#types.set(name, [...types, type]);
    }
  }

  /** The paths of the nested objects that a name is or lies in, outermost first. */
  nestedAround(name: string): string[] {
    const { nestedPaths } = this.#metadata;
    return nestedPaths.size === 0 ? [] : [...ancestorsOf(name), name].filter((path) => nestedPaths.has(path));
  }

  within(scope: readonly string[]): Fields {
    return new Fields(this.#metadata.fields, this.#metadata, scope);
  }

  names(): string[] {
    return [...this.#types.keys()];
  }

  /** The derived fields to offer beside `names`. No pattern stands for them, since records do not hold them. */
  derivedNames(): string[] {
    return OFFERED_NAMES.filter((name) => {
      const derivation = this.derivationOf(name);
      return derivation && !prefixProblem(derivation, this.maskOf(derivation.sources[0]));
    });
  }

  /** How a field is derived. Undefined if a stored field has the name, or if no flows have its sources. */
  derivationOf(name: string): FieldDerivation | undefined {
    const derivation = this.#types.has(name) || this.#metadata.aliases.has(name) ? undefined : derivationNamed(name);
    const isThere = (source: string) =>
      this.#metadata.flowFields.has(source) &&
      this.typesOf(source).some((type) => derivation?.kind !== 'prefix' || type === 'ip');
    return derivation?.sources.every(isThere) ? derivation : undefined;
  }

  typesOf(name: string): readonly FieldType[] {
    return this.#types.get(name) ?? [];
  }

  /** Whether the field can be searched by its words, and not only by its whole value. */
  isAnalyzed(name: string): boolean {
    return this.#metadata.analyzers.has(name);
  }

  analyzersOf(name: string): Analyzer[] {
    return [...(this.#metadata.analyzers.get(name) ?? [])];
  }

  /** The fields that `stored_fields` can show. */
  storedNames(): string[] {
    return [...this.#metadata.stored];
  }

  defaultFields(): readonly DefaultFields[] {
    return this.#metadata.defaultFields;
  }

  /** The least value of an index setting among the datasets, with `fallback` for those that do not set it. */
  leastLimit(setting: string, fallback: number): number {
    const limits = this.#metadata.settings.map(({ [setting]: value }) =>
      /^\d+$/.test(`${value}`) ? Number(value) : fallback,
    );
    return limits.length > 0 ? Math.min(...limits) : fallback;
  }

  dateFormatOf(name: string): string | undefined {
    return this.dateFormatsOf(name).findLast((format) => format !== undefined);
  }

  /** The field's format in each dataset, with undefined for the default format. */
  dateFormatsOf(name: string): (string | undefined)[] {
    return [...(this.#metadata.dateFormats.get(name) ?? [])];
  }

  timeInputOf(name: string): TimeInput | undefined {
    return this.#metadata.timeInputs.get(name);
  }

  flowKindOf(name: string): FlowFieldKind | undefined {
    return this.#metadata.flowKinds.get(name);
  }

  maskOf(name: string): MaskSettings | undefined {
    return this.#metadata.masks.get(name);
  }

  isUnsigned(name: string): boolean {
    return this.#metadata.unsigned.has(name);
  }

  /** The field, with a type that can represent all its values. A stored field wins over a derived one. */
  find(name: string): Field | undefined {
    const types = this.typesOf(name);
    if (types.length > 0) return this.#field(name, commonType(types));
    const target = this.#metadata.aliases.get(name);
    if (!target) return this.#findDerived(name);
    return this.#types.has(target.name) ? this.#field(target.name, target.type) : undefined;
  }

  /** The field as numbers, quoted ones included, leaving out any other values that it holds. */
  findNumeric(name: string): Field | undefined {
    const types = this.typesOf(name);
    return types.some(isNumeric) ? { name, type: types.length === 1 ? types[0] : 'double' } : undefined;
  }

  /** A field of several types, read as its date, numeric, boolean or address type. Undefined for any other field. */
  findTyped(name: string): Field | undefined {
    const types = this.typesOf(name);
    if (types.length < 2 || this.find(name)?.normalizer) return undefined;
    const type =
      types.find((each) => each === 'date' || isNumeric(each)) ??
      types.find((each) => each === 'boolean' || each === 'ip');
    return type && (isNumeric(type) ? this.findNumeric(name) : { name, type });
  }

  /** The field as its mapping shows it. As in Elasticsearch, its first value decides; only integers widen to doubles. */
  findMapped(name: string): Field | undefined {
    const types = this.typesOf(name);
    if (types.length < 2) return this.find(name);
    return this.#field(name, isNumeric(types[0]) && types.includes('double') ? 'double' : types[0]);
  }

  /**
   * The field as it is grouped and sorted: typed if all its values can be read so, and otherwise as text. For a field
   * of several types only the data can tell, so it is text and counts as `unresolved` until `resolve` has been called.
   */
  findResolved(name: string): Field | undefined {
    const field = this.find(name);
    const typed = field?.type === 'keyword' ? this.findTyped(name) : undefined;
    if (!typed) return field;
    const type = this.#metadata.resolved.get(name);
    if (!type) this.#metadata.unresolved.set(name, typed);
    return type ? { name, type } : field;
  }

  /** The fields that `findResolved` was asked for and could not answer, each with the type that it may have. */
  unresolved(): Field[] {
    return [...this.#metadata.unresolved.values()];
  }

  resolve(name: string, type: FieldType): void {
    this.#metadata.resolved.set(name, type);
    this.#metadata.unresolved.delete(name);
  }

  #findDerived(name: string): Field | undefined {
    const derivation = this.derivationOf(name);
    if (!derivation) return undefined;
    const problem = prefixProblem(derivation, this.maskOf(derivation.sources[0]));
    if (problem) throw illegalArgument(`[${name}] cannot be derived: ${problem}`);
    return derivedField(name, derivation);
  }

  #field(name: string, type: FieldType): Field {
    const kind = this.flowKindOf(name);
    return type === 'keyword' && isNormalizer(kind) ? { name, type, normalizer: kind } : { name, type };
  }
}
