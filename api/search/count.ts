import type { FilterContext } from '../../query/dsl/context.ts';
import { Options } from '../../query/dsl/options.ts';
import type { Json } from '../../storage/values/json.ts';
import { compileScope, readParameters, type UrlParameters } from './parameters.ts';
import { type CompiledSearch, renderProvenance, renderShards } from './reply.ts';

/** Compiles a request to `_count`. */
export function compileCount(
  json: Json | undefined,
  parameters: UrlParameters,
  context: FilterContext,
): CompiledSearch {
  const url = readParameters(parameters, []);
  const body = new Options('_count', json ?? {}, ['query']);
  return {
    search: { ...compileScope(body.json('query'), url, context), aggregations: [], hits: null },
    reply: (result) => ({ count: result.total, _shards: renderShards(), weir: renderProvenance(result) }),
  };
}
