import type { FilterContext } from '../../query/dsl/context.ts';
import { Options } from '../../query/dsl/options.ts';
import type { Json } from '../../storage/values/json.ts';
import { BucketBudget } from './aggregations/budget.ts';
import { compileAggregations } from './aggregations/compile.ts';
import { compileHits, HITS_KEYS } from './hits.ts';
import { compileScope, readParameters, type UrlParameters } from './parameters.ts';
import { type CompiledSearch, renderProvenance, renderShards } from './reply.ts';

/** Features that are not supported, but that clients like to spell out as switched off. */
const SWITCHED_OFF = ['explain', 'profile', 'version', 'seq_no_primary_term'] as const;
const BODY_KEYS = ['query', 'aggs', 'aggregations', 'timeout', 'stats', ...HITS_KEYS, ...SWITCHED_OFF] as const;

/** Compiles a request to `_search`. */
export function compileSearch(
  json: Json | undefined,
  parameters: UrlParameters,
  context: FilterContext,
): CompiledSearch {
  const url = readParameters(parameters, HITS_KEYS);
  const body = new Options('_search', json ?? {}, BODY_KEYS);
  for (const key of SWITCHED_OFF) if (body.flag(key)) body.reject(key, 'false');

  const scope = compileScope(body.json('query'), url, context);
  const hits = compileHits(body, url, context);
  const aggregations = compileAggregations(
    { aggs: body.json('aggs'), aggregations: body.json('aggregations') },
    context,
  );
  return {
    search: { ...scope, aggregations: aggregations.plans, hits: hits.plan },
    reply: (result) => ({
      timed_out: false,
      _shards: renderShards(),
      hits: hits.render(result),
      ...(aggregations.names.length > 0 && {
        aggregations: aggregations.render(result.aggregations, new BucketBudget()),
      }),
      weir: renderProvenance(result),
    }),
  };
}
