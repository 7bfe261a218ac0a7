import type { JsonObject } from '../../storage/values/json.ts';
import type { Call } from '../call.ts';
import { ApiError } from '../errors.ts';
import { parseSourceParameters } from '../search/hits/source.ts';
import { readBulkBody } from './bulk-body.ts';
import { type Item, type Outcome, renderDone, statusOf } from './item.ts';
import { writeItems } from './write-items.ts';
import { readRefresh } from './write-options.ts';

export async function bulk(call: Call): Promise<JsonObject> {
  const { url, path, services } = call;
  const forcedRefresh = readRefresh(call);
  const body = await call.body();
  return services.records.admit(body.length, async () => {
    const items = readBulkBody(body, {
      index: path.index,
      routing: url.text('routing'),
      pipeline: url.text('pipeline'),
      requireAlias: url.flag('require_alias') ?? false,
      source: parseSourceParameters(url),
    });
    const outcomes = await writeItems(call, items);
    // Fluent Bit and Vector search the text of the reply, so the order of these keys matters.
    return {
      took: call.took,
      errors: outcomes.some(({ result }) => result instanceof ApiError),
      items: items.map((item, at) => {
        const reply: JsonObject = {};
        reply[item.operation.action] = renderOutcome(outcomes[at], item, forcedRefresh);
        return reply;
      }),
    };
  });
}

function renderOutcome({ index, id, result }: Outcome, item: Item, forcedRefresh: boolean): JsonObject {
  if (result instanceof ApiError) {
    const { status, type, message, details } = result;
    return { _index: index, _id: id, status, error: { type, reason: message, ...details } };
  }
  const reply = renderDone(index, result, item, forcedRefresh);
  reply.status = statusOf(result);
  return reply;
}
