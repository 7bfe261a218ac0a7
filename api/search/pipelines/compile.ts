import type { Parent, PipelineDefinition, Pipelines, Sibling } from './pipeline.ts';

export type { Parent, PipelineDefinition, Pipelines, Sibling };

const PIPELINES = new Map<string, string>();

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
  _definitions: PipelineDefinition[],
  _siblings: Sibling[],
  _parent: Parent | undefined,
): Pipelines {
  return { typePrefixes: new Map(), applyToSiblings() {}, applyToBuckets: (buckets) => buckets };
}
