import type { BucketBudget } from '../query/budget.ts';
import type { Search, SearchResult } from '../query/plan.ts';
import type { JsonObject } from '../values/json.ts';
import type { Coroutine } from '../values/time-slice.ts';

export interface CompiledSearch {
  search: Search;
  /** Throws a `WeirError` if the reply would hold too many buckets. */
  reply(result: SearchResult): JsonObject;
}

/** One whose reply may have many buckets. */
export interface AggregatingSearch extends CompiledSearch {
  /** The same as `reply`, for a thread that has other requests to serve. */
  render(result: SearchResult, budget: BucketBudget): Coroutine<JsonObject>;
}

/** To a client, Weir is one shard that never fails. */
export function renderShards(): JsonObject {
  return { total: 1, successful: 1, skipped: 0, failed: 0 };
}

/** Where the answer came from, and how far it can be trusted. */
export function renderProvenance({ tiers, exact, warnings }: SearchResult): JsonObject {
  return { tiers, exact, warnings };
}
