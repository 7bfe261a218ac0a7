import { halves, isSourcesTooLarge, resolveRouting, type TargetIndex } from '../../documents/index.ts';
import { parseSourceParameters } from '../../elastic/index.ts';
import { maxReplyBytes, replyTooLarge } from '../../query/index.ts';
import { validationFailed } from '../../values/errors.ts';
import { type Json, type JsonObject, jsonBytes } from '../../values/json.ts';
import { expectLiteral, Options } from '../../values/options.ts';
import { TimeSlice } from '../../values/time-slice.ts';
import type { Call } from '../call.ts';
import { errorBody, toWeirError } from '../errors.ts';
import { ListReply } from '../http/long-replies.ts';
import type { Spool } from '../http/spool.ts';
import { checkFetchParameters, chooseParts, needsSource, renderFetched, type WantedDocument } from './fetch.ts';
import { readVersion, VERSION_TYPES } from './write-parameters.ts';

const DOC_KEYS = ['_index', '_id', 'routing', 'version', 'version_type', '_source', 'stored_fields'] as const;

interface RequestedDocument extends WantedDocument {
  position: number;
  index: string;
  routing: string | undefined;
}

/** Documents are fetched and printed in parts, so that the reply is never in memory as objects. */
const PART_DOCS = 5000;

export async function multiGet(call: Call): Promise<Spool> {
  checkFetchParameters(call);
  const docs = await readDocs(call);
  // Each name is looked up once, so all parts are read from one snapshot.
  const targets = new Map<string, Promise<TargetIndex>>();
  const reply = new ListReply('docs', call.style);
  let room = maxReplyBytes(call.runtime.settings.search);
  const parts = Array.from({ length: Math.ceil(docs.length / PART_DOCS) }, (_, part) =>
    docs.slice(part * PART_DOCS, (part + 1) * PART_DOCS),
  );
  for (let part = parts.shift(); part; part = parts.shift()) {
    const fetched = await fetchPart(call, part, targets);
    if (!fetched) {
      parts.unshift(...halves(part));
      continue;
    }
    room -= fetched.reduce((bytes, { _source = null, fields = null }) => bytes + jsonBytes([_source, fields]), 0);
    if (room < 0)
      throw replyTooLarge(call.runtime.settings.search, 'Ask for fewer documents or fewer fields in [_source]');
    await reply.add(fetched);
    await call.memory.reply.resize(reply.heldBytes);
  }
  return reply.finish({});
}

async function readDocs(call: Call): Promise<RequestedDocument[]> {
  const body = new Options('mget', (await call.json()) ?? {}, ['docs', 'ids']);
  const listed = [...body.list('docs'), ...body.list('ids').map((id) => ({ _id: id }))];
  if (listed.length === 0) throw validationFailed('no documents to get');
  const slice = new TimeSlice();
  const docs: RequestedDocument[] = [];
  for (const json of listed) {
    docs.push(readDoc(call, json, docs.length));
    if (slice.isOver) await slice.next();
  }
  return docs;
}

/** Returns null if the sources are too large to fetch at once. */
async function fetchPart(call: Call, part: RequestedDocument[], targets: Map<string, Promise<TargetIndex>>) {
  const byIndex = new Map<string, RequestedDocument[]>();
  for (const doc of part) if (!byIndex.get(doc.index)?.push(doc)) byIndex.set(doc.index, [doc]);
  const replies = new Array<JsonObject>(part.length);
  for (const [index, docs] of byIndex) {
    const finding = targets.get(index) ?? call.runtime.indices.authorizeGet(call.rights, index);
    targets.set(index, finding);
    const fetched = await finding
      .then((target) => fetchFrom(call, target, index, docs))
      .catch((error) => (isSourcesTooLarge(error) ? null : docs.map((doc) => renderFailure(doc, error))));
    if (!fetched) return null;
    for (const [at, { position }] of docs.entries()) replies[position - part[0].position] = fetched[at];
  }
  return replies;
}

function readDoc({ url, path }: Call, json: Json, position: number): RequestedDocument {
  const options = new Options('docs', json, DOC_KEYS, 'parse_exception');
  const index = options.text('_index') ?? path.index;
  const id = options.text('_id');
  if (id === undefined) throw validationFailed(`id is missing for doc ${position}`);
  if (index === undefined) throw validationFailed(`index is missing for doc ${position}`);
  options.choice('version_type', VERSION_TYPES);
  const listed = options.list('stored_fields').map((name) => expectLiteral('stored_fields', name));
  const stored = options.json('stored_fields') === undefined ? url.text('stored_fields') : listed.join();
  return {
    position,
    index,
    id,
    routing: options.text('routing') ?? url.text('routing'),
    version: readVersion(options),
    ...chooseParts(options.json('_source') ?? parseSourceParameters(url), stored),
  };
}

async function fetchFrom(
  call: Call,
  target: TargetIndex,
  index: string,
  docs: RequestedDocument[],
): Promise<JsonObject[]> {
  const ids = docs.map(({ id }) => id);
  const records = await call.runtime.records.get(target.dataset, ids, docs.some(needsSource), target.state);
  return docs.map((doc) => {
    try {
      resolveRouting(target, index, doc.id, doc.routing);
      return renderFetched(target, doc, records.get(doc.id));
    } catch (error) {
      return renderFailure({ ...doc, index: target.dataset.name }, error);
    }
  });
}

function renderFailure({ index, id }: RequestedDocument, error: unknown): JsonObject {
  return { _index: index, _id: id, error: errorBody(toWeirError(error)).error };
}
