import { resolveRouting } from '../../documents/index.ts';
import { parseSourceParameters } from '../../elastic/index.ts';
import { keepsAll } from '../../storage/records/index.ts';
import { resourceNotFound, validationFailed } from '../../values/errors.ts';
import { type Json, type JsonObject, printJson } from '../../values/json.ts';
import type { Call } from '../call.ts';
import { PrintableReply } from '../http/long-replies.ts';
import { checkFetchParameters, chooseParts, needsSource, renderFetched, type WantedDocument } from './fetch.ts';
import { readVersion, VERSION_TYPES } from './write-parameters.ts';

export async function getDocument(call: Call): Promise<JsonObject | PrintableReply> {
  const wanted = readWanted(call);
  const { target, record } = await findOne(call, wanted);
  if (!record) call.reply.code(404);
  const showsAsStored = keepsAll(wanted.source) && keepsAll(target.shownSource) && wanted.storedFields.length === 0;
  if (record?.sourceText === undefined || !showsAsStored) return renderFetched(target, wanted, record);
  const { id, version } = wanted;
  const head = renderFetched(target, { id, version, source: null, storedFields: [] }, record);
  return new PrintableReply(
    () => `${printJson(head).slice(0, -1)},"_source":${record.sourceText}}`,
    () => renderFetched(target, wanted, record),
  );
}

export async function documentExists(call: Call): Promise<string> {
  const { found } = await fetchOne(call, { ...readWanted(call), source: null, storedFields: [] });
  call.reply.code(found ? 200 : 404);
  return '';
}

export async function getSource(call: Call): Promise<Json> {
  const wanted = readWanted(call);
  if (!wanted.source) throw validationFailed('fetching source can not be disabled');
  const { found, _index: index, _source: source } = await fetchOne(call, wanted);
  if (source) return source;
  throw resourceNotFound(`${found ? 'Source' : 'Document'} not found [${index}]/[${wanted.id}]`);
}

function readWanted(call: Call): WantedDocument {
  const { url, path } = call;
  checkFetchParameters(call);
  // A read compares versions for equality, whatever their type.
  url.choice('version_type', VERSION_TYPES);
  const parts = chooseParts(parseSourceParameters(url), url.text('stored_fields'));
  return { id: path.id as string, version: readVersion(url), ...parts };
}

async function fetchOne(call: Call, wanted: WantedDocument): Promise<JsonObject> {
  const { target, record } = await findOne(call, wanted);
  return renderFetched(target, wanted, record);
}

async function findOne(call: Call, wanted: WantedDocument) {
  const { runtime, rights, path, url } = call;
  const name = path.index as string;
  const target = await runtime.indices.authorizeGet(rights, name);
  resolveRouting(target, name, wanted.id, url.text('routing'));
  const records = await runtime.records.get(target.dataset, [wanted.id], needsSource(wanted), target.state);
  return { target, record: records.get(wanted.id) };
}
