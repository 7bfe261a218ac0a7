import {
  analyzerNamed,
  COLUMN_TYPES,
  columnTypeOf,
  type DynamicTemplate,
  hasKnownType,
  holdsObjects,
  isSystemName,
  type Properties,
  type Property,
  propertiesFrom,
  type RootProperty,
} from '../../storage/schema/index.ts';
import { DateFormat } from '../../values/dates/format.ts';
import { illegalArgument, WeirError } from '../../values/errors.ts';
import { isJsonObject, type Json, type JsonObject, printJson } from '../../values/json.ts';
import { Options } from '../../values/options.ts';
import { mergeMappings } from './merge-mappings.ts';

const PARSING = 'mapper_parsing_exception';
/** Elasticsearch's `index.mapping.depth.limit`. */
const MAX_DEPTH = 20;

/** Parameters for Lucene and scoring are only stored and shown. `warnings.ts` lists those that could matter. */
export const TUNING =
  `index doc_values norms index_options eager_global_ordinals fielddata similarity term_vector meta boost
  index_prefixes index_phrases position_increment_gap depth_limit time_series_dimension time_series_metric
  synthetic_source_keep ignore_z_value scaling_factor`.split(/\s+/);

/** Other values of these parameters would change answers. Only the root may have `numeric_detection: true`. */
const ALLOWED_VALUES = new Map<string, string[]>([
  ['analyzer', ['standard', 'default', 'whitespace']],
  ['search_analyzer', ['standard', 'default', 'whitespace']],
  ['split_queries_on_whitespace', ['false']],
  ['include_in_parent', ['false']],
  ['include_in_root', ['false']],
  ['numeric_detection', ['false']],
  ['match_pattern', ['simple']],
]);

const OBJECT_KEYS = ['properties', 'dynamic', 'enabled', 'subobjects'];
const VALUE_KEYS = ['fields', 'store', 'null_value', ...TUNING];
const NUMBER_KEYS = ['coerce', 'ignore_malformed'];
const KEYS_BY_COLUMN = {
  keyword: ['ignore_above', 'value'],
  long: NUMBER_KEYS,
  double: NUMBER_KEYS,
  date: ['format', 'ignore_malformed'],
  boolean: ['ignore_malformed'],
  ip: ['ignore_malformed'],
  binary: ['ignore_malformed'],
};
const DETECTION_KEYS = ['date_detection', 'numeric_detection'];
const ROOT_KEYS = ['_routing', '_meta', '_source', '_data_stream_timestamp', 'dynamic_templates', ...DETECTION_KEYS];
const MATCH_KEYS = ['match', 'unmatch', 'path_match', 'path_unmatch', 'match_mapping_type'];
const FLAGS = ['enabled', 'store', 'coerce', 'ignore_malformed', ...DETECTION_KEYS];

export function badMapping(reason: string): WeirError {
  return new WeirError(PARSING, reason);
}

/** Validates a client's mapping and normalises it: flags become booleans, and dotted names become objects. */
export function readMapping(json: Json | undefined): RootProperty {
  const given = objectAt('mappings', json ?? {});
  if ('_doc' in given) throw illegalArgument('The mapping definition cannot be nested under a type [_doc]');
  const root: RootProperty = readParameters('mappings', given, [...OBJECT_KEYS, ...ROOT_KEYS], 0);
  if (given._meta !== undefined) root._meta = objectAt('_meta', given._meta);
  if (given._routing !== undefined) {
    root._routing = {
      required: new Options('_routing', given._routing, ['required'], PARSING).flag('required') ?? false,
    };
  }
  if (root._source !== undefined) root._source = readSource(given._source);
  if (given.dynamic_templates !== undefined) {
    root.dynamic_templates = [given.dynamic_templates ?? []].flat().map((named) => {
      const entries = Object.entries(objectAt('dynamic_templates', named));
      return Object.fromEntries(entries.map(([name, template]) => [name, readDynamicTemplate(name, template)]));
    });
  }
  return root;
}

function readSource(json: Json): RootProperty['_source'] {
  const options = new Options('_source', json, ['enabled', 'includes', 'excludes', 'mode'], PARSING);
  const [enabled, mode] = [options.flag('enabled'), options.text('mode')];
  const [includes, excludes] = (['includes', 'excludes'] as const).map((key) =>
    options.list(key).map((path) => (typeof path === 'string' ? path : options.reject(key, 'a list of paths'))),
  );
  return {
    ...(enabled !== undefined && { enabled }),
    ...(mode !== undefined && { mode }),
    ...(includes.length > 0 && { includes }),
    ...(excludes.length > 0 && { excludes }),
  };
}

