import { isUtf8 } from 'node:buffer';
import { checkId } from '../../documents/index.ts';
import { parseSourceParameters } from '../../elastic/index.ts';
import { MAX_RECORD_BYTES } from '../../pipeline/index.ts';
import { WeirError } from '../../values/errors.ts';
import type { JsonObject } from '../../values/json.ts';
import type { Call } from '../call.ts';
import { parseBody } from '../http/request.ts';
import { bodyRequired, notUtf8 } from './bulk-body.ts';
import { type ItemBody, renderSuccess, statusOf } from './item.ts';
import { checkUpdateSize, readUpdate } from './update-body.ts';
import { readCondition, readRefresh } from './write-parameters.ts';

export function indexDocument(call: Call): Promise<JsonObject> {
  const isNew = call.path.id === undefined;
  return putDocument(call, call.url.choice('op_type', ['index', 'create']) ?? (isNew ? 'create' : 'index'));
}

export function createDocument(call: Call): Promise<JsonObject> {
  return putDocument(call, call.url.choice('op_type', ['create']) ?? 'create');
}

async function putDocument(call: Call, action: 'index' | 'create'): Promise<JsonObject> {
  const id = call.path.id ?? null;
  const expect = readCondition(call.url, action, id);
  const source = await readText(call);
  if (source === '') throw bodyRequired();
  return writeOne(call, { operation: { action, id, source, expect, routing: routingOf(call) } });
}

export async function updateDocument(call: Call): Promise<JsonObject> {
  const { url, path } = call;
  const id = path.id as string;
  checkUpdateSize((await call.body()).length);
  await call.reserveForJson();
  const text = await readText(call);
  const update = readUpdate(parseBody(text) ?? {}, {
    id,
    routing: routingOf(call),
    expect: readCondition(url, 'update', id),
    source: parseSourceParameters(url),
    retries: url.integer('retry_on_conflict', 0),
    docAsUpsert: url.flag('doc_as_upsert'),
  });
  return writeOne(call, update);
}

export function deleteDocument(call: Call): Promise<JsonObject> {
  const id = call.path.id as string;
  const expect = readCondition(call.url, 'delete', id);
  return writeOne(call, { operation: { action: 'delete', id, expect, routing: routingOf(call) } });
}

async function writeOne(call: Call, write: ItemBody): Promise<JsonObject> {
  const { url, path, reply, runtime } = call;
  if (path.id !== undefined) checkId(path.id);
  const forcedRefresh = readRefresh(call);
  const requireAlias = url.flag('require_alias') ?? false;
  const requireStream = url.flag('require_data_stream');
  const item = { ...write, index: path.index as string, pipeline: url.text('pipeline'), requireAlias, requireStream };
  const [{ index, result }] = await runtime.write([item], call.rights);
  if (result instanceof WeirError) throw result;
  if (result.result === 'created') {
    const { routing } = write.operation;
    const place = `${runtime.settings.http.basePath ?? ''}/${encodeURIComponent(index)}/_doc/${encodeURIComponent(result.id)}`;
    reply.header('location', routing ? `${place}?routing=${encodeURIComponent(routing)}` : place);
  }
  reply.code(statusOf(result));
  if (result.result !== 'noop') return renderSuccess(index, result, item, forcedRefresh);
  // In Elasticsearch a single no-op update reaches no shard, unlike one in a `_bulk`.
  return { ...renderSuccess(index, result, item, false), _shards: { total: 0, successful: 0, failed: 0 } };
}

function routingOf({ url }: Call): string | undefined {
  return url.text('routing') || undefined;
}

async function readText(call: Call): Promise<string> {
  const body = await call.body();
  if (!isUtf8(body)) throw notUtf8();
  // The start of a document that is too long is enough for the writer to refuse it.
  return body.toString('utf8', 0, 4 * MAX_RECORD_BYTES);
}
