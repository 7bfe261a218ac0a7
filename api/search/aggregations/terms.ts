import { findField } from '../../../query/dsl/context.ts';
import { Options } from '../../../query/dsl/options.ts';
import type { Field, Scalar } from '../../../storage/fields.ts';
import type { JsonObject } from '../../../storage/values/json.ts';
import {
  type AggregationRequest,
  bucketsOf,
  type CompiledAggregation,
  readOptions,
  renderContents,
  requireType,
} from './aggregation.ts';
import { compileOrder } from './order.ts';
import { type ValuePrinter, valuePrinter } from './value-text.ts';

/** These trade accuracy or memory between shards; counts here are always exact. */
const WITHOUT_EFFECT = ['shard_size', 'shard_min_doc_count', 'collect_mode', 'execution_hint'] as const;
const SHARED_KEYS = ['size', 'min_doc_count', 'order', 'show_term_doc_count_error', ...WITHOUT_EFFECT] as const;
const SOURCE_KEYS = ['field', 'format'] as const;

/** One part of a bucket's key. */
interface KeySource {
  field: Field | undefined;
  print: ValuePrinter | undefined;
}

/** `{"terms": {"field": "ip_src", "size": 10, "order": {"bytes": "desc"}}}` */
export function compileTerms(request: AggregationRequest): CompiledAggregation {
  const options = readOptions(request, [...SOURCE_KEYS, ...SHARED_KEYS]);
  const { field, print } = readSource(options, request);
  const renderKey = ([key]: Scalar[]): JsonObject => (print ? { key, key_as_string: print(key) } : { key });
  return compileGrouping(request, options, [field], renderKey);
}

/** `{"multi_terms": {"terms": [{"field": "ip_src"}, {"field": "ip_dst"}]}}` */
export function compileMultiTerms(request: AggregationRequest): CompiledAggregation {
  const options = readOptions(request, ['terms', ...SHARED_KEYS]);
  const sources = options
    .list('terms')
    .map((source) => readSource(new Options('multi_terms', source, SOURCE_KEYS, 'x_content_parse_exception'), request));
  if (sources.length < 2) options.reject('terms', 'two or more fields');
  const fields = sources.map(({ field }) => field);
  return compileGrouping(request, options, fields, (values) => {
    const key = values.map((value, index) => sources[index].print?.(value) ?? value);
    const texts = key.map((part, index) =>
      fields[index]?.type === 'double' && Number.isInteger(part) ? Number(part).toFixed(1) : String(part),
    );
    return { key, key_as_string: texts.join('|') };
  });
}

function readSource(options: Options<(typeof SOURCE_KEYS)[number]>, request: AggregationRequest): KeySource {
  const field = findField(options.text('field') ?? options.missing('field'), request.context);
  if (field) requireType(field, ['keyword', 'ip', 'long', 'double', 'boolean', 'date'], request);
  return { field, print: valuePrinter(field, options.text('format')) };
}

function compileGrouping(
  { children }: AggregationRequest,
  options: Options<(typeof SHARED_KEYS)[number]>,
  fields: (Field | undefined)[],
  renderKey: (key: Scalar[]) => JsonObject,
): CompiledAggregation {
  const size = options.integer('size', 1) ?? 10;
  const minCount = options.integer('min_doc_count', 1) ?? 1;
  const order = compileOrder(options.list('order'), children);
  const errorBound: JsonObject = options.flag('show_term_doc_count_error') ? { doc_count_error_upper_bound: 0 } : {};
  return {
    plan: fields.every((field) => field !== undefined)
      ? { kind: 'terms', fields, size, minCount, order, children: children.plans }
      : null,
    render(result, budget) {
      const buckets = bucketsOf(result);
      budget.spend(buckets.length);
      return {
        doc_count_error_upper_bound: 0,
        sum_other_doc_count: result?.kind === 'buckets' ? result.otherCount : 0,
        buckets: buckets.map((bucket) => ({
          ...renderKey(bucket.key as Scalar[]),
          ...errorBound,
          ...renderContents(bucket, children, budget),
        })),
      };
    },
  };
}
