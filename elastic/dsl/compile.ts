import { ALL, type Filter, NONE } from '../../query/index.ts';
import { isJsonObject, type Json } from '../../values/json.ts';
import { Options, soleEntry } from '../../values/options.ts';
import { checkDepth, type FilterContext, parsingError } from '../context.ts';
import { type CompileInner, compileBool, compileConstantScore, compileNested } from './compound-queries.ts';
import {
  compileExists,
  compileIds,
  compilePrefix,
  compileRange,
  compileRegexp,
  compileTerm,
  compileTerms,
  compileWildcard,
} from './field-queries.ts';
import { compileMultiMatch, matchCompiler } from './match-queries.ts';
import { compileQueryString } from './query-string.ts';

type QueryCompiler = (body: Json, context: FilterContext, compileInner: CompileInner) => Filter;

const QUERIES = new Map<string, QueryCompiler>([
  ['bool', compileBool],
  ['constant_score', compileConstantScore],
  ['exists', compileExists],
  ['ids', compileIds],
  ['match', matchCompiler('match')],
  ['match_all', constant('match_all', ALL)],
  ['match_none', constant('match_none', NONE)],
  ['match_phrase', matchCompiler('match_phrase')],
  ['multi_match', compileMultiMatch],
  ['nested', compileNested],
  ['prefix', compilePrefix],
  ['query_string', compileQueryString],
  ['range', compileRange],
  ['regexp', compileRegexp],
  ['term', compileTerm],
  ['terms', compileTerms],
  ['wildcard', compileWildcard],
]);

/** Compiles Elasticsearch's query DSL. No query at all matches everything. */
export function compileFilter(query: Json | undefined, context: FilterContext): Filter {
  return query === undefined ? ALL : compileQuery(query, context, 1);
}

function compileQuery(query: Json, context: FilterContext, depth: number): Filter {
  checkDepth('queries', depth, context);
  const [type, body] = soleEntry('query', query, 'type of query');
  if (!isJsonObject(body)) throw parsingError(`[${type}] query malformed, no start_object after query name`);
  const compile = QUERIES.get(type);
  if (!compile) {
    const supported = [...QUERIES.keys()].join(', ');
    throw parsingError(`the query [${type}] is not supported; these are: ${supported}`);
  }
  return compile(body, context, (inner, within = context) => compileQuery(inner, within, depth + 1));
}

function constant(type: string, filter: Filter): QueryCompiler {
  return (body) => {
    new Options(type, body, ['boost']);
    return filter;
  };
}
