import type { Json, JsonObject } from '../../values/json.ts';
import type { FieldType } from './field.ts';

/** One node of a mapping, in Elasticsearch's spelling. The root and plain objects have no `type`. */
export type Property = {
  type?: string;
  properties?: Properties;
  /** Multi-fields: other names under which the same values are searched. */
  fields?: Properties;
  dynamic?: 'true' | 'false' | 'strict';
  enabled?: boolean;
  store?: boolean;
  coerce?: boolean;
  ignore_malformed?: boolean;
  ignore_above?: number;
  null_value?: Json;
  format?: string;
  analyzer?: string;
  search_analyzer?: string;
  /** The target of an `alias`. */
  path?: string;
  /** The value of a `constant_keyword`. */
  value?: Json;
};

export type Properties = Record<string, Property>;

export type DynamicTemplate = {
  [Key in 'match' | 'unmatch' | 'path_match' | 'path_unmatch' | 'match_mapping_type']?: string | string[];
} & { mapping: Property };

export type RootProperty = Property & {
  _routing?: { required: boolean };
  /** What replies show of a document. All of it is stored regardless. */
  _source?: { enabled?: boolean; includes?: string[]; excludes?: string[]; mode?: string };
  /** Whether every document must bring its time. */
  _data_stream_timestamp?: { enabled: boolean };
  _meta?: JsonObject;
  date_detection?: boolean;
  numeric_detection?: boolean;
  dynamic_templates?: Record<string, DynamicTemplate>[];
};

const each = (column: FieldType, ...names: string[]) => names.map((name) => [name, column] as const);

/** The type of column for each type of field. `binary` stands for values that are kept but cannot be searched. */
export const COLUMN_TYPES: ReadonlyMap<string, FieldType> = new Map([
  ...each('keyword', 'keyword', 'constant_keyword', 'wildcard', 'text', 'match_only_text', 'flattened'),
  ...each('long', 'long', 'integer', 'short', 'byte', 'unsigned_long'),
  ...each('double', 'double', 'float', 'half_float', 'scaled_float'),
  ...each('date', 'date', 'date_nanos'),
  ...each('boolean', 'boolean'),
  ...each('ip', 'ip'),
  ...each('binary', 'binary', 'geo_point'),
]);

export function columnTypeOf({ type = 'object' }: Property): FieldType | undefined {
  return COLUMN_TYPES.get(type);
}

export function holdsObjects({ type = 'object' }: Property): boolean {
  return type === 'object' || type === 'nested';
}

/** Only a dynamic template may have any other type. */
export function hasKnownType(property: Property): boolean {
  return holdsObjects(property) || property.type === 'alias' || columnTypeOf(property) !== undefined;
}

export function isText({ type }: Property): boolean {
  return type === 'text' || type === 'match_only_text';
}

/** How a text is split into words. */
export type Analyzer = 'standard' | 'whitespace';

export function analyzerNamed(name: string | undefined): Analyzer {
  return name?.toLowerCase() === 'whitespace' ? 'whitespace' : 'standard';
}

/** Every property below this one with its dotted path, parents first, leaving out multi-fields. */
export function* descendants({ properties = {} }: Property, prefix = ''): Generator<[string, Property]> {
  for (const [name, property] of Object.entries(properties)) {
    yield [prefix + name, property];
    yield* descendants(property, `${prefix}${name}.`);
  }
}

/** The ancestors of `a.b.c` are `a` and `a.b`. */
export function ancestorsOf(path: string): string[] {
  const ancestors: string[] = [];
  for (let dot = path.indexOf('.', 1); dot > 0; dot = path.indexOf('.', dot + 1)) ancestors.push(path.slice(0, dot));
  return ancestors;
}

/** Sorts properties into an object without a prototype, because a client may name a field `__proto__`. */
export function propertiesFrom(entries: Iterable<readonly [string, Property]>): Properties {
  const sorted = [...entries].sort(([a], [b]) => Number(a > b) - Number(a < b));
  return Object.setPrototypeOf(Object.fromEntries(sorted), null);
}

/** Properties by path, each followed by its multi-fields. */
export function withMultiFields(properties: Iterable<[string, Property]>): [string, Property][] {
  return [...properties].flatMap(([path, property]): [string, Property][] => [
    [path, property],
    ...Object.entries(property.fields ?? {}).map(([name, other]): [string, Property] => [`${path}.${name}`, other]),
  ]);
}
