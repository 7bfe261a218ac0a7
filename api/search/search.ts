import { type AggregatingSearch, compileSearch } from '../../elastic/index.ts';
import { allOf, BucketBudget, type Filter, type Search, type SearchResult } from '../../query/index.ts';
import type { Compiler } from '../../runtime/index.ts';
import { illegalArgument, invalidRequest } from '../../values/errors.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import { Options } from '../../values/options.ts';
import { runTimeSliced } from '../../values/time-slice.ts';
import type { Call } from '../call.ts';
import { enterPointInTime } from './point-in-time.ts';

const MAX_SLICES = 1024;
/** As objects and as text, with a metric or two. */
const BYTES_PER_BUCKET = 600;

/** A request to `_search`, or one of those in an `_msearch`. */
export type SearchRequest = { body: JsonObject; parameters: Record<string, string> };

/** Answers a request that is not a scroll, from the datasets that `index` names or from its point in time. */
export async function search(call: Call, index: string | undefined, given: SearchRequest): Promise<JsonObject> {
  const { pit, ...body } = given.body;
  if (!pit && body.slice) throw invalidRequest('[slice] can only be used with [scroll] or a point in time');
  const { scope, request, id } = pit
    ? await enterPointInTime(call, index, given)
    : { scope: await call.scope(index ?? '_all', given.parameters), request: { ...given, body }, id: undefined };
  const answer = await call.runtime.search({ ...scope, timeout: timeoutOf(request) }, compilerOf(request), call.client);
  return { ...(id && { pit_id: id }), ...(await renderReply(call, answer, answer.result)) };
}

export function timeoutOf({ body, parameters }: SearchRequest): string | undefined {
  return parameters.timeout ?? body.timeout?.toString();
}

/** Compiles a request with its `slice`. `adjust` has the last word on the plan. */
export function compilerOf(
  { body: { slice, timeout: _timeout, ...body }, parameters }: SearchRequest,
  adjust = (search: Search) => search,
): Compiler<AggregatingSearch> {
  return (context) => {
    const { search, ...compiled } = compileSearch(body, parameters, context);
    const filter = slice ? allOf([search.filter, compileSlice(slice)]) : search.filter;
    return { ...compiled, search: adjust({ ...search, filter }) };
  };
}

/** Renders a result in turns, so that a large one does not hold up other requests. */
export async function renderReply(
  { runtime, memory }: Call,
  { render }: AggregatingSearch,
  result: SearchResult,
): Promise<JsonObject> {
  const budget = new BucketBudget(runtime.settings.search.maxBuckets);
  const reply = await runTimeSliced(render(result, budget));
  // The empty buckets of a histogram are no part of its result, so they had no lease yet.
  memory.reply.set(Math.max(memory.reply.bytes, BYTES_PER_BUCKET * budget.spent));
  return reply;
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
