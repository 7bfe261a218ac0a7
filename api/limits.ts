/** Elasticsearch's own limit, which shippers are tuned to. */
export const MAX_BODY_MIB = 100;

export const DEFAULT_SEARCH = {
  maxBuckets: 65_535,
  maxHits: 10_000,
  maxDepth: 30,
  timeout: 60_000,
  maxMemory: 512_000_000,
  allowPartialResults: false,
};
export type SearchSettings = typeof DEFAULT_SEARCH;
