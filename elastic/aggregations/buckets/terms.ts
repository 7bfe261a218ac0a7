import { ALL, allOf, anyOf, bucketsOf, type Filter, type GroupKey, not, type Terms } from '../../../query/index.ts';
import { printDouble } from '../../../script/index.ts';
import { type FieldType, type Scalar, shownName } from '../../../storage/schema/index.ts';
import type { JsonObject } from '../../../values/json.ts';
import { expectLiteral, Options } from '../../../values/options.ts';
import { mapYielding } from '../../../values/time-slice.ts';
import { equalTo } from '../../dsl/conditions.ts';
import { matchesPattern } from '../../dsl/text.ts';
import { translateRegex } from '../../lucene/regex.ts';
import {
  type AggregationRequest,
  type CompiledAggregation,
  type CompiledAggregations,
  renderBucket,
} from '../aggregation.ts';
import { type AggregationInput, ANY_TYPE, INPUT_KEYS, keyOf, readInput } from '../input.ts';
import { compileOrder } from '../order.ts';

/** These trade accuracy or memory between shards; counts here are always exact. */
export const WITHOUT_EFFECT = ['shard_size', 'shard_min_doc_count', 'collect_mode', 'execution_hint'] as const;
const SHARED_KEYS = ['size', 'min_doc_count', 'order', 'show_term_doc_count_error', ...WITHOUT_EFFECT] as const;

const TYPE_PREFIXES: Partial<Record<FieldType, string>> = {
  long: 'lterms',
  date: 'lterms',
  boolean: 'lterms',
  double: 'dterms',
};

/** `{"terms": {"field": "ip_src", "size": 10, "order": {"bytes": "desc"}}}` */
export function compileTerms(request: AggregationRequest): CompiledAggregation {
  const options = request.options([...INPUT_KEYS, ...SHARED_KEYS, 'include', 'exclude']);
  const input = readInput(options, ANY_TYPE, request);
  const { field, print } = input;
  const [include, exclude] = [readValueFilter(options, 'include', input), readValueFilter(options, 'exclude', input)];
  const keep = allOf([include ?? ALL, exclude ? not(exclude) : ALL]);
  const renderKey = ([key]: Scalar[]): JsonObject => {
    if (!print) return { key };
    return field.type === 'ip' ? { key: print(key) } : { key, key_as_string: print(key) };
  };
  return {
    ...compileGrouping(request, options, [input], keep, renderKey),
    typePrefix: TYPE_PREFIXES[field.type] ?? 'sterms',
  };
}

/** `{"multi_terms": {"terms": [{"field": "ip_src"}, {"field": "ip_dst"}]}}` */
export function compileMultiTerms(request: AggregationRequest): CompiledAggregation {
  const options = request.options(['terms', ...SHARED_KEYS]);
  options.integer('min_doc_count', 1);
  const inputs = options
    .list('terms')
    .map((json) => new Options('multi_terms', json, INPUT_KEYS, 'x_content_parse_exception'))
    .map((input) => readInput(input, ANY_TYPE, request));
  if (inputs.length < 2) options.reject('terms', 'two or more fields');
  return compileGrouping(request, options, inputs, ALL, (values) => {
    const key = values.map((value, index) => inputs[index].print?.(value) ?? value);
    const texts = key.map((part, index) =>
      inputs[index].field.type === 'double' && typeof part === 'number' ? printDouble(part) : String(part),
    );
    return { key, key_as_string: texts.join('|') };
  });
}

/** A bucket for every key that records have, in the order of keys. */
export function allTerms(fields: GroupKey[], children: CompiledAggregations): Terms {
  return { kind: 'terms', fields, size: Number.MAX_SAFE_INTEGER, minCount: 1, order: [], children: children.plans };
}

/** A list of values, or a regular expression. */
function readValueFilter(
  options: Options<'include' | 'exclude'>,
  key: 'include' | 'exclude',
  input: AggregationInput,
): Filter | undefined {
  const { field, context } = input;
  const json = options.json(key);
  if (json === undefined) return undefined;
  if (Array.isArray(json)) return anyOf(json.map((value) => equalTo(field, expectLiteral(key, value), context)));
  if (typeof json === 'object') options.reject(key, 'a list or a pattern (for a [partition], page with [composite])');
  if (field.type !== 'keyword')
    options.reject(key, `a list for the ${field.type} field [${shownName(field.name)}]`, 'illegal_argument_exception');
  return matchesPattern(field, { regex: translateRegex(String(json)) });
}

function compileGrouping(
  request: AggregationRequest,
  options: Options<(typeof SHARED_KEYS)[number]>,
  inputs: AggregationInput[],
  keep: Filter,
  renderKey: (key: Scalar[]) => JsonObject,
): CompiledAggregation {
  const children = request.compileChildren();
  const plan: Terms = {
    kind: 'terms',
    fields: inputs.map(keyOf),
    size: options.integer('size', 1) ?? 10,
    minCount: options.integer('min_doc_count', 0) ?? 1,
    order: compileOrder(options.list('order'), children),
    ...(keep.kind !== 'all' && { keep }),
    children: children.plans,
  };
  const errorBound: JsonObject = options.flag('show_term_doc_count_error') ? { doc_count_error_upper_bound: 0 } : {};
  return {
    plan: inputs.some(({ isEmpty }) => isEmpty) ? null : plan,
    *render(result, budget) {
      budget.spend(bucketsOf(result).length);
      const buckets = yield* mapYielding(bucketsOf(result), (bucket) =>
        renderBucket(Object.assign(renderKey(bucket.key as Scalar[]), errorBound), bucket, children, budget),
      );
      return {
        doc_count_error_upper_bound: 0,
        sum_other_doc_count: result?.kind === 'buckets' ? result.otherCount : 0,
        buckets: yield* children.finish(buckets),
      };
    },
  };
}
