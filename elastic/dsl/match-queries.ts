import { ALL, anyOf, type Filter, NONE, splitWords } from '../../query/index.ts';
import type { Analyzer, Field } from '../../storage/schema/index.ts';
import { isJsonObject, type Json } from '../../values/json.ts';
import { Options, soleEntry } from '../../values/options.ts';
import { analyzerFor, type FilterContext, findFields, findStoredField, readFieldNames } from '../context.ts';
import { minimumShouldMatch } from './compound-queries.ts';
import { equalTo, leniently, onDefaultFields } from './conditions.ts';
import { equalToAny } from './mixed-types.ts';
import { hasPhrase, hasSomeWords } from './text.ts';

/** These tune scores, synonyms or fuzzy terms, of which there are none. Java clients spell out their defaults. */
export const WITHOUT_EFFECT = [
  'auto_generate_synonyms_phrase_query',
  'boost',
  'fuzzy_transpositions',
  'max_expansions',
  'prefix_length',
  'tie_breaker',
] as const;
const KEYS = [
  'query',
  'operator',
  'minimum_should_match',
  'zero_terms_query',
  'lenient',
  'slop',
  'analyzer',
  ...WITHOUT_EFFECT,
] as const;

/** `{"match": {"message": "link down"}}` and the same with `match_phrase`. */
export function matchCompiler(type: 'match' | 'match_phrase') {
  return (body: Json, context: FilterContext): Filter => {
    const [name, definition] = soleEntry(type, body, 'field');
    const options = new Options(type, isJsonObject(definition) ? definition : { query: definition }, KEYS);
    const test = readMatch(options, type === 'match_phrase', false, context);
    const field = findStoredField(name, context);
    return field ? test(name, field) : NONE;
  };
}

/** `{"multi_match": {"query": "link down", "fields": ["message", "error.*"]}}` */
export function compileMultiMatch(body: Json, context: FilterContext): Filter {
  const options = new Options('multi_match', body, [...KEYS, 'fields', 'type']);
  const isPhrase = options.choice('type', ['best_fields', 'most_fields', 'phrase']) === 'phrase';
  const given = readFieldNames(options.list('fields'));
  const test = readMatch(options, isPhrase, given.length === 0 || given.includes('*'), context);
  const onAny = (names: string[]) =>
    anyOf(names.flatMap((name) => findFields(name, context).map((field) => test(name, field))));
  return given.length > 0 ? onAny(given) : onDefaultFields(context, onAny);
}

function readMatch(
  options: Options<(typeof KEYS)[number]>,
  isPhrase: boolean,
  lenientByDefault: boolean,
  context: FilterContext,
): (name: string, field: Field) => Filter {
  const value = options.literal('query') ?? options.missing('query');
  if (options.integer('slop', 0)) options.reject('slop', '0');
  const asked = options.choice('analyzer', ['standard']);
  const needsAll = options.choice('operator', ['and', 'or']) === 'and';
  const byAnalyzer = (analyzer: Analyzer) => {
    const words = splitWords(String(value), analyzer);
    const minimum = options.text('minimum_should_match') ?? '1';
    return { words, needed: needsAll ? words.length : minimumShouldMatch(minimum, words.length) };
  };
  const standard = byAnalyzer('standard');
  const withoutWords = options.choice('zero_terms_query', ['none', 'all']) === 'all' ? ALL : NONE;
  const lenient = options.flag('lenient') ?? lenientByDefault;

  const asText = (name: string, field: Field) => {
    const analyzer = analyzerFor(name, field, context, asked);
    if (!analyzer) {
      return lenient ? leniently(() => equalTo(field, value, context)) : equalTo(field, value, context);
    }
    const { words, needed } = analyzer === 'standard' ? standard : byAnalyzer(analyzer);
    if (words.length === 0) return withoutWords;
    // As in Elasticsearch, `minimum_should_match` does not apply to a single word.
    return isPhrase || words.length === 1
      ? hasPhrase(field, analyzer, String(value))
      : hasSomeWords(field, analyzer, words, needed);
  };
  return (name, field) => equalToAny(name, field, [value], context, () => asText(name, field));
}
