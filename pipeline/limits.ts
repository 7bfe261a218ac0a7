import { DAY } from '../values/time.ts';

/** Far above real records, and low enough that a wrong file is refused before it costs memory or time. */
export const MAX_RECORD_BYTES = 1024 * 1024;
export const MAX_DEPTH = 32;
export const MAX_FIELDS = 1000;
/** Names are kept in the log, and a nested one repeats those of all its parents. */
export const MAX_NAME_LENGTH = 1000;
/** As in Elasticsearch. */
export const MAX_ID_BYTES = 512;

/** Allows for a collector whose time zone is set wrong. A record from further ahead would never expire. */
export const MAX_TIME_AHEAD = DAY;

/** How many rejected records the reply to a request, or the report on an import, shows. */
export const EXAMPLES_KEPT = 10;
