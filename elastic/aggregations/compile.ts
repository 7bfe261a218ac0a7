import type { Aggregation } from '../../query/index.ts';
import { WeirError } from '../../values/errors.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import { expectObject, Options, soleEntry } from '../../values/options.ts';
import { type Coroutine, isCoroutine, mapYielding } from '../../values/time-slice.ts';
import { checkDepth, parsingError, type SearchContext } from '../context.ts';
import { compilePipelines, isPipeline } from '../pipeline-aggregations/compile.ts';
import type { AggregationCompiler, CompiledAggregations, ParentBuckets } from './aggregation.ts';
import { compileIpPrefix, compileIpRange } from './buckets/addresses.ts';
import { compileComposite } from './buckets/composite.ts';
import {
  compileFilters,
  compileMissing,
  compileNested,
  compileReverseNested,
  compileSingleFilter,
} from './buckets/filters.ts';
import { compileDateHistogram, compileHistogram } from './buckets/histogram.ts';
import { compileRange } from './buckets/ranges.ts';
import { compileMultiTerms, compileTerms } from './buckets/terms.ts';
import { compileCardinality, compileRate, metricCompiler } from './metrics/metric.ts';
import { compileExtendedStats, compilePercentiles, compileStats } from './metrics/stats.ts';
import { compileTopHits, compileTopMetrics } from './metrics/top.ts';

/** Every type of aggregation that reads records. */
const AGGREGATIONS = new Map<string, AggregationCompiler>([
  ['avg', metricCompiler('avg')],
  ['cardinality', compileCardinality],
  ['composite', compileComposite],
  ['date_histogram', compileDateHistogram],
  ['date_range', compileRange],
  ['extended_stats', compileExtendedStats],
  ['filter', compileSingleFilter],
  ['filters', compileFilters],
  ['histogram', compileHistogram],
  ['ip_prefix', compileIpPrefix],
  ['ip_range', compileIpRange],
  ['max', metricCompiler('max')],
  ['min', metricCompiler('min')],
  ['missing', compileMissing],
  ['multi_terms', compileMultiTerms],
  ['nested', compileNested],
  ['percentiles', compilePercentiles],
  ['range', compileRange],
  ['rate', compileRate],
  ['reverse_nested', compileReverseNested],
  ['stats', compileStats],
  ['sum', metricCompiler('sum')],
  ['terms', compileTerms],
  ['top_hits', compileTopHits],
  ['top_metrics', compileTopMetrics],
  ['value_count', metricCompiler('count')],
]);

/** A search body or an aggregation, with either spelling of the key. */
interface HasAggregations {
  aggs?: Json;
  aggregations?: Json;
}

interface AggregationDefinition {
  name: string;
  type: string;
  body: Json;
  meta: JsonObject | undefined;
  holder: HasAggregations;
}

interface ParentAggregation extends ParentBuckets {
  type: string;
  depth: number;
}

