import { ALL, combineClauses, type Filter, NONE } from '../../query/index.ts';
import type { Json } from '../../values/json.ts';
import { Options } from '../../values/options.ts';
import type { FilterContext } from '../context.ts';
import { queryError } from '../context.ts';

export type CompileInner = (query: Json, context?: FilterContext) => Filter;

const CLAUSE_KEYS = ['must', 'filter', 'should', 'must_not'] as const;
const BOOL_KEYS = [...CLAUSE_KEYS, 'minimum_should_match', 'adjust_pure_negative', 'boost'] as const;

/** `{"bool": {"filter": […], "must_not": …}}` */
export function compileBool(body: Json, _context: FilterContext, compileInner: CompileInner): Filter {
  const options = new Options('bool', body, BOOL_KEYS, 'x_content_parse_exception');
  // Java clients spell out this default.
  if (options.flag('adjust_pure_negative') === false) options.reject('adjust_pure_negative', 'true');
  const compile = (query: Json) => compileInner(query);
  const must = [...options.list('must'), ...options.list('filter')].map(compile);
  const should = options.list('should').map(compile);
  const mustNot = options.list('must_not').map(compile);
  if (must.length + should.length + mustNot.length === 0) return ALL;
  const minimum = minimumShouldMatch(options.text('minimum_should_match') ?? '0', should.length);
  return combineClauses({ must, should, mustNot }, minimum);
}

/** `{"constant_score": {"filter": …}}` */
export function compileConstantScore(body: Json, _context: FilterContext, compileInner: CompileInner): Filter {
  const options = new Options('constant_score', body, ['filter', 'boost']);
  return compileInner(options.json('filter') ?? options.missing('filter'));
}

/** `2`, `75%`, `-1` (all but one), or conditions such as `2<-25% 9<-3`, each for more clauses than its number. */
export function minimumShouldMatch(specification: string, clauses: number): number {
  const rules = specification
    .split('<')
    .map((side) => side.trim())
    .join('<')
    .split(/\s+/);
  let minimum = clauses;
  for (const rule of rules) {
    const match = /^(?:(\d+)<)?(-?\d+)(%?)$/.exec(rule);
    if (!match) throw queryError(`[minimum_should_match] must be like 2, -1, 75% or 3<90%, not [${specification}]`);
    const [, threshold, amount, percent] = match;
    if (threshold !== undefined && clauses <= Number(threshold)) break;
    const count = percent ? Math.trunc((clauses * Number(amount)) / 100) : Number(amount);
    minimum = Number(amount) < 0 ? clauses + count : count;
  }
  return minimum;
}

/** `{"nested": {"path": "ports", "query": …}}` */
export function compileNested(body: Json, context: FilterContext, compileInner: CompileInner): Filter {
  const options = new Options('nested', body, ['path', 'query', 'score_mode', 'ignore_unmapped', 'boost']);
  options.choice('score_mode', ['avg', 'max', 'min', 'none', 'sum']);
  const path = options.text('path') ?? options.missing('path');
  const query = options.json('query') ?? options.missing('query');
  const { fields } = context;
  const scope = fields.nestedAround(path);
  if (scope.at(-1) !== path) {
    if (options.flag('ignore_unmapped')) return NONE;
    throw queryError(`[nested] failed to find nested object under path [${path}]`);
  }
  const filter = compileInner(query, { ...context, fields: fields.within(scope) });
  const paths = nestedPathsBetween(fields.scope, scope);
  if (paths.length === 0 || filter.kind === 'none') return NONE;
  return paths.reduceRight<Filter>((inner, path) => ({ kind: 'nested', path, filter: inner }), filter);
}

/** The paths of the nested objects that lead from one scope into another. Empty unless `to` lies inside `from`. */
export function nestedPathsBetween(from: readonly string[], to: readonly string[]): string[] {
  return from.every((path, depth) => to[depth] === path) ? to.slice(from.length) : [];
}
