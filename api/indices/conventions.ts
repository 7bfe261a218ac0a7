import type { CatalogEntry } from '../../storage/datasets/catalog.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import { matchesName } from '../../values/text.ts';
import type { Call } from '../call.ts';

export const ACKNOWLEDGED = { acknowledged: true };

/** A change is in force for every process when its reply is sent, so there is nothing to wait for. */
export const WAIT_PARAMETERS = ['timeout', 'master_timeout', 'local', 'wait_for_active_shards'];

/** Shippers set up their indices at the address that they write to. */
export const SET_UP_ROLES = ['api', 'ingest'] as const;

/** Whether a name is in a list such as `logs-*,-logs-old`. The last part that fits decides, and no list means all. */
export function isListed(list: string | undefined, name: string): boolean {
  const deciding = (list ?? '*')
    .split(',')
    .findLast((part) => part === '_all' || matchesName(part.replace(/^-/, ''), name));
  return deciding !== undefined && !deciding.startsWith('-');
}

/** The names in a list that are not patterns. */
export function plainNames(list: string | undefined): string[] {
  return list?.split(',').filter((part) => !/^-|\*|^_all$/.test(part)) ?? [];
}

/** A reply with a key for each index that the request names. */
export async function byIndex(call: Call, describe: (entry: CatalogEntry) => Promise<Json>): Promise<JsonObject> {
  const described = (await call.entries()).map(async (entry) => [entry.dataset.name, await describe(entry)]);
  return Object.fromEntries(await Promise.all(described));
}

/** To a client, each dataset is one shard. */
export function shards(total: number): JsonObject {
  return { _shards: { total, successful: total, failed: 0 } };
}
