import { compileFilter } from '../../../query/dsl/compile.ts';
import { anyOf, not } from '../../../query/dsl/logic.ts';
import { isJsonObject } from '../../../storage/values/json.ts';
import {
  type AggregationRequest,
  bucketsOf,
  type CompiledAggregation,
  readOptions,
  renderContents,
} from './aggregation.ts';

/** `{"filter": {"term": {"ip_proto": "tcp"}}}` */
export function compileSingleFilter({ body, children, context }: AggregationRequest): CompiledAggregation {
  return {
    plan: { kind: 'filters', filters: [compileFilter(body, context)], children: children.plans },
    render: (result, budget) => renderContents(bucketsOf(result)[0], children, budget),
    orderTarget(steps, key) {
      if (steps.length > 0) return children.orderTarget(steps, key);
      if (key === undefined || key === 'doc_count') return { path: [], statistic: 'records' };
      return children.orderTarget([key], undefined);
    },
  };
}

/** `{"filters": {"filters": {"web": …, "dns": …}}}`, or with an array for buckets without labels. */
export function compileFilters(request: AggregationRequest): CompiledAggregation {
  const { children, context } = request;
  const options = readOptions(request, ['filters', 'keyed', 'other_bucket', 'other_bucket_key']);
  const given = options.json('filters') ?? options.missing('filters');
  const queries = typeof given === 'object' ? Object.entries(given) : [];
  if (queries.length === 0) options.reject('filters', 'one or more queries', 'illegal_argument_exception');
  const labelled = isJsonObject(given);
  if (labelled) queries.sort(([left], [right]) => (left < right ? -1 : 1));

  const labels = queries.map(([label]) => label);
  const filters = queries.map(([, query]) => compileFilter(query, context));
  const otherLabel = options.text('other_bucket_key');
  if (options.flag('other_bucket') ?? otherLabel !== undefined) {
    labels.push(otherLabel ?? '_other_');
    filters.push(not(anyOf(filters)));
  }
  const keyed = options.flag('keyed') ?? true;
  return {
    plan: { kind: 'filters', filters, children: children.plans },
    render(result, budget) {
      budget.spend(labels.length);
      const found = bucketsOf(result);
      const buckets = labels.map((_, index) => renderContents(found[index], children, budget));
      if (!labelled) return { buckets };
      if (!keyed) return { buckets: buckets.map((bucket, index) => ({ key: labels[index], ...bucket })) };
      return { buckets: Object.fromEntries(buckets.map((bucket, index) => [labels[index], bucket])) };
    },
  };
}
