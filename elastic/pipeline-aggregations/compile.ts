import { illegalArgument, invalidRequest, type WeirError } from '../../values/errors.ts';
import type { JsonObject } from '../../values/json.ts';
import type { Coroutine } from '../../values/time-slice.ts';
import { parsingError } from '../context.ts';
import { type BucketsPath, firstAggregation, splitStep } from './buckets-path.ts';
import type { PipelineAggregation, PipelineCompiler, PipelineDefinition, SiblingAggregation } from './pipeline.ts';
import {
  compileBucketScript,
  compileBucketSelector,
  compileBucketSort,
  compileCumulativeSum,
  compileDerivative,
  compileMovingFunction,
  compileSerialDiff,
} from './series.ts';
import { compileExtreme, compilePercentiles, compileStats, compileTotal } from './sibling-statistics.ts';

/** The aggregation that holds the pipelines. `minDocCount` matters only for the two histograms, and is 0 if absent. */
type PipelineParent = { type: string; minDocCount?: number };

const PIPELINES = new Map<string, PipelineCompiler>([
  ['avg_bucket', compileTotal('avg')],
  ['bucket_script', compileBucketScript],
  ['bucket_selector', compileBucketSelector],
  ['bucket_sort', compileBucketSort],
  ['cumulative_sum', compileCumulativeSum],
  ['derivative', compileDerivative],
  ['max_bucket', compileExtreme('max')],
  ['min_bucket', compileExtreme('min')],
  ['moving_fn', compileMovingFunction],
  ['percentiles_bucket', compilePercentiles],
  ['serial_diff', compileSerialDiff],
  ['stats_bucket', compileStats],
  ['sum_bucket', compileTotal('sum')],
]);

const HISTOGRAMS = ['date_histogram', 'histogram', 'auto_date_histogram'];
const MULTI_BUCKET = [
  ...HISTOGRAMS,
  ...['terms', 'multi_terms', 'rare_terms', 'filters', 'range', 'date_range', 'ip_range', 'ip_prefix', 'composite'],
];
const BUCKET_PROPERTIES = ['_count', '_key'];

/** Each pipeline walks every bucket, on the thread that serves requests. */
const MAX_PIPELINES = 100;

export function isPipeline(type: string): boolean {
  return PIPELINES.has(type);
}

/**
 * Compiles the pipelines of one `aggs` object, once per request. `siblings` are its other members, and `parent` is the
 * aggregation that holds it, undefined at the top. Pipelines work on rendered JSON, from the leaves up:
 *
 * 1. Render the siblings of a bucket (or of the reply) under their plain names, and call `applyToSiblings` on that.
 * 2. Once a parent has all its buckets, empty ones included, call `applyToBuckets`. Each has `doc_count`, and `key`
 *    if it has one. The same objects come back, so a keyed reply can look their labels up afterwards.
 * 3. Add the prefixes of `typed_keys` last, when every level is done: paths look for plain names.
 */
export function compilePipelines(
  definitions: PipelineDefinition[],
  siblings: SiblingAggregation[],
  parent: PipelineParent | undefined,
) {
  if (definitions.length > MAX_PIPELINES) throw illegalArgument(`one [aggs] may hold ${MAX_PIPELINES} pipelines`);
  const pipelines = new Map(
    definitions.map((definition) => [definition.name, compilePipeline(definition, siblings, parent)]),
  );
  const ordered = inDependencyOrder(pipelines, siblings);
  const ofSiblings = ordered.filter((pipeline) => pipeline.needs === 'sibling');
  const ofParent = ordered.filter((pipeline) => pipeline.needs !== 'sibling');
  return {
    /** What `typed_keys` puts before each `#name`. Some pipelines add nothing to the reply and are absent. */
    typePrefixes: new Map([...pipelines].flatMap(([name, { typePrefix }]) => (typePrefix ? [[name, typePrefix]] : []))),
    *applyToSiblings(rendered: JsonObject): Coroutine<void> {
      for (const pipeline of ofSiblings) yield pipeline.apply(rendered);
    },
    *applyToBuckets(buckets: JsonObject[]): Coroutine<JsonObject[]> {
      let kept = buckets;
      for (const pipeline of ofParent) kept = yield* pipeline.apply(kept);
      return kept;
    },
  };
}

function compilePipeline(
  definition: PipelineDefinition,
  siblings: SiblingAggregation[],
  parent: PipelineParent | undefined,
): PipelineAggregation {
  const { name, type } = definition;
  const compile = PIPELINES.get(type);
  if (!compile) throw parsingError(`[${type}] is not a pipeline aggregation`);
  const pipeline = compile(definition, siblings);
  const subject = `the ${type} [${name}]`;
  if (pipeline.needs === 'sibling') {
    checkSiblingPath(pipeline.paths[0], siblings, subject);
    return pipeline;
  }
  if (!parent || !MULTI_BUCKET.includes(parent.type)) {
    throw invalidRequest(`${subject} must be inside an aggregation that has many buckets`);
  }
  if (pipeline.needs === 'histogram' && (!HISTOGRAMS.includes(parent.type) || parent.minDocCount)) {
    throw invalidRequest(`${subject} must be inside a histogram or date_histogram whose [min_doc_count] is 0`);
  }
  return pipeline;
}

function checkSiblingPath(path: BucketsPath, siblings: SiblingAggregation[], subject: string): void {
  const first = firstAggregation(path, (candidate) => siblings.some(({ name }) => name === candidate));
  const sibling = siblings.find(({ name }) => name === first);
  if (!sibling || !MULTI_BUCKET.includes(sibling.type)) {
    const reason = `the [buckets_path] of ${subject} must start at an aggregation beside it that has many buckets`;
    throw invalidRequest(reason);
  }
  if (path.steps.length === 1 || !sibling.children) return;
  const names = [...sibling.children.names, ...BUCKET_PROPERTIES];
  if (!splitStep(path.steps[1], (candidate) => names.includes(candidate))) throw notFound(path);
}

function notFound({ text }: BucketsPath): WeirError {
  return invalidRequest(`no aggregation was found for the path [${text}]`);
}

/** The order of definition, except that each pipeline runs after those that it reads. */
function inDependencyOrder(
  pipelines: Map<string, PipelineAggregation>,
  siblings: SiblingAggregation[],
): PipelineAggregation[] {
  const names = new Set([...pipelines.keys(), ...siblings.map(({ name }) => name), ...BUCKET_PROPERTIES]);
  const started = new Set<PipelineAggregation>();
  const ordered = new Set<PipelineAggregation>();
  const inputOf = (path: BucketsPath): string => {
    const name = firstAggregation(path, (candidate) => names.has(candidate));
    if (name === undefined) throw notFound(path);
    return name;
  };
  const visit = (name: string): void => {
    const pipeline = pipelines.get(name);
    if (!pipeline || ordered.has(pipeline)) return;
    if (started.has(pipeline)) throw invalidRequest(`the pipeline [${name}] depends on itself`);
    started.add(pipeline);
    for (const path of pipeline.paths) visit(inputOf(path));
    ordered.add(pipeline);
  };
  for (const name of pipelines.keys()) visit(name);
  return [...ordered];
}
