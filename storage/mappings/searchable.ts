import type { Field, Schema } from '../fields.ts';
import { Mapping } from './mapping.ts';
import { columnTypeOf, isText, type Property } from './property.ts';

/** What mappings add to the plain list of columns, for a search of one or more datasets. */
export class Searchable {
  /** Those that were seen, and those that are declared. */
  readonly fields: Field[] = [];
  readonly withWords = new Set<string>();
  /** Multi-fields and aliases, which have no columns of their own. */
  readonly synonyms = new Map<string, Field>();
  readonly dateFormats = new Map<string, string>();
  readonly stored = new Set<string>();
  readonly nestedPaths = new Set<string>();

  constructor(schemas: readonly Schema[] = []) {
    for (const schema of schemas) this.#addSchema(schema);
  }

  #addSchema({ fields, policy, declaration }: Schema): void {
    const mapping = Mapping.of(declaration);
    // Strings in documents may be prose, as a dynamically mapped `text` field is; those in flows are only ever names.
    const mayBeProse = policy.input.format === 'json';
    for (const field of fields) this.#addField(field, mapping.describe(field, mayBeProse));
    for (const [name, property] of mapping.properties) {
      const { path = name } = property;
      const target = mapping.properties.get(path) ?? property;
      const type = columnTypeOf(target);
      if (property.type === 'nested') this.nestedPaths.add(name);
      else if (type && path !== name) this.#addSynonym(name, { name: path, type }, target);
      else if (type) this.#addField({ name, type }, property);
    }
  }

  #addField(field: Field, property: Property): void {
    const { name } = field;
    this.fields.push(field);
    if (isText(property)) this.withWords.add(name);
    if (property.store) this.stored.add(name);
    if (property.format) this.dateFormats.set(name, property.format);
    for (const [suffix, other] of Object.entries(property.fields ?? {})) {
      this.#addSynonym(`${name}.${suffix}`, { name, type: columnTypeOf(other) ?? field.type }, other);
    }
  }

  #addSynonym(synonym: string, field: Field, property: Property): void {
    this.synonyms.set(synonym, field);
    if (isText(property)) this.withWords.add(synonym);
  }
}
