import { RESOLVE_PARAMETERS } from '../../documents/index.ts';
import { maxReplyBytes, replyTooLarge } from '../../query/index.ts';
import { illegalArgument, invalidRequest } from '../../values/errors.ts';
import { type Json, type JsonObject, jsonBytes } from '../../values/json.ts';
import { expectLiteral, expectObject, Options } from '../../values/options.ts';
import { type Coroutine, runTimeSliced } from '../../values/time-slice.ts';
import type { Call } from '../call.ts';
import { errorBody, httpStatus, toWeirError } from '../errors.ts';
import { ListReply } from '../http/long-replies.ts';
import { parseBody } from '../http/request.ts';
import type { Spool } from '../http/spool.ts';
import { search } from './search.ts';

/** A header line may give these for its search, and the URL for all. */
const PER_SEARCH = [
  ...RESOLVE_PARAMETERS,
  'allow_partial_search_results',
  'ccs_minimize_roundtrips',
  'preference',
  'request_cache',
  'routing',
  'search_type',
  'tier',
];
const HEADER_KEYS = ['index', 'indices', ...PER_SEARCH];
const PASSED_ON = [...PER_SEARCH, 'rest_total_hits_as_int', 'typed_keys'];
const WITHOUT_EFFECT = ['max_concurrent_searches', 'max_concurrent_shard_requests', 'pre_filter_shard_size'];

const HIT_PARTS = new Set<string | number>(['_source', 'fields', 'sort']);

export const MULTI_SEARCH_PARAMETERS = [...PASSED_ON, ...WITHOUT_EFFECT];

/** One search at a time: each already uses every query thread, and the limit on memory is for one. */
export async function multiSearch(call: Call): Promise<Spool> {
  const responses = new ListReply('responses', call.style);
  let room = maxReplyBytes(call.runtime.settings.search);
  async function respond(header: Json, body: Json): Promise<JsonObject> {
    const before = call.took;
    try {
      const answer = await searchPair(call, header, body);
      const bytes = await runTimeSliced(bytesOfHits(answer));
      if (bytes > room) throw replyTooLarge(call.runtime.settings.search, 'Send fewer searches at once');
      room -= bytes;
      return { took: call.took - before, ...answer, status: 200 };
    } catch (error) {
      // In its own slot, because Grafana shows the reason of an error only there.
      const failure = toWeirError(error);
      if (httpStatus(failure) >= 500)
        call.runtime.logger.error({ err: error, route: call.route.path }, 'search failed');
      return errorBody(failure);
    }
  }

  await call.reserveForJson();
  for (const [header, body] of readPairs((await call.body()).toString())) {
    if (call.signal.aborted) break;
    await responses.add([await respond(header, body)]);
    call.memory.reply.set(responses.heldBytes);
  }
  return responses.finish({ took: call.took });
}

/** Those of the search itself, and of `top_hits` at any depth. */
function* bytesOfHits(json: JsonObject | Json[]): Coroutine<number> {
  let bytes = 0;
  for (const [key, value] of Array.isArray(json) ? json.entries() : Object.entries(json)) {
    if (HIT_PARTS.has(key)) bytes += jsonBytes(value);
    else if (typeof value === 'object' && value !== null) bytes += yield* bytesOfHits(value);
  }
  if ('doc_count' in json || '_index' in json) yield;
  return bytes;
}

/** A blank header line is an empty one. */
function readPairs(text: string): [Json, Json][] {
  if (text.trim() === '') throw invalidRequest('[_msearch] needs at least one search');
  const lines = text.trimEnd().split('\n');
  if (lines.length % 2 === 1 && lines[0].trim() === '') lines.shift();
  if (lines.length % 2 === 1) throw illegalArgument('Each search takes two lines, a header and a body.');
  const values = lines.map((line, index) => parseBody(line, `Line ${index + 1}`) ?? {});
  return Array.from({ length: values.length / 2 }, (_, pair) => [values[2 * pair], values[2 * pair + 1]]);
}

function searchPair(call: Call, json: Json, body: Json): Promise<JsonObject> {
  const header = new Options('_msearch header', json, HEADER_KEYS, 'illegal_argument_exception');
  const read = (key: string) => {
    const items = header.list(key).map((item) => expectLiteral(key, item));
    return items.length > 0 ? items.join(',') : undefined;
  };
  const given = PASSED_ON.flatMap((key) => {
    const value = read(key) ?? call.url.text(key);
    return value === undefined ? [] : [[key, value]];
  });
  const index = read('index') ?? read('indices') ?? call.path.index;
  return search(call, index, { body: expectObject('_search', body), parameters: Object.fromEntries(given) });
}
