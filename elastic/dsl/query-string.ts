import type { Filter } from '../../query/index.ts';
import type { Json } from '../../values/json.ts';
import { Options } from '../../values/options.ts';
import { type FilterContext, parsingError, readFieldNames } from '../context.ts';
import { compileLucene } from '../lucene/compile.ts';

/** These tune scores, synonyms or fuzzy terms, of which there are none. */
export const WITHOUT_EFFECT = [
  'auto_generate_synonyms_phrase_query',
  'boost',
  'enable_position_increments',
  'fuzziness',
  'fuzzy_max_expansions',
  'fuzzy_prefix_length',
  'fuzzy_rewrite',
  'fuzzy_transpositions',
  'max_determinized_states',
  'rewrite',
  'tie_breaker',
] as const;

const KEYS = [
  'query',
  'default_field',
  'fields',
  'default_operator',
  'lenient',
  'time_zone',
  'minimum_should_match',
  'phrase_slop',
  'escape',
  'type',
  'analyzer',
  'allow_leading_wildcard',
  'analyze_wildcard',
  ...WITHOUT_EFFECT,
] as const;

/** `{"query_string": {"query": "ip_proto:tcp AND -port_dst:22"}}` */
export function compileQueryString(body: Json, context: FilterContext): Filter {
  const options = new Options('query_string', body, KEYS);
  const defaultField = options.text('default_field');
  const fields = readFieldNames(options.list('fields'));
  if (options.integer('phrase_slop', 0)) options.reject('phrase_slop', '0');
  if (options.flag('escape')) options.reject('escape', 'false');
  options.choice('type', ['best_fields', 'most_fields']);
  if (defaultField !== undefined && fields.length > 0) {
    throw parsingError('[query_string] takes [default_field] or [fields], not both');
  }
  return compileLucene(options.text('query') ?? options.missing('query'), context, {
    defaultFields: defaultField === undefined ? fields : [defaultField],
    defaultOperator: options.choice('default_operator', ['and', 'or']),
    minimumShouldMatch: options.text('minimum_should_match'),
    analyzer: options.choice('analyzer', ['standard']),
    lenient: options.flag('lenient'),
    zone: options.text('time_zone'),
    allowLeadingWildcard: options.flag('allow_leading_wildcard'),
    analyzeWildcard: options.flag('analyze_wildcard'),
  });
}
