import { invalidRequest } from '../../values/errors.ts';
import type { JsonObject } from '../../values/json.ts';
import type { Call } from '../call.ts';
import { searchPointInTime } from './point-in-time.ts';
import { runRequest, type SearchRequest } from './search-request.ts';

/** Answers a request that is not a scroll, from the datasets that `index` names or from its point in time. */
export async function searchOnce(call: Call, index: string | undefined, request: SearchRequest): Promise<JsonObject> {
  const { pit, ...body } = request.body;
  if (pit) return searchPointInTime(call, index, request);
  if (body.slice) throw invalidRequest('[slice] can only be used with [scroll] or a point in time');
  const scope = await call.scope(index ?? '_all', request.parameters);
  const { reply, result } = await runRequest(call, scope, { ...request, body });
  return reply(result);
}
