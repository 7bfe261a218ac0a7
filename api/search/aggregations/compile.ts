import type { FilterContext } from '../../../query/dsl/context.ts';
import { expectObject, soleEntry } from '../../../query/dsl/options.ts';
import { QueryError } from '../../../query/errors.ts';
import type { Aggregation } from '../../../query/plan.ts';
import type { Json } from '../../../storage/values/json.ts';
import type { AggregationCompiler, CompiledAggregation, CompiledAggregations } from './aggregation.ts';
import { compileDateHistogram } from './date-histogram.ts';
import { compileFilters, compileSingleFilter } from './filters.ts';
import { metricCompiler } from './metrics.ts';
import { compileMultiTerms, compileTerms } from './terms.ts';

const AGGREGATIONS = new Map<string, AggregationCompiler>([
  ['avg', metricCompiler('avg')],
  ['date_histogram', compileDateHistogram],
  ['filter', compileSingleFilter],
  ['filters', compileFilters],
  ['max', metricCompiler('max')],
  ['min', metricCompiler('min')],
  ['multi_terms', compileMultiTerms],
  ['sum', metricCompiler('sum')],
  ['terms', compileTerms],
  ['value_count', metricCompiler('count')],
]);

/** Real dashboards reach 14. */
const MAX_DEPTH = 50;

/** Compiles the aggregations of a search body or of another aggregation, under either spelling of the key. */
export function compileAggregations(
  parent: { aggs?: Json; aggregations?: Json },
  context: FilterContext,
  depth = 1,
): CompiledAggregations {
  if (parent.aggs !== undefined && parent.aggregations !== undefined) {
    throw new QueryError('parsing_exception', '[aggs] and [aggregations] are the same key; give only one');
  }
  const plans: Aggregation[] = [];
  const definitions = Object.entries(expectObject('aggs', parent.aggs ?? parent.aggregations ?? {}));
  const members = definitions.map(([name, definition]) => {
    const compiled = compileAggregation(name, definition, context, depth);
    return { name, compiled, index: compiled.plan ? plans.push(compiled.plan) - 1 : null };
  });
  return {
    names: members.map(({ name }) => name),
    plans,
    render: (results, budget) =>
      Object.fromEntries(
        members.map(({ name, compiled, index }) => [
          name,
          compiled.render(index === null ? undefined : results?.[index], budget),
        ]),
      ),
    orderTarget([first, ...rest], key) {
      const member = members.find(({ name }) => name === first);
      const target = member?.compiled.orderTarget?.(rest, key);
      if (!member || !target) return undefined;
      if (target === 'constant' || member.index === null) return 'constant';
      return { ...target, path: [member.index, ...target.path] };
    },
  };
}

function compileAggregation(name: string, json: Json, context: FilterContext, depth: number): CompiledAggregation {
  if (depth > MAX_DEPTH) throw new QueryError('illegal_argument_exception', `aggregations may nest ${MAX_DEPTH} deep`);
  if (!/^[^[\]>]+$/.test(name)) {
    throw new QueryError('parsing_exception', `the aggregation name [${name}] is empty or holds "[", "]" or ">"`);
  }
  const { aggs, aggregations, meta, ...definition } = expectObject(name, json);
  const [type, body] = soleEntry(name, definition, 'type of aggregation');
  const compile = AGGREGATIONS.get(type);
  if (!compile) {
    const supported = [...AGGREGATIONS.keys()].join(', ');
    throw new QueryError('parsing_exception', `the aggregation [${type}] is not supported; these are: ${supported}`);
  }
  const children = compileAggregations({ aggs, aggregations }, context, depth + 1);
  const compiled = compile({ name, type, body, children, context });
  if (meta === undefined) return compiled;
  const echo = expectObject('meta', meta);
  return { ...compiled, render: (result, budget) => ({ meta: echo, ...compiled.render(result, budget) }) };
}
