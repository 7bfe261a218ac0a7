import type { Json, JsonObject } from '../../../storage/values/json.ts';

export interface PipelineDefinition {
  name: string;
  type: string;
  body: Json;
  meta?: Json;
}

/** An ordinary aggregation beside the pipelines. `type` is its name in the request, such as `terms`. */
export interface Sibling {
  name: string;
  type: string;
}

/** The aggregation that holds the pipelines. `minDocCount` matters only for the two histograms, and is 0 if absent. */
export interface Parent {
  type: string;
  minDocCount?: number;
}

export interface Pipelines {
  /** Each pipeline's name, and what `typed_keys` puts before `#name`. Some add nothing to the reply and are absent. */
  typePrefixes: ReadonlyMap<string, string>;
  /** Adds `sum_bucket` and its kin to the rendered aggregations of one bucket, or of the whole reply. */
  applyToSiblings(rendered: JsonObject): void;
  /** Runs `derivative`, `bucket_sort` and their kin. Changes the buckets in place; returns those to send, in order. */
  applyToBuckets(buckets: JsonObject[]): JsonObject[];
}
