import { anyOf, type Filter, NONE } from '../../query/index.ts';
import { DATASET_FIELD, type Field, ID_FIELD } from '../../storage/schema/index.ts';
import { DateFormat } from '../../values/dates/format.ts';
import { illegalArgument } from '../../values/errors.ts';
import { isJsonObject, type Json } from '../../values/json.ts';
import { expectLiteral, expectObject, type Literal, Options, soleEntry } from '../../values/options.ts';
import { requestedZone } from '../../values/time-zone.ts';
import { analyzerFor, type FilterContext, findStoredField, parsingError } from '../context.ts';
import { translateRegex } from '../lucene/regex.ts';
import { equalTo, exists, type RangeEnd } from './conditions.ts';
import { equalToAny, withinAny } from './mixed-types.ts';
import { matchesPattern, parseWildcard, wholeOrAnyWord } from './text.ts';

const MAX_TERMS = 65_536;
const VALUE_KEYS = ['value', 'case_insensitive', 'boost'] as const;

/** `{"term": {"ip_proto": "tcp"}}` */
export function compileTerm(body: Json, context: FilterContext): Filter {
  const { name, value, ignoreCase } = readValueQuery('term', body, []);
  return onTerms(name, [value], context, (field) =>
    ignoreCase && field.type === 'keyword' && !field.normalizer
      ? matchesPattern(field, { whole: String(value) }, true)
      : equalToTerm(field, value, context),
  );
}

/** `{"prefix": {"host": "edge-"}}` */
export function compilePrefix(body: Json, context: FilterContext): Filter {
  const { name, value, ignoreCase } = readValueQuery('prefix', body, ['rewrite']);
  return onValueOrWord(name, context, (field) => matchesPattern(field, { prefix: String(value) }, ignoreCase));
}

/** `{"wildcard": {"host": "edge-*.net"}}` */
export function compileWildcard(body: Json, context: FilterContext): Filter {
  const { name, value, ignoreCase } = readValueQuery('wildcard', body, ['rewrite', 'wildcard']);
  return onValueOrWord(name, context, (field) => matchesPattern(field, parseWildcard(String(value)), ignoreCase));
}

/** `{"regexp": {"host": "edge-[0-9]+"}}` */
export function compileRegexp(body: Json, context: FilterContext): Filter {
  const keys = ['rewrite', 'flags', 'max_determinized_states'] as const;
  const { name, value, ignoreCase, options } = readValueQuery('regexp', body, keys);
  const regex = translateRegex(String(value), options.text('flags'));
  return onValueOrWord(name, context, (field) => matchesPattern(field, { regex }, ignoreCase));
}

/** `{"ids": {"values": ["1", "2"]}}` */
export function compileIds(body: Json, context: FilterContext): Filter {
  return compileTerms({ [ID_FIELD.name]: new Options('ids', body, ['values', 'boost']).list('values') }, context);
}

/** `{"terms": {"port_dst": [80, 443]}}` */
export function compileTerms(body: Json, context: FilterContext): Filter {
  const entries = Object.entries(expectObject('terms', body)).filter(
    ([key, value]) => key !== 'boost' || Array.isArray(value),
  );
  const [name, list] = soleEntry('terms', Object.fromEntries(entries), 'field');
  if (!Array.isArray(list)) throw parsingError(`[terms] needs an array for [${name}]; a lookup is not supported`);
  const maxTerms = context.fields.leastLimit('index.max_terms_count', MAX_TERMS);
  if (list.length > maxTerms) {
    throw illegalArgument(`[terms] takes ${maxTerms} values, not ${list.length}; see index.max_terms_count`);
  }
  const values = list.map((value) => expectLiteral('terms', value));
  return onTerms(name, values, context, (field, value) => equalToTerm(field, value, context));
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
  const limits = { lower: readRangeEnd(options, LOWER_KEYS), upper: readRangeEnd(options, UPPER_KEYS) };
  const formatName = options.text('format');
  const format = formatName === undefined ? undefined : DateFormat.of(formatName);
  const zone = options.text('time_zone');
  requestedZone(zone);
  const valueContext = format || zone ? { ...context, format, zone } : context;
  return onField(name, context, (field) => withinAny(field, limits, valueContext));
}

/** Where several keys set the same end, the last one wins, as in Elasticsearch. */
function readRangeEnd(
  options: Options<(typeof RANGE_KEYS)[number]>,
  keys: typeof LOWER_KEYS | typeof UPPER_KEYS,
): RangeEnd | null {
  let value: RangeEnd['value'] | undefined;
  let inclusive = true;
  for (const key of options.keys()) {
    if (key === keys.open || key === keys.closed || key === keys.value) value = options.literal(key);
    if (key === keys.open || key === keys.closed) inclusive = key === keys.closed;
    if (key === keys.inclusive) inclusive = options.flag(key) ?? true;
  }
  return value === undefined ? null : { value, inclusive };
}

/** Reads both `{field: value}` and `{field: {value, …}}`. */
function readValueQuery<Key extends string>(type: string, body: Json, otherKeys: readonly Key[]) {
  const [name, definition] = soleEntry(type, body, 'field');
  const long = isJsonObject(definition) ? definition : { value: definition };
  const options = new Options<Key | 'wildcard' | (typeof VALUE_KEYS)[number]>(type, long, [
    ...VALUE_KEYS,
    ...otherKeys,
  ]);
  const value = options.literal('value') ?? options.literal('wildcard') ?? options.missing('value');
  return { name, value, ignoreCase: options.flag('case_insensitive') ?? false, options };
}

/** The name of an index may be a pattern wherever it is written. */
function equalToTerm(field: Field, value: Literal, context: FilterContext): Filter {
  return field === DATASET_FIELD ? matchesPattern(field, parseWildcard(String(value))) : equalTo(field, value, context);
}

function onTerms(
  name: string,
  values: Literal[],
  context: FilterContext,
  compile: (field: Field, value: Literal) => Filter,
): Filter {
  const asText = (texts: Literal[]) =>
    onValueOrWord(name, context, (field) => anyOf(texts.map((value) => compile(field, value))));
  return onField(name, context, (field) => equalToAny(name, field, values, context, asText));
}

function onValueOrWord(name: string, context: FilterContext, compile: (field: Field) => Filter): Filter {
  return onField(name, context, (field) => {
    const analyzer = analyzerFor(name, field, context);
    return analyzer ? wholeOrAnyWord(analyzer, compile(field)) : compile(field);
  });
}

function onField(name: string, context: FilterContext, compile: (field: Field) => Filter): Filter {
  const field = findStoredField(name, context);
  return field ? compile(field) : NONE;
}
