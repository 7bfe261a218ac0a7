import { type Filter, type Search, TIERS } from '../query/index.ts';
import type { Json } from '../values/json.ts';
import { Options } from '../values/options.ts';
import type { FilterContext, ScopeContext } from './context.ts';
import { compileFilter } from './dsl/compile.ts';
import { compileLucene } from './lucene/compile.ts';

export type UrlParameters = Record<string, string | undefined>;

/** The route acts on these: they choose the datasets, the time allowed, or the way the reply is printed. */
const HANDLED_BY_ROUTE = [
  'allow_no_indices',
  'expand_wildcards',
  'ignore_unavailable',
  'timeout',
  'human',
  'pretty',
] as const;

/** These are about shards, caches and tuning, and cannot change an answer. */
export const WITHOUT_EFFECT = [
  'batched_reduce_size',
  'ccs_minimize_roundtrips',
  'error_trace',
  'ignore_throttled',
  'max_concurrent_shard_requests',
  'pre_filter_shard_size',
  'preference',
  'request_cache',
  'routing',
  'search_type',
  'stats',
] as const;

const SHARED_KEYS = [
  'q',
  'df',
  'default_operator',
  'lenient',
  'analyze_wildcard',
  'tier',
  'allow_partial_search_results',
  ...HANDLED_BY_ROUTE,
  ...WITHOUT_EFFECT,
] as const;
type SharedKey = (typeof SHARED_KEYS)[number];

/** Refuses any parameter but those of every search route and the route's own `keys`. */
export function readParameters<Key extends string>(
  parameters: UrlParameters,
  keys: readonly Key[],
): Options<Key | SharedKey> {
  const given = Object.entries(parameters).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return new Options('URL', Object.fromEntries(given), [...SHARED_KEYS, ...keys], 'illegal_argument_exception');
}

/** A `q` in the URL replaces the body's query, which must still be valid. */
export function compileFilterAndTier(
  query: Json | undefined,
  url: Options<SharedKey>,
  context: ScopeContext,
): Pick<Search, 'filter' | 'tier' | 'allowPartial'> {
  const bodyFilter = compileFilter(query, context);
  return {
    filter: compileUrlQuery(url, context) ?? bodyFilter,
    tier: url.choice('tier', TIERS) ?? null,
    allowPartial: url.flag('allow_partial_search_results') ?? context.allowPartial ?? false,
  };
}

function compileUrlQuery(url: Options<SharedKey>, context: FilterContext): Filter | undefined {
  const text = url.text('q');
  if (text === undefined) return undefined;
  const defaultField = url.text('df');
  return compileLucene(text, context, {
    defaultFields: defaultField === undefined ? [] : [defaultField],
    defaultOperator: url.choice('default_operator', ['and', 'or']),
    lenient: url.flag('lenient'),
    analyzeWildcard: url.flag('analyze_wildcard'),
  });
}
