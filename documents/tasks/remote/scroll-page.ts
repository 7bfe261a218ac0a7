import { illegalArgument } from '../../../values/errors.ts';
import { isJsonObject, type Json, type JsonObject, parseJson, printJson } from '../../../values/json.ts';
import type { TaskDocument } from '../reading/slice-reader.ts';

export interface ScrollPage {
  scrollId: string | null;
  total: number;
  documents: TaskDocument[];
}

/** Reads a remote's reply to a search or a scroll. A page that lacks some shards' records is refused. */
export function parseScrollPage(body: Uint8Array): ScrollPage {
  const { _scroll_id: scrollId, _shards: shards, timed_out: timedOut, hits } = parseReply(body);
  if (!isJsonObject(hits) || !Array.isArray(hits.hits)) refuse('has no hits; it is likely not Elasticsearch');
  if (timedOut === true) refuse('says that the search timed out');
  if (isJsonObject(shards) && Number(shards.failed) > 0)
    refuse(`lacks some shards: ${printJson(shards.failures ?? [])}`);
  return {
    scrollId: typeof scrollId === 'string' ? scrollId : null,
    // Before version 7 it is a bare number.
    total: Number(isJsonObject(hits.total) ? hits.total.value : hits.total) || 0,
    documents: hits.hits.map(documentOf),
  };
}

function parseReply(body: Uint8Array): JsonObject {
  try {
    const reply = parseJson(Buffer.from(body.buffer, body.byteOffset, body.length).toString());
    return isJsonObject(reply) ? reply : {};
  } catch {
    return refuse('is not JSON');
  }
}

function documentOf(hit: Json): TaskDocument {
  const members: JsonObject = isJsonObject(hit) ? hit : {};
  const { _index: index, _id: id, _routing: routing, _version: version, _source: source } = members;
  if (typeof index !== 'string' || typeof id !== 'string') refuse('has a hit without [_index] or [_id]');
  if (!isJsonObject(source)) refuse(`shows that [${index}][${id}] didn't store _source`);
  return {
    index,
    id,
    routing: typeof routing === 'string' ? routing : null,
    version: typeof version === 'number' || typeof version === 'bigint' ? version : null,
    seqNo: -1,
    source: printJson(source),
  };
}

function refuse(problem: string): never {
  throw illegalArgument(`the reply of the remote ${problem}`);
}