/** Compiles the aggregations of a search body or of another aggregation. */
export function compileAggregations(
  holder: HasAggregations,
  context: SearchContext,
  parent?: ParentAggregation,
): CompiledAggregations {
  const definitions = readDefinitions(holder);
  const plans: Aggregation[] = [];
  const members = definitions
    .filter(({ type }) => !isPipeline(type))
    .map((definition) => compileNamed(definition, context, parent))
    .map((member) => ({ ...member, index: member.compiled.plan ? plans.push(member.compiled.plan) - 1 : null }));
  const pipelineDefinitions = definitions.filter(({ type }) => isPipeline(type));
  for (const definition of pipelineDefinitions) refuseChildren(definition);
  const pipelines = compilePipelines(pipelineDefinitions, members, parent);
  const memberNamed = (wanted: string) => members.find(({ name }) => name === wanted);

  return {
    names: definitions.map(({ name }) => name),
    plans,
    *render(results, budget) {
      const entries: [string, JsonObject][] = [];
      for (const { name, meta, compiled, index } of members) {
        const rendering = compiled.render(index === null ? undefined : results?.[index], budget);
        const answer = isCoroutine(rendering) ? yield* rendering : rendering;
        entries.push([name, { ...(meta && { meta }), ...answer }]);
      }
      const rendered = Object.fromEntries(entries);
      yield* pipelines.applyToSiblings(rendered);
      return rendered;
    },
    finish: (buckets) => pipelines.applyToBuckets(buckets),
    orderTarget([first, ...rest], key) {
      const member = memberNamed(first);
      const target = member?.compiled.orderTarget?.(rest, key);
      if (!member || !target) return undefined;
      return {
        path: member.index === null || target.path === null ? null : [member.index, ...target.path],
        statistic: target.statistic,
        read: (bucket) => target.read(bucket[first] as JsonObject),
      };
    },
    *withTypedKeys(bucket) {
      const entries = Object.entries(bucket);
      for (const entry of entries) {
        const [name, value] = entry;
        const member = memberNamed(name);
        const prefix = member ? (member.compiled.typePrefix ?? member.type) : pipelines.typePrefixes.get(name);
        if (prefix) entry[0] = `${prefix}#${name}`;
        if (member?.children) entry[1] = yield* withTypedBuckets(value as JsonObject, member.children);
      }
      return Object.fromEntries(entries);
    },
  };
}

function readDefinitions({ aggs, aggregations }: HasAggregations): AggregationDefinition[] {
  if (aggs !== undefined && aggregations !== undefined) {
    throw parsingError('[aggs] and [aggregations] are the same key; give only one');
  }
  return Object.entries(expectObject('aggs', aggs ?? aggregations ?? {})).map(([name, json]) => {
    if (!/^[^[\]>]+$/.test(name)) {
      throw parsingError(`the aggregation name [${name}] is empty or holds "[", "]" or ">"`);
    }
    const { aggs, aggregations, meta, ...rest } = expectObject(name, json);
    const [type, body] = soleEntry(name, rest, 'type of aggregation');
    const holder = { aggs, aggregations };
    return { name, type, body, meta: meta === undefined ? undefined : expectObject('meta', meta), holder };
  });
}

function compileNamed(definition: AggregationDefinition, context: SearchContext, parent?: ParentAggregation) {
  const { name, type, body, holder } = definition;
  const depth = (parent?.depth ?? 0) + 1;
  checkDepth('aggregations', depth, context);
  const compile = AGGREGATIONS.get(type);
  if (!compile) {
    const supported = `${[...AGGREGATIONS.keys()].join(', ')}, and pipelines`;
    throw parsingError(`the aggregation [${type}] is not supported; these are: ${supported}`);
  }
  let children: CompiledAggregations | undefined;
  const compileChildren = (buckets: ParentBuckets = {}) => {
    const { interval = parent?.interval, minDocCount, fields = context.fields } = buckets;
    children = compileAggregations(holder, { ...context, fields }, { type, depth, interval, minDocCount });
    return children;
  };
  const options = <Key extends string>(keys: readonly Key[]) =>
    new Options(type, body, keys, 'x_content_parse_exception');
  const compiled = compile({ name, type, body, context, interval: parent?.interval, options, compileChildren });
  if (!children) refuseChildren(definition);
  return { ...definition, compiled, children };
}

function refuseChildren({ name, type, holder }: AggregationDefinition): void {
  if (readDefinitions(holder).length === 0) return;
  const reason = `[${name}] is a [${type}], which has no buckets to hold sub-aggregations`;
  throw new WeirError('aggregation_initialization_exception', reason);
}

/** A single-bucket aggregation is known by its `doc_count`. */
function* withTypedBuckets(rendered: JsonObject, children: CompiledAggregations): Coroutine<JsonObject> {
  if ('doc_count' in rendered) return yield* children.withTypedKeys(rendered);
  const buckets = rendered.buckets as JsonObject[] | Record<string, JsonObject>;
  const typed = yield* mapYielding(Object.values(buckets), children.withTypedKeys);
  if (Array.isArray(buckets)) return { ...rendered, buckets: typed };
  return { ...rendered, buckets: Object.fromEntries(Object.keys(buckets).map((label, at) => [label, typed[at]])) };
}
