import { isDeepStrictEqual } from 'node:util';
import type { InputSettings, MaskSettings } from '../../config/settings.ts';
import type { Normalizer } from '../../values/normalizers.ts';
import { type Field, type FieldType, TIME } from './field.ts';
import type { IndexDeclaration, IndexSettings } from './mapping.ts';
import { Mapping } from './mapping.ts';
import { type Analyzer, analyzerNamed, columnTypeOf, isText, type Property } from './property.ts';

/** What a flow's field holds, where that says more than its type. */
export type FlowFieldKind = Normalizer | 'tcp_flags' | 'port' | 'counter';

const NAMES: Record<FlowFieldKind, string> = {
  protocol: 'ip_proto tunnel_ip_proto',
  mac: 'mac_src mac_dst tunnel_mac_src tunnel_mac_dst',
  etype: 'etype',
  country: 'country_ip_src country_ip_dst',
  tcp_flags: 'tcp_flags tunnel_tcp_flags reverse_tcp_flags',
  port: 'port_src port_dst service_port post_nat_port_src post_nat_port_dst tunnel_port_src tunnel_port_dst',
  counter: 'bytes packets flows reverse_bytes reverse_packets',
};

export const FLOW_FIELD_KINDS: ReadonlyMap<string, FlowFieldKind> = new Map(
  Object.entries(NAMES).flatMap(([kind, names]) => names.split(' ').map((name) => [name, kind as FlowFieldKind])),
);

export function isNormalizer(kind: FlowFieldKind | undefined): kind is Normalizer {
  return kind === 'protocol' || kind === 'mac' || kind === 'etype' || kind === 'country';
}

/** As much of a dataset's state as says what its fields are. */
export interface DatasetSchema {
  readonly fields: readonly Field[];
  readonly declaration: IndexDeclaration;
  readonly policy: { readonly input: InputSettings };
}

/** The fields, by name or pattern, in which some datasets look for a word that a query gives no field for. */
export interface DefaultFields {
  names: string[];
  datasets: string[];
}

/** How a dataset reads the times in one field. */
export interface TimeInput {
  /** Of times written without one. */
  zone: string;
  /** Whether the dataset's format reads them, and not a mapping: epoch seconds and `time_format` are then taken. */
  isRecordTime: boolean;
  format: string | undefined;
}

/** What mappings and input formats add to the plain list of columns, for a search of one or more datasets. */
export class FieldMetadata {
  /** Those that were seen, and those that are declared. */
  readonly fields: Field[] = [];
  /** A field has several analyzers if the datasets disagree. */
  readonly analyzers = new Map<string, Set<Analyzer>>();
  /** Multi-fields and aliases, which have no columns of their own. */
  readonly synonyms = new Map<string, Field>();
  /** A field has several if the datasets disagree. Undefined is the default format. */
  readonly dateFormats = new Map<string, Set<string | undefined>>();
  readonly timeInputs = new Map<string, TimeInput>();
  readonly flowKinds = new Map<string, FlowFieldKind>();
  readonly masks = new Map<string, MaskSettings>();
  readonly unsigned = new Set<string>();
  /** What one search has found out, and still needs to, about fields of several types: see `Fields.findResolved`. */
  readonly resolved = new Map<string, FieldType>();
  readonly unresolved = new Map<string, Field>();
  readonly stored = new Set<string>();
  readonly nestedPaths = new Set<string>();
  /** One for each value that `index.query.default_field` has among the datasets. */
  readonly defaultFields: DefaultFields[] = [];
  readonly settings: IndexSettings[];

  constructor(schemas: readonly DatasetSchema[] = [], datasets: readonly string[] = []) {
    this.settings = schemas.map(({ declaration }) => declaration.settings);
    for (const [at, schema] of schemas.entries()) {
      this.#addSchema(schema);
      this.#addDefaultFields(schema, datasets[at]);
    }
  }

  #addDefaultFields({ declaration }: DatasetSchema, dataset: string): void {
    const setting = declaration.settings['index.query.default_field'] ?? '*';
    const names = (Array.isArray(setting) ? setting : setting.split(',')).map((name) => name.split('^')[0].trim());
    const alike = this.defaultFields.find((other) => isDeepStrictEqual(other.names, names));
    if (alike) alike.datasets.push(dataset);
    else this.defaultFields.push({ names, datasets: [dataset] });
  }

  #addSchema({ fields, policy, declaration }: DatasetSchema): void {
    const mapping = Mapping.of(declaration);
    // Strings in documents may be prose, as a dynamically mapped `text` field is; those in flows are only ever names.
    const mayBeProse = policy.input.format === 'json';
    for (const field of fields) this.#addField(field, mapping.describe(field, mayBeProse));
    this.#addInput(policy.input, fields, mapping);
    for (const [name, property] of mapping.properties) {
      const { path = name } = property;
      const target = mapping.properties.get(path) ?? property;
      const type = columnTypeOf(target);
      if (property.type === 'nested') this.nestedPaths.add(name);
      else if (type && path !== name) this.#addSynonym(name, { name: path, type }, target);
      else if (type) this.#addField({ name, type }, property);
    }
  }

  #addInput(input: InputSettings, fields: readonly Field[], mapping: Mapping): void {
    const { timezone: zone, timeField = TIME.name, timeFormat: format, mask } = input;
    const holdsFlows = input.format !== 'json';
    const byOwnRule = format !== undefined || !mapping.properties.has(timeField);
    for (const { name, type } of [TIME, ...fields]) {
      const isRecordTime = holdsFlows
        ? name === TIME.name || !mapping.properties.has(name)
        : byOwnRule && (name === timeField || name === TIME.name);
      if (type === 'date') this.timeInputs.set(name, { zone, isRecordTime, format });
      const kind = holdsFlows && FLOW_FIELD_KINDS.get(name);
      if (kind) this.flowKinds.set(name, kind);
      if (mask?.fields.includes(name)) this.masks.set(name, mask);
    }
  }

  #addField(field: Field, property: Property): void {
    const { name } = field;
    this.fields.push(field);
    this.#addWords(name, property);
    if (property.type === 'unsigned_long') this.unsigned.add(name);
    if (property.store) this.stored.add(name);
    if (field.type === 'date')
      this.dateFormats.set(name, (this.dateFormats.get(name) ?? new Set()).add(property.format));
    for (const [suffix, other] of Object.entries(property.fields ?? {})) {
      this.#addSynonym(`${name}.${suffix}`, { name, type: columnTypeOf(other) ?? field.type }, other);
    }
  }

  #addSynonym(synonym: string, field: Field, property: Property): void {
    this.synonyms.set(synonym, field);
    this.#addWords(synonym, property);
  }

  #addWords(name: string, property: Property): void {
    if (!isText(property)) return;
    this.analyzers.set(name, (this.analyzers.get(name) ?? new Set<Analyzer>()).add(analyzerNamed(property.analyzer)));
  }
}
