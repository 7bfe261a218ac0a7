import { isDeepStrictEqual } from 'node:util';
import type { InputSettings, MaskSettings } from '../../config/index.ts';
import type { Normalizer } from '../../values/normalizers.ts';
import { ELEMENT_NAMES } from './derived-fields.ts';
import { type Field, type FieldType, TIME } from './field.ts';
import { type IndexDeclaration, type IndexSettings, Mapping } from './mapping.ts';
import { type Analyzer, analyzerNamed, columnTypeOf, isText, type Property } from './property.ts';

/** What a field of a flow means, where that says more than its type. */
export type FlowFieldKind = Normalizer | 'tcp_flags' | 'port' | 'counter' | 'list';

const FLOW_FIELD_NAMES: Record<FlowFieldKind, string> = {
  protocol: 'ip_proto tunnel_ip_proto',
  mac: 'mac_src mac_dst tunnel_mac_src tunnel_mac_dst',
  etype: 'etype',
  country: 'country_ip_src country_ip_dst',
  tcp_flags: 'tcp_flags tunnel_tcp_flags reverse_tcp_flags',
  port: 'port_src port_dst service_port post_nat_port_src post_nat_port_dst tunnel_port_src tunnel_port_dst',
  counter: 'bytes packets flows reverse_bytes reverse_packets',
  list: Object.keys(ELEMENT_NAMES).join(' '),
};

export const FLOW_FIELD_KINDS: ReadonlyMap<string, FlowFieldKind> = new Map(
  Object.entries(FLOW_FIELD_NAMES).flatMap(([kind, names]) =>
    names.split(' ').map((name) => [name, kind as FlowFieldKind]),
  ),
);

export function isNormalizer(kind: FlowFieldKind | undefined): kind is Normalizer {
  return kind === 'protocol' || kind === 'mac' || kind === 'etype' || kind === 'country';
}

/** The parts of a dataset's state that determine its fields. */
export interface DatasetSchema {
  readonly fields: readonly Field[];
  readonly declaration: IndexDeclaration;
  readonly policy: { readonly input: InputSettings };
}

/** The fields, by name or pattern, that these datasets search when a query names no field. */
export interface DefaultFields {
  names: string[];
  datasets: string[];
}

/** How a dataset reads the times in one field. */
export interface TimeInput {
  /** The time zone of times that are written without one. */
  zone: string;
  /** True if the input format parses these times, rather than a mapping. Epoch seconds and `time_format` then apply. */
  isRecordTime: boolean;
  format: string | undefined;
}

/** What mappings and input formats say about the fields of one or more datasets. `Fields` is its interface. */
export class FieldMetadata {
  /** The fields that were seen or declared. */
  readonly fields: Field[] = [];
  /** The analyzers of each full-text field. It has several if the datasets disagree. */
  readonly analyzers = new Map<string, Set<Analyzer>>();
  /** Multi-fields and field aliases, which have no columns of their own. */
  readonly aliases = new Map<string, Field>();
  /** The formats of each date field. It has several if the datasets disagree, and undefined is the default format. */
  readonly dateFormats = new Map<string, Set<string | undefined>>();
  readonly timeInputs = new Map<string, TimeInput>();
  readonly flowKinds = new Map<string, FlowFieldKind>();
  /** The fields of datasets that hold flows, from which others can be derived. */
  readonly flowFields = new Set<string>();
  readonly masks = new Map<string, MaskSettings>();
  readonly unsigned = new Set<string>();
  /** For fields of several types, the type that this search has settled on: see `Fields.findResolved`. */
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
    const analyzesStrings = policy.input.format === 'json';
    for (const field of fields) this.#addField(field, mapping.describe(field, analyzesStrings));
    this.#addInput(policy.input, fields, mapping);
    for (const [name, property] of mapping.properties) {
      const { path = name } = property;
      const target = mapping.properties.get(path) ?? property;
      const type = columnTypeOf(target);
      if (property.type === 'nested') this.nestedPaths.add(name);
      else if (type && path !== name) this.#addAlias(name, { name: path, type }, target);
      else if (type) this.#addField({ name, type }, property);
    }
  }

  #addInput(input: InputSettings, fields: readonly Field[], mapping: Mapping): void {
    const { timezone: zone, timeField = TIME.name, timeFormat: format, mask } = input;
    const holdsFlows = input.format !== 'json';
    const formatParsesTime = format !== undefined || !mapping.properties.has(timeField);
    for (const { name, type } of [TIME, ...fields]) {
      const isRecordTime = holdsFlows
        ? name === TIME.name || !mapping.properties.has(name)
        : formatParsesTime && (name === timeField || name === TIME.name);
      if (type === 'date') this.timeInputs.set(name, { zone, isRecordTime, format });
      if (holdsFlows) this.flowFields.add(name);
      const kind = holdsFlows && FLOW_FIELD_KINDS.get(name);
      if (kind) this.flowKinds.set(name, kind);
      if (mask?.fields.includes(name)) this.masks.set(name, mask);
    }
  }

  #addField(field: Field, property: Property): void {
    const { name } = field;
    this.fields.push(field);
    this.#addAnalyzer(name, property);
    if (property.type === 'unsigned_long') this.unsigned.add(name);
    if (property.store) this.stored.add(name);
    if (field.type === 'date')
      this.dateFormats.set(name, (this.dateFormats.get(name) ?? new Set()).add(property.format));
    for (const [suffix, other] of Object.entries(property.fields ?? {})) {
      this.#addAlias(`${name}.${suffix}`, { name, type: columnTypeOf(other) ?? field.type }, other);
    }
  }

  #addAlias(alias: string, field: Field, property: Property): void {
    this.aliases.set(alias, field);
    this.#addAnalyzer(alias, property);
  }

  #addAnalyzer(name: string, property: Property): void {
    if (!isText(property)) return;
    this.analyzers.set(name, (this.analyzers.get(name) ?? new Set<Analyzer>()).add(analyzerNamed(property.analyzer)));
  }
}
