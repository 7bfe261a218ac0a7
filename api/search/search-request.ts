import { type AggregatingSearch, compileSearch } from '../../elastic/request.ts';
import { BucketBudget } from '../../query/budget.ts';
import { allOf } from '../../query/filter/logic.ts';
import type { Filter, Search, SearchResult } from '../../query/plan.ts';
import { illegalArgument } from '../../values/errors.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import { Options } from '../../values/options.ts';
import { runTimeSliced } from '../../values/time-slice.ts';
import type { Call } from '../call.ts';
import { runSearch, type Scope } from './run-search.ts';

const MAX_SLICES = 1024;
/** As objects and as text, with a metric or two. */
const BYTES_PER_BUCKET = 600;

/** A request to `_search`, or one of those in an `_msearch`. */
export type SearchRequest = { body: JsonObject; parameters: Record<string, string> };

/** Compiles and runs a request, with its `slice` and `timeout`. `adjust` has the last word on the plan. */
export function runRequest(
  call: Call,
  scope: Scope,
  { body: { slice, timeout, ...body }, parameters }: SearchRequest,
  adjust: (search: Search) => Search = (search) => search,
) {
  const ownTimeout = parameters.timeout ?? timeout?.toString();
  return runSearch(call, { ...scope, timeout: ownTimeout }, (context) => {
    const compiled = compileSearch(body, withDefaults(call, parameters), context);
    const { search } = compiled;
    const filter = slice ? allOf([search.filter, compileSlice(slice)]) : search.filter;
    return {
      search: adjust({ ...search, filter }),
      reply: (result: SearchResult) => renderInTurns(call, compiled, result),
    };
  });
}

async function renderInTurns(
  { services, memory }: Call,
  { render }: AggregatingSearch,
  result: SearchResult,
): Promise<JsonObject> {
  const budget = new BucketBudget(services.search.maxBuckets);
  const reply = await runTimeSliced(render(result, budget));
  // The empty buckets of a histogram are no part of its result, so they had no lease yet.
  memory.reply.set(Math.max(memory.reply.bytes, BYTES_PER_BUCKET * budget.spent));
  return reply;
}

/** Adds what the settings say where the request is silent. */
export function withDefaults({ services }: Call, parameters: Record<string, string>): Record<string, string> {
  return { allow_partial_search_results: String(services.search.allowPartialResults), ...parameters };
}

/** Whatever `field` says, the slices together hold each record once. */
function compileSlice(json: Json): Filter {
  const options = new Options('slice', json, ['id', 'max', 'field'], 'x_content_parse_exception');
  const index = options.integer('id', 0) ?? options.missing('id');
  const count = options.integer('max', 2) ?? options.missing('max');
  if (count > MAX_SLICES) throw illegalArgument(`There may be ${MAX_SLICES} slices, not ${count}.`);
  if (index >= count) throw illegalArgument(`[id] of [slice] must be less than [max], ${count}, not ${index}`);
  return { kind: 'slice', index, count };
}
