import type { Json } from '../values/json.ts';
import { Options } from '../values/options.ts';
import type { FilterContext } from './dsl/context.ts';
import { compileScope, readParameters, type UrlParameters } from './parameters.ts';
import { type CompiledSearch, renderProvenance, renderShards } from './reply.ts';

/** Compiles a request to `_count`. */
export function compileCount(
  json: Json | undefined,
  parameters: UrlParameters,
  context: FilterContext,
): CompiledSearch {
  const url = readParameters(parameters, ['terminate_after']);
  const limit = url.integer('terminate_after', 0);
  const body = new Options('_count', json ?? {}, ['query']);
  return {
    search: { ...compileScope(body.json('query'), url, context), aggregations: [], hits: null },
    reply: (result) => ({
      ...(limit && { terminated_early: result.total > limit }),
      count: Math.min(result.total, limit || Infinity),
      _shards: renderShards(),
      weir: renderProvenance(result),
    }),
  };
}
