import { NONE } from '../../query/filter/logic.ts';
import type { Filter } from '../../query/plan.ts';
import { WeirError } from '../../values/errors.ts';
import type { Json } from '../../values/json.ts';
import { Options } from '../../values/options.ts';
import type { CompileInner } from './compound-queries.ts';
import type { FilterContext } from './context.ts';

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
    throw new WeirError('query_shard_exception', `[nested] failed to find nested object under path [${path}]`);
  }
  const filter = compileInner(query, { ...context, fields: fields.within(scope) });
  const steps = stepsDown(fields.scope, scope);
  if (steps.length === 0 || filter.kind === 'none') return NONE;
  return steps.reduceRight<Filter>((inner, step) => ({ kind: 'nested', path: step, filter: inner }), filter);
}

/** The nested objects to pass through; none unless the second scope lies inside the first. */
export function stepsDown(from: readonly string[], to: readonly string[]): string[] {
  return from.every((path, depth) => to[depth] === path) ? to.slice(from.length) : [];
}
