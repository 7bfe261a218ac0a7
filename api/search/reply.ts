import type { Search, SearchResult } from '../../query/plan.ts';
import type { JsonObject } from '../../storage/values/json.ts';

export interface CompiledSearch {
  search: Search;
  /** Throws a `QueryError` if the reply would hold too many buckets. */
  reply(result: SearchResult): JsonObject;
}

/** To a client, Weir is one shard that never fails. */
export function renderShards(): JsonObject {
  return { total: 1, successful: 1, skipped: 0, failed: 0 };
}

/** Where the answer came from, and how far it can be trusted. */
export function renderProvenance({ tiers, exact, warnings }: SearchResult): JsonObject {
  return { tiers, exact, warnings };
}
