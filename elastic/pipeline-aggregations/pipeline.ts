import type { Json, JsonObject } from '../../values/json.ts';
import { Options } from '../../values/options.ts';
import type { Coroutine } from '../../values/time-slice.ts';
import { numberPrinter } from '../number-format.ts';
import type { BucketsPath } from './buckets-path.ts';

export interface PipelineDefinition {
  name: string;
  type: string;
  body: Json;
  meta?: Json;
}

/** An ordinary aggregation beside the pipelines. `type` is its name in the request, such as `terms`. */
export interface SiblingAggregation {
  name: string;
  type: string;
  /** The names of all its sub-aggregations. Without them, a misspelt second step of a path finds only gaps. */
  children?: { names: string[] };
}

/** One compiled pipeline. `paths` are all that it reads, which decides when it runs. */
export type PipelineAggregation = ParentPipeline | SiblingPipeline;

/** Works on the buckets of the aggregation that holds it. */
export interface ParentPipeline {
  needs: 'buckets' | 'histogram';
  paths: BucketsPath[];
  typePrefix?: string;
  apply(buckets: JsonObject[]): Coroutine<JsonObject[]>;
}

/** Sums up the buckets of an aggregation beside it. */
export interface SiblingPipeline {
  needs: 'sibling';
  paths: BucketsPath[];
  typePrefix: string;
  apply(rendered: JsonObject): void;
}

export type PipelineCompiler = (definition: PipelineDefinition, siblings: SiblingAggregation[]) => PipelineAggregation;

export function readOptions<Key extends string>(
  { type, body }: PipelineDefinition,
  keys: readonly Key[],
): Options<Key> {
  return new Options(type, body, keys);
}

/** Puts a pipeline's result where it belongs. It is defined, not assigned, because its name may be `__proto__`. */
export function attach(holder: JsonObject, { name, meta }: PipelineDefinition, result: JsonObject): void {
  const value = meta === undefined || meta === null ? result : { meta, ...result };
  Object.defineProperty(holder, name, { value, enumerable: true, writable: true, configurable: true });
}

/** Gives `{[name]: value}`, and `name_as_string` if there is a `format`. What JSON cannot hold becomes null. */
type ValueFormatter = (value: number, name?: string) => JsonObject;

export function readFormatter(options: Options<'format'>): ValueFormatter {
  const pattern = options.text('format');
  const print = pattern ? numberPrinter(pattern) : undefined;
  return (value, name = 'value') => {
    if (!Number.isFinite(value)) return { [name]: null };
    return print ? { [name]: value, [`${name}_as_string`]: print(value) } : { [name]: value };
  };
}
