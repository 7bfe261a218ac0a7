import { PRIMARY_TERM, type WriteItem, type WriteSuccess } from '../../documents/index.ts';
import { filterSource, type SourceFilter } from '../../storage/records/index.ts';
import type { JsonObject } from '../../values/json.ts';

/** A write as a request asks for it, alone or in a `_bulk`. */
export interface RequestItem extends WriteItem {
  /** The parts of the new source that the reply to an update shows. */
  shows?: SourceFilter | null;
}

/** The part of an item that a request's body gives. */
export type ItemBody = Pick<RequestItem, 'operation' | 'shows' | 'storedScript'>;

const STATUS = { created: 201, updated: 200, deleted: 200, noop: 200, not_found: 404 };
export const ONE_SHARD = { total: 1, successful: 1, failed: 0 };

export function statusOf({ result }: WriteSuccess): number {
  return STATUS[result];
}

export function renderSuccess(
  index: string,
  success: WriteSuccess,
  { shows, executed }: RequestItem,
  forcedRefresh: boolean,
): JsonObject {
  const { id, version, result, seqNo, source, routing } = success;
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
