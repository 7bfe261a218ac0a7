import type { WriteItem } from '../../documents/items/destinations.ts';
import type { WriteOutcome } from '../../documents/items/write-items.ts';
import { writeItems } from '../../documents/items/write-items.ts';
import { PRIMARY_TERM, type WriteSuccess } from '../../documents/write/operation.ts';
import { filterSource, type SourceFilter } from '../../storage/records/source-filter.ts';
import type { JsonObject } from '../../values/json.ts';
import type { Call } from '../call.ts';

/** A write as a request asks for it, alone or in a `_bulk`. */
export interface RequestItem extends WriteItem {
  /** The parts of the new source that the reply to an update shows. */
  shows?: SourceFilter | null;
}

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

export function writeFor({ runtime, rights }: Call, items: WriteItem[]): Promise<WriteOutcome[]> {
  const { catalog, indices, records, logger, now, workers } = runtime;
  return writeItems({ catalog, indices, records, logger, now, worker: workers.decoder }, items, rights);
}
