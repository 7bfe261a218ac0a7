import { halves, isSourcesTooLarge } from '../../documents/store/source-limit.ts';
import { expectLiteral, Options } from '../../query/dsl/options.ts';
import { maxReplyBytes, replyTooLarge } from '../../query/hits/reply-size.ts';
import { jsonBytes } from '../../storage/records/json-size.ts';
import type { Json, JsonObject } from '../../storage/values/json.ts';
import type { Call } from '../call.ts';
import { toApiError } from '../errors.ts';
import { parseSourceParameters, splitList } from '../search/hits/source.ts';
import { readVersion, VERSION_TYPES, validationFailed } from './conditions.ts';
import { checkFetchParameters, chooseParts, needsSource, renderFetched, type Wanted } from './fetch.ts';
import { resolveRouting, targetOfGet } from './targets.ts';

const DOC_KEYS = ['_index', '_id', 'routing', 'version', 'version_type', '_source', 'stored_fields'] as const;

interface Doc extends Wanted {
  place: number;
  index: string;
  routing: string | undefined;
}

export async function multiGet(call: Call): Promise<JsonObject> {
  checkFetchParameters(call);
  const body = new Options('mget', (await call.json()) ?? {}, ['docs', 'ids']);
  const listed = [...body.list('docs'), ...body.list('ids').map((id) => ({ _id: id }))];
  if (listed.length === 0) throw validationFailed('no documents to get');

  const byIndex = new Map<string, Doc[]>();
  for (const [place, json] of listed.entries()) {
    const doc = readDoc(call, json, place);
    if (!byIndex.get(doc.index)?.push(doc)) byIndex.set(doc.index, [doc]);
  }
  const replies = new Array<JsonObject>(listed.length);
  let room = maxReplyBytes(call.services.search);
  const steps = [...byIndex.values()];
  for (let docs = steps.shift(); docs; docs = steps.shift()) {
    const fetched = await fetchFrom(call, docs[0].index, docs).catch((error) => ({ error }));
    if ('error' in fetched && isSourcesTooLarge(fetched.error)) {
      steps.unshift(...halves(docs));
      continue;
    }
    for (const [at, doc] of docs.entries()) {
      replies[doc.place] = 'error' in fetched ? renderFailure(doc, fetched.error) : fetched[at];
      room -= jsonBytes(replies[doc.place]);
      if (room < 0) throw replyTooLarge(call.services.search, 'Ask for fewer documents or fewer fields in [_source]');
    }
  }
  return { docs: replies };
}

function readDoc({ url, path }: Call, json: Json, place: number): Doc {
  const options = new Options('docs', json, DOC_KEYS, 'parse_exception');
  const index = options.text('_index') ?? path.index;
  const id = options.text('_id');
  if (id === undefined) throw validationFailed(`id is missing for doc ${place}`);
  if (index === undefined) throw validationFailed(`index is missing for doc ${place}`);
  options.choice('version_type', VERSION_TYPES);
  const inUrl = url.text('stored_fields');
  const stored =
    options.json('stored_fields') === undefined
      ? inUrl
      : options
          .list('stored_fields')
          .map((name) => expectLiteral('stored_fields', name))
          .join();
  return {
    place,
    index,
    id,
    routing: options.text('routing') ?? url.text('routing'),
    version: readVersion(options),
    ...chooseParts(
      options.json('_source') ?? parseSourceParameters(url),
      stored === undefined ? undefined : splitList(stored),
    ),
  };
}

async function fetchFrom(call: Call, index: string, docs: Doc[]): Promise<JsonObject[]> {
  const target = await targetOfGet(call, index);
  const ids = docs.map(({ id }) => id);
  const records = await call.services.records.get(target.dataset, ids, docs.some(needsSource), target.state);
  return docs.map((doc) => {
    try {
      resolveRouting(target, index, doc.id, doc.routing);
      return renderFetched(target, doc, records.get(doc.id));
    } catch (error) {
      return renderFailure({ ...doc, index: target.dataset.name }, error);
    }
  });
}

function renderFailure({ index, id }: Doc, error: unknown): JsonObject {
  return { _index: index, _id: id, error: toApiError(error).toBody().error };
}
