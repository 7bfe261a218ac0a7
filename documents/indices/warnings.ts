// What Weir accepts although it cannot honour it, because shippers' templates would not load otherwise. Unlike tuning,
// each of these could change an answer or what is stored, so the reply that accepts one says so.

import {
  type DynamicTemplate,
  descendants,
  hasKnownType,
  holdsObjects,
  isText,
  type RootProperty,
  VALUE_KINDS,
} from '../../storage/schema/index.ts';
import { isJsonObject, type JsonObject } from '../../values/json.ts';
import { matchesName } from '../../values/text.ts';
import type { IndexDefinition } from './definition.ts';
import type { SettingChanges } from './settings.ts';
import type { Template } from './templates.ts';

/** `name` is how docs/without-effect.md lists it, and `problem` follows that name in a warning. */
interface Unhonoured<Subject> {
  name: string;
  problem: string;
  appliesTo(subject: Subject): boolean;
}

export const NO_LIFECYCLE = 'has no effect: nothing rolls over or expires by it; set retention in the config file';
/** A warning is sent as an HTTP header, and clients limit the size of headers. */
const MAX_EXAMPLES = 3;
const MAX_NAME_LENGTH = 80;

type Setting = { key: string; value: string };

/** `name` is a pattern of keys, or a key with a value, as in `mode: logsdb`. */
function setting(name: string, problem: string, except?: string): Unhonoured<Setting> {
  const [pattern, only] = `index.${name}`.split(': ');
  const appliesTo = ({ key, value }: Setting) =>
    matchesName(pattern, key) && key !== except && (only === undefined || value.toLowerCase() === only);
  return { name, problem, appliesTo };
}

const OWN_LIMITS = 'has no effect: every dataset has the same limits on its fields';
const BUILT_IN = 'has no effect: the built-in analyzer of this name is used';
const STILL_SHOWN = 'has no effect: the source is still shown; use [_source.enabled]';

export const UNHONOURED_SETTINGS = [
  setting('lifecycle.*', NO_LIFECYCLE),
  setting('mapping.*.limit', OWN_LIMITS, 'index.mapping.nested_objects.limit'),
  setting('mapping.total_fields.*', OWN_LIMITS, 'index.mapping.total_fields.limit'),
  setting('mapping.source.mode: disabled', STILL_SHOWN),
  setting('mode: logsdb', 'has no effect: its defaults, such as [ignore_malformed], are not applied'),
  setting('analysis.analyzer.standard.*', BUILT_IN),
  setting('analysis.analyzer.whitespace.*', BUILT_IN),
  setting('search.default_pipeline', 'has no effect: there are no search pipelines'),
];

/** A field's mapping, including the parameters that are only stored and shown. */
type DeclaredProperty = RootProperty & Record<string, unknown>;
type MappedField = { property: DeclaredProperty; isMultiField: boolean };

/** `name` is a parameter, or one with a value, as in `type: flattened`. */
function parameter(name: string, problem: string, when = (_: MappedField) => true): Unhonoured<MappedField> {
  const [key, only] = name.split(': ');
  const has = ({ [key]: value }: DeclaredProperty) =>
    value !== undefined && (only === undefined || String(value) === only);
  return { name, problem, appliesTo: (field) => has(field.property) && when(field) };
}

const SHARED_COLUMN = 'has no effect: a field and its multi-fields share their values';

export const UNHONOURED_PARAMETERS: Unhonoured<MappedField>[] = [
  parameter('type: flattened', 'is honoured in part: each leaf counts as a field, and only leaves can be searched'),
  parameter('type: constant_keyword', 'is honoured in part: a document without the field does not get its value'),
  parameter('type: date_nanos', 'is honoured in part: times are searched and sorted to the millisecond'),
  parameter('type: geo_point', 'is honoured in part: values are kept, but neither checked nor searchable'),
  parameter('scaling_factor', 'has no effect: values are not rounded'),
  parameter('fielddata: true', 'has no effect: text is grouped and sorted by its whole value'),
  parameter('position_increment_gap: 0', 'has no effect: a phrase never spans two values'),
  parameter('subobjects: false', 'has no effect: a dotted name still lies in an object'),
  parameter(
    'analyzer',
    'has no effect on a field that is not text',
    ({ property }) => !isText(property) && !!property.type,
  ),
  parameter(
    'ignore_above',
    SHARED_COLUMN,
    ({ property: { fields = {} }, isMultiField }) => isMultiField || Object.values(fields).some(isText),
  ),
  ...['null_value', 'format', 'coerce', 'ignore_malformed'].map((name) =>
    parameter(name, SHARED_COLUMN, ({ isMultiField }) => isMultiField),
  ),
  {
    name: '_source.mode: disabled',
    problem: STILL_SHOWN,
    appliesTo: ({ property }) => property._source?.mode?.toLowerCase() === 'disabled',
  },
];