function readDynamicTemplate(name: string, json: Json): DynamicTemplate {
  const { mapping, ...conditions } = objectAt(name, json);
  const property = readTemplatedProperty(name, objectAt(`mapping of ${name}`, mapping));
  if (property.type === 'nested') throw badMapping(`the dynamic template [${name}] cannot make [nested] fields`);
  readParameters(name, conditions, MATCH_KEYS, 0);
  if ([Object.values(conditions)].flat(2).some((pattern) => typeof pattern !== 'string')) {
    throw badMapping(`the conditions of the dynamic template [${name}] must be strings`);
  }
  return { ...conditions, mapping: property };
}

function readTemplatedProperty(name: string, given: JsonObject): Property {
  const { type, ...parameters } = given;
  if (type === undefined || type === '{dynamic_type}') {
    return readParameters(name, parameters, [...VALUE_KEYS, ...Object.values(KEYS_BY_COLUMN).flat()], 0);
  }
  // As in OpenSearch, an unknown type refuses only the documents that the template fits.
  return typeof type === 'string' && !hasKnownType({ type }) ? { ...parameters, type } : readProperty(name, given, 0);
}

function readProperty(name: string, json: Json, depth: number): Property {
  const { type = 'object', ...given } = objectAt(name, json);
  if (Object.keys(json ?? {}).length === 0) throw badMapping(`No type specified for field [${name}]`);
  if (typeof type !== 'string') throw badMapping(`[type] of [${name}] must be a string`);
  const property = { type, ...readParameters(name, given, keysOf(name, type), depth) };
  if (type === 'alias' && typeof property.path !== 'string') throw badMapping(`the alias [${name}] needs a [path]`);
  for (const [suffix, other] of Object.entries(property.fields ?? {})) {
    // A multi-field reads its field's column, and any column can be read as strings.
    const column = columnTypeOf(other);
    if (column === 'keyword' || (column && column === columnTypeOf(property))) continue;
    throw badMapping(`the multi-field [${name}.${suffix}] of type [${other.type}] is not supported on a [${type}]`);
  }
  return property;
}

function keysOf(name: string, type: string): string[] {
  if (holdsObjects({ type })) return OBJECT_KEYS;
  if (type === 'alias') return ['path'];
  const column = COLUMN_TYPES.get(type);
  if (column) return [...VALUE_KEYS, ...KEYS_BY_COLUMN[column]];
  throw badMapping(`No handler for type [${type}] declared on field [${name}]`);
}

function readParameters(name: string, given: JsonObject, keys: string[], depth: number): Property {
  const options = new Options(name, given, [...keys, ...ALLOWED_VALUES.keys()], PARSING);
  const read: JsonObject = { ...given };
  for (const key of options.keys()) {
    if (options.json(key) === undefined) delete read[key];
    else if (!keys.includes(key)) options.choice(key, ALLOWED_VALUES.get(key) ?? []);
    else if (FLAGS.includes(key)) read[key] = options.flag(key) ?? false;
  }
  const property = read as Property;
  if (analyzerNamed(property.search_analyzer ?? property.analyzer) !== analyzerNamed(property.analyzer)) {
    options.reject('search_analyzer', 'the same as [analyzer]');
  }
  if ('dynamic' in read) property.dynamic = options.choice('dynamic', ['true', 'false', 'strict']);
  if ('ignore_above' in read) property.ignore_above = options.integer('ignore_above', 0);
  if ('null_value' in read) options.literal('null_value');
  if ('format' in read) property.format = options.text('format');
  if (property.format !== undefined) DateFormat.of(property.format);
  if ('properties' in read) property.properties = readProperties(objectAt('properties', read.properties), depth + 1);
  if ('fields' in read) property.fields = readProperties(objectAt('fields', read.fields), depth + 1);
  return property;
}

function readProperties(given: JsonObject, depth: number): Properties {
  const properties = new Map<string, Property>();
  for (const [name, json] of Object.entries(given)) {
    const [first, ...rest] = name.split('.');
    if (depth + rest.length > MAX_DEPTH)
      throw illegalArgument(`Limit of mapping depth [${MAX_DEPTH}] has been exceeded`);
    if (name === '') throw illegalArgument('field name cannot be an empty string');
    if ([first, ...rest].some((part) => part.trim() === '') || isSystemName(name)) {
      throw badMapping(`a field cannot have the name [${name}]`);
    }
    const property = rest.reduceRight<Property>(
      (inner, part) => ({ properties: propertiesFrom([[part, inner]]) }),
      readProperty(name, json, depth + rest.length),
    );
    properties.set(first, mergeMappings(properties.get(first) ?? {}, property));
  }
  return propertiesFrom(properties);
}

function objectAt(name: string, json: Json | undefined): JsonObject {
  if (isJsonObject(json)) return json;
  throw badMapping(`[${name}] must be an object, not ${printJson(json ?? null).slice(0, 60)}`);
}
