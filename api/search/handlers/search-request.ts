import { allOf } from '../../../query/dsl/logic.ts';
import { Options } from '../../../query/dsl/options.ts';
import type { Filter, Search } from '../../../query/plan.ts';
import type { Json, JsonObject } from '../../../storage/values/json.ts';
import type { Call } from '../../call.ts';
import { illegalArgument } from '../../errors.ts';
import { compileSearch } from '../request.ts';
import { runSearch, type Scope } from './run-search.ts';

const MAX_SLICES = 1024;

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
    return { ...compiled, search: adjust({ ...search, filter }) };
  });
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
