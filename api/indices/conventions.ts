import type { CatalogEntry } from '../../storage/datasets/index.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import type { Call } from '../call.ts';

export const ACKNOWLEDGED = { acknowledged: true };

/** Parameters without effect: a change is in force for every process when its reply is sent, so nothing waits. */
export const WAIT_PARAMETERS = ['timeout', 'master_timeout', 'local', 'wait_for_active_shards'];

/** Shippers do their handshake and set-up at the address that they write to, which may have only the `ingest` role. */
export const SET_UP_ROLES = ['api', 'ingest'] as const;

/** A reply with a key for each index that the request names. */
export async function byIndex(call: Call, describe: (entry: CatalogEntry) => Promise<Json>): Promise<JsonObject> {
  const described = (await call.entries()).map(async (entry) => [entry.dataset.name, await describe(entry)]);
  return Object.fromEntries(await Promise.all(described));
}

/** To a client, each dataset is one shard. */
export function shards(total: number): JsonObject {
  return { _shards: { total, successful: total, failed: 0 } };
}