const isKindOfValue = (pattern: string) => VALUE_KINDS.some((kind) => matchesName(pattern, kind));

export const UNHONOURED_DYNAMIC_TEMPLATES: Unhonoured<DynamicTemplate>[] = [
  {
    name: 'match_mapping_type',
    problem: `has no effect unless it is one of ${VALUE_KINDS.join(', ')}`,
    appliesTo: ({ match_mapping_type = '*' }) => ![match_mapping_type].flat().every(isKindOfValue),
  },
  {
    name: 'mapping',
    problem: 'has no effect on objects: a dynamic template applies only to single values',
    appliesTo: ({ mapping }) => !!mapping.type && (holdsObjects(mapping) || mapping.type === 'flattened'),
  },
  {
    name: 'type',
    problem: 'is not supported: a document with a value that the dynamic template fits is refused',
    appliesTo: ({ mapping }) => !hasKnownType(mapping),
  },
];

/** Routing is allowed in every data stream. */
const HONOURED_STREAM_KEYS = ['hidden', 'allow_custom_routing'];

export function settingWarnings(settings: SettingChanges): string[] {
  const given = Object.entries(settings).flatMap(([key, value]) => (value === null ? [] : { key, value: `${value}` }));
  return UNHONOURED_SETTINGS.flatMap(({ problem, appliesTo }) => {
    const keys = given.filter(appliesTo).map(({ key }) => key);
    return keys.length > 0 ? `${listed(keys)} ${problem}` : [];
  });
}

export function mappingWarnings(root: RootProperty): string[] {
  const templates = root.dynamic_templates?.flatMap((named) => Object.entries(named)) ?? [];
  const templated = templates.map(([name, { mapping }]) => [name, mapping] as const);
  const fields = [['mappings', root] as const, ...descendants(root), ...templated].flatMap(([path, property]) => [
    [path, { property, isMultiField: false }] as const,
    ...Object.entries(property.fields ?? {}).map(
      ([name, other]) => [`${path}.${name}`, { property: other, isMultiField: true }] as const,
    ),
  ]);
  return [...warningsOf(UNHONOURED_PARAMETERS, fields), ...warningsOf(UNHONOURED_DYNAMIC_TEMPLATES, templates)];
}

export function definitionWarnings({ settings, mappings }: IndexDefinition): string[] {
  return [...settingWarnings(settings), ...mappingWarnings(mappings)];
}

export function templateWarnings(template: Template): string[] {
  const [{ lifecycle }, stream] = ['template', 'data_stream'].map((key): JsonObject => {
    const json = template.options.json(key);
    return isJsonObject(json) ? json : {};
  });
  const retention = isJsonObject(lifecycle) && lifecycle.data_retention ? '.data_retention' : '';
  const streamKeys = Object.keys(stream).filter((key) => !HONOURED_STREAM_KEYS.includes(key));
  return [
    ...(lifecycle ? [`[template.lifecycle${retention}] ${NO_LIFECYCLE}`] : []),
    ...(streamKeys.length > 0 ? [`${listed(streamKeys)} of [data_stream] has no effect`] : []),
    ...definitionWarnings(template.definition()),
  ];
}

function warningsOf<Subject>(rules: Unhonoured<Subject>[], subjects: (readonly [string, Subject])[]): string[] {
  return rules.flatMap(({ name, problem, appliesTo }) => {
    const paths = subjects.filter(([, subject]) => appliesTo(subject)).map(([path]) => path);
    return paths.length > 0 ? `[${name}] of ${listed(paths)} ${problem}` : [];
  });
}

function listed(names: string[]): string {
  const more = names.length > MAX_EXAMPLES ? ` and ${names.length - MAX_EXAMPLES} more` : '';
  return `[${names
    .slice(0, MAX_EXAMPLES)
    .map((name) => name.slice(0, MAX_NAME_LENGTH))
    .join(', ')}${more}]`;
}
