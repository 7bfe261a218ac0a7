import { type Aggregation, ALL, anyOf, bucketsOf, type Filter, NONE, not } from '../../../query/index.ts';
import { illegalArgument } from '../../../values/errors.ts';
import { isJsonObject, type JsonObject } from '../../../values/json.ts';
import { mapYielding } from '../../../values/time-slice.ts';
import { compileFilter } from '../../dsl/compile.ts';
import { nestedPathsBetween } from '../../dsl/compound-queries.ts';
import { hasValue } from '../../dsl/conditions.ts';
import {
  type AggregationRequest,
  byLabel,
  type CompiledAggregation,
  type CompiledAggregations,
  renderBucket,
} from '../aggregation.ts';
import { ANY_TYPE, INPUT_KEYS, readInput } from '../input.ts';

/** A bucket that is in the reply even if it is empty. `heading` is what it shows before its count. */
export interface FixedBucket {
  heading: JsonObject;
  filter: Filter;
}

/** `{"filter": {"term": {"ip_proto": "tcp"}}}` */
export function compileSingleFilter(request: AggregationRequest): CompiledAggregation {
  return singleBucket(request, compileFilter(request.body, request.context));
}

/** `{"missing": {"field": "as_path"}}` */
export function compileMissing(request: AggregationRequest): CompiledAggregation {
  const { field, missing, isEmpty } = readInput(request.options(INPUT_KEYS), ANY_TYPE, request);
  if (isEmpty) return singleBucket(request, ALL);
  return singleBucket(request, missing === undefined ? not(hasValue(field)) : NONE);
}

/** `{"filters": {"filters": {"web": …, "dns": …}}}`, or with an array for buckets without labels. */
export function compileFilters(request: AggregationRequest): CompiledAggregation {
  const options = request.options(['filters', 'keyed', 'other_bucket', 'other_bucket_key']);
  const given = options.json('filters') ?? options.missing('filters');
  const queries = typeof given === 'object' ? Object.entries(given) : [];
  if (queries.length === 0) options.reject('filters', 'one or more queries', 'illegal_argument_exception');
  const labelled = isJsonObject(given);
  if (labelled) queries.sort(([left], [right]) => (left < right ? -1 : 1));

  const bucket = (key: string, filter: Filter): FixedBucket => ({ heading: labelled ? { key } : {}, filter });
  const buckets = queries.map(([label, query]) => bucket(label, compileFilter(query, request.context)));
  const otherLabel = options.text('other_bucket_key');
  if (options.flag('other_bucket') ?? otherLabel !== undefined) {
    buckets.push(bucket(otherLabel ?? '_other_', not(anyOf(buckets.map(({ filter }) => filter)))));
  }
  return fixedBuckets(request, buckets, labelled && (options.flag('keyed') ?? true));
}

export function fixedBuckets(request: AggregationRequest, buckets: FixedBucket[], keyed: boolean): CompiledAggregation {
  const children = request.compileChildren();
  return {
    plan: { kind: 'filters', filters: buckets.map(({ filter }) => filter), children: children.plans },
    *render(result, budget) {
      budget.spend(buckets.length);
      const found = bucketsOf(result);
      const all = yield* mapYielding(buckets, ({ heading }, index) =>
        renderBucket(heading, found[index], children, budget),
      );
      const rendered = yield* children.finish(all);
      return { buckets: keyed ? byLabel(rendered) : rendered };
    },
  };
}

function singleBucket(request: AggregationRequest, filter: Filter): CompiledAggregation {
  const children = request.compileChildren();
  return oneBucket({ kind: 'filters', filters: [filter], children: children.plans }, children);
}

/** A single-bucket aggregation, such as `filter` or `nested`. */
function oneBucket(plan: Aggregation | null, children: CompiledAggregations): CompiledAggregation {
  return {
    plan,
    render: (result, budget) => renderBucket({}, bucketsOf(result)[0], children, budget),
    orderTarget(steps, key) {
      if (steps.length > 0) return children.orderTarget(steps, key);
      if (key !== undefined && key !== 'doc_count') return children.orderTarget([key], undefined);
      return { path: [], statistic: 'records', read: (rendered) => rendered.doc_count };
    },
  };
}

/** `{"nested": {"path": "ports"}}`. A path that leads to no nested objects gives an empty bucket. */
export function compileNested(request: AggregationRequest): CompiledAggregation {
  const options = request.options(['path']);
  const path = options.text('path') ?? options.missing('path');
  const { fields } = request.context;
  const scope = fields.nestedAround(path);
  const down = scope.at(-1) === path ? nestedPathsBetween(fields.scope, scope) : [];
  const children = request.compileChildren({ fields: fields.within(scope.length > 0 ? scope : [path]) });
  return oneBucket(down.length === 0 ? null : { kind: 'nested', up: 0, down, children: children.plans }, children);
}

/** `{"reverse_nested": {}}` goes back to the records, and with a `path` to the nested objects on the way there. */
export function compileReverseNested(request: AggregationRequest): CompiledAggregation {
  const path = request.options(['path']).text('path');
  const { fields } = request.context;
  const depth = path === undefined ? 0 : fields.scope.indexOf(path) + 1;
  if (fields.scope.length === 0 || (path !== undefined && depth === 0)) {
    const around = path === undefined ? 'a [nested] aggregation' : `a [nested] aggregation at or below [${path}]`;
    throw illegalArgument(`[reverse_nested] [${request.name}] must be inside ${around}`);
  }
  const children = request.compileChildren({ fields: fields.within(fields.scope.slice(0, depth)) });
  return oneBucket({ kind: 'nested', up: fields.scope.length - depth, down: [], children: children.plans }, children);
}
