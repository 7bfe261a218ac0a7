import { type Operation, PRIMARY_TERM, type WriteSuccess } from '../../documents/write/operation.ts';
import type { StoredScriptReference } from '../../script/read.ts';
import { filterSource, type SourceFilter } from '../../storage/records/source-filter.ts';
import type { WeirError } from '../../values/errors.ts';
import type { JsonObject } from '../../values/json.ts';

/** One write as a request asks for it, alone or in a `_bulk`. */
export interface WriteItem {
  /** An index, an alias or a data stream. */
  index: string;
  operation: Operation;
  pipeline?: string;
  requireAlias: boolean;
  requireStream?: boolean;
  /** What the reply to an update shows of the new source. */
  shows?: SourceFilter | null;
  /** Filled with the pipelines that it passes through, if the reply is to list them. */
  executed?: string[];
  /** The script of an update, until it has been looked up. */
  storedScript?: StoredScriptReference;
  /** Set if it is already known to fail. */
  refusal?: WeirError;
}

/** What came of an item. `index` is the dataset that it went to, if it got that far. */
export interface WriteOutcome {
  index: string;
  id: string | null;
  result: WriteSuccess | WeirError;
}

const STATUS = { created: 201, updated: 200, deleted: 200, noop: 200, not_found: 404 };
export const ONE_SHARD = { total: 1, successful: 1, failed: 0 };

export function statusOf({ result }: WriteSuccess): number {
  return STATUS[result];
}

export function renderSuccess(
  index: string,
  done: WriteSuccess,
  { shows, executed }: WriteItem,
  forcedRefresh: boolean,
): JsonObject {
  const { id, version, result, seqNo, source, routing } = done;
  const reply: JsonObject = { _index: index, _id: id, _version: version, result };
  if (forcedRefresh) reply.forced_refresh = true;
  reply._shards = ONE_SHARD;
  if (seqNo >= 0) {
    reply._seq_no = seqNo;
    reply._primary_term = PRIMARY_TERM;
  }
  if (executed) reply.executed_pipelines = executed;
  if (shows && source) {
    reply.get = {
      _seq_no: seqNo,
      _primary_term: PRIMARY_TERM,
      ...(routing && { _routing: routing }),
      found: true,
      _source: filterSource(source, shows),
    };
  }
  return reply;
}
