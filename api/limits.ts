/** Elasticsearch's own limit, which shippers are tuned to. */
export const MAX_BODY_MIB = 100;
