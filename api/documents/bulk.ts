import type { Call } from '../call.ts';
import type { Printable } from '../http/printable.ts';
import { parseSourceParameters } from '../search/hits/source.ts';
import { readBulkBody } from './bulk-body.ts';
import { bulkReply } from './bulk-reply.ts';
import { writeItems } from './write-items.ts';
import { readRefresh } from './write-options.ts';

export async function bulk(call: Call): Promise<Printable> {
  const { url, path, services } = call;
  const forcedRefresh = readRefresh(call);
  const body = await call.body();
  return services.records.admit(body.length, async () => {
    const items = readBulkBody(body, {
      index: path.index,
      routing: url.text('routing'),
      pipeline: url.text('pipeline'),
      requireAlias: url.flag('require_alias') ?? false,
      requireStream: url.flag('require_data_stream') ?? false,
      listsPipelines: url.flag('list_executed_pipelines') ?? false,
      source: parseSourceParameters(url),
    });
    const outcomes = await writeItems(call, items);
    return bulkReply(call.took, items, outcomes, forcedRefresh);
  });
}
