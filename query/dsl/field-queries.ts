import type { Field } from '../../storage/fields.ts';
import { isJsonObject, type Json } from '../../storage/values/json.ts';
import { QueryError } from '../errors.ts';
import type { Filter } from '../plan.ts';
import { DateFormat } from '../time/format.ts';
import { requestedZone } from '../time/zone.ts';
import { equalTo, exists, type Limit, within } from './conditions.ts';
import { type FilterContext, findField } from './context.ts';
import { anyOf, NONE } from './logic.ts';
import { expectLiteral, expectObject, Options, soleEntry } from './options.ts';
import { matching, parseWildcard } from './patterns.ts';

const MAX_TERMS = 65_536;

/** `{"term": {"ip_proto": "tcp"}}` */
export function compileTerm(body: Json, context: FilterContext): Filter {
  const { name, value, ignoreCase } = readValueQuery('term', body, []);
  return onField(name, context, (field) =>
    ignoreCase && field.type === 'keyword'
      ? matching(field, { whole: String(value) }, true)
      : equalTo(field, value, context),
  );
}

/** `{"prefix": {"host": "edge-"}}` */
export function compilePrefix(body: Json, context: FilterContext): Filter {
  const { name, value, ignoreCase } = readValueQuery('prefix', body, ['rewrite']);
  return onField(name, context, (field) => matching(field, { prefix: String(value) }, ignoreCase));
}

/** `{"wildcard": {"host": "edge-*.net"}}` */
export function compileWildcard(body: Json, context: FilterContext): Filter {
  const { name, value, ignoreCase } = readValueQuery('wildcard', body, ['rewrite', 'wildcard']);
  return onField(name, context, (field) => matching(field, parseWildcard(String(value)), ignoreCase));
}

/** `{"terms": {"port_dst": [80, 443]}}` */
export function compileTerms(body: Json, context: FilterContext): Filter {
  const entries = Object.entries(expectObject('terms', body)).filter(
    ([key, value]) => key !== 'boost' || Array.isArray(value),
  );
  const [name, list] = soleEntry('terms', Object.fromEntries(entries), 'field');
  if (!Array.isArray(list)) {
    throw new QueryError('parsing_exception', `[terms] needs an array for [${name}]; a lookup is not supported`);
  }
  if (list.length > MAX_TERMS) {
    throw new QueryError('illegal_argument_exception', `[terms] takes ${MAX_TERMS} values, not ${list.length}`);
  }
  const values = list.map((value) => expectLiteral('terms', value));
  return onField(name, context, (field) => anyOf(values.map((value) => equalTo(field, value, context))));
}

/** `{"exists": {"field": "as_path"}}` */
export function compileExists(body: Json, context: FilterContext): Filter {
  const options = new Options('exists', body, ['field', 'boost']);
  return exists(options.text('field') || options.missing('field'), context);
}

const LOWER_KEYS = { open: 'gt', closed: 'gte', value: 'from', inclusive: 'include_lower' } as const;
const UPPER_KEYS = { open: 'lt', closed: 'lte', value: 'to', inclusive: 'include_upper' } as const;
const RANGE_KEYS = [
  ...Object.values(LOWER_KEYS),
  ...Object.values(UPPER_KEYS),
  'format',
  'time_zone',
  'boost',
] as const;

/** `{"range": {"@timestamp": {"gte": "now-1h"}}}` */
export function compileRange(body: Json, context: FilterContext): Filter {
  const [name, definition] = soleEntry('range', body, 'field');
  const options = new Options('range', definition, RANGE_KEYS);
  const limits = { lower: readLimit(options, LOWER_KEYS), upper: readLimit(options, UPPER_KEYS) };
  const formatName = options.text('format');
  const format = formatName === undefined ? undefined : DateFormat.of(formatName);
  const zone = options.text('time_zone');
  requestedZone(zone);
  return onField(name, context, (field) => within(field, limits, { ...context, format, zone }));
}

/** Where several keys set the same end, the last one wins, as in Elasticsearch. */
function readLimit(
  options: Options<(typeof RANGE_KEYS)[number]>,
  keys: typeof LOWER_KEYS | typeof UPPER_KEYS,
): Limit | null {
  let value: Limit['value'] | undefined;
  let inclusive = true;
  for (const key of options.keys()) {
    if (key === keys.open || key === keys.closed || key === keys.value) value = options.literal(key);
    if (key === keys.open || key === keys.closed) inclusive = key === keys.closed;
    if (key === keys.inclusive) inclusive = options.flag(key) ?? true;
  }
  return value === undefined ? null : { value, inclusive };
}

/** Reads both `{field: value}` and `{field: {value, …}}`. */
function readValueQuery(type: string, body: Json, otherKeys: ('rewrite' | 'wildcard')[]) {
  const [name, definition] = soleEntry(type, body, 'field');
  const long = isJsonObject(definition) ? definition : { value: definition };
  const options = new Options(type, long, ['value', 'case_insensitive', 'boost', ...otherKeys]);
  const value = options.literal('value') ?? options.literal('wildcard') ?? options.missing('value');
  return { name, value, ignoreCase: options.flag('case_insensitive') ?? false };
}

function onField(name: string, context: FilterContext, compile: (field: Field) => Filter): Filter {
  const field = findField(name, context);
  return field ? compile(field) : NONE;
}
