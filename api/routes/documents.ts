import { SOURCE_PARAMETERS } from '../../elastic/index.ts';
import type { Call } from '../call.ts';
import { bulk } from '../document/bulk.ts';
import { FETCH_PARAMETERS } from '../document/fetch.ts';
import { documentExists, getDocument, getSource } from '../document/get.ts';
import { multiGet } from '../document/multi-get.ts';
import { createDocument, deleteDocument, indexDocument, updateDocument } from '../document/write.ts';
import { CONDITION_KEYS, WRITE_PARAMETERS } from '../document/write-parameters.ts';
import { type Route, route } from '../route.ts';

const GET_PARAMETERS = [...FETCH_PARAMETERS, 'stored_fields', 'version', 'version_type'];
const CHANGE_PARAMETERS = [...WRITE_PARAMETERS, ...CONDITION_KEYS];
const TARGET_PARAMETERS = ['pipeline', 'require_alias', 'require_data_stream'];
const PUT_PARAMETERS = [...CHANGE_PARAMETERS, 'op_type', ...TARGET_PARAMETERS];
const UPDATE_PARAMETERS = ['retry_on_conflict', 'doc_as_upsert', 'require_alias', 'lang'];

export const DOCUMENT_ROUTES: Route[] = [
  route(['GET'], '/{index}/_doc/{id}', 'read', {
    summary: 'A document with its version',
    parameters: GET_PARAMETERS,
    handle: getDocument,
  }),
  route(['HEAD'], '/{index}/_doc/{id}', 'read', {
    summary: 'Whether a document exists',
    parameters: GET_PARAMETERS,
    handle: documentExists,
  }),
  route(['GET', 'HEAD'], '/{index}/_source/{id}', 'read', {
    summary: 'A document alone',
    parameters: GET_PARAMETERS,
    handle: getSource,
  }),
  route(['GET', 'POST'], '/{index?}/_mget', 'read', {
    summary: 'Several documents',
    parameters: [...FETCH_PARAMETERS, 'stored_fields'],
    offload: 'if-large',
    handle: multiGet,
  }),
  route(['POST'], '/{index}/_doc', 'ingest', {
    summary: 'Stores a document under a new id',
    parameters: PUT_PARAMETERS,
    handle: indexDocument,
  }),
  route(['PUT', 'POST'], '/{index}/_doc/{id}', 'write', {
    summary: 'Stores a document in place of any with its id',
    parameters: PUT_PARAMETERS,
    handle: indexDocument,
  }),
  route(['PUT', 'POST'], '/{index}/_create/{id}', 'ingest', {
    summary: 'Stores a document unless its id is taken',
    parameters: PUT_PARAMETERS,
    handle: createDocument,
  }),
  route(['POST'], '/{index}/_update/{id}', 'write', {
    summary: 'Changes a document by a part of one or by a script',
    parameters: [...CHANGE_PARAMETERS, ...SOURCE_PARAMETERS, ...UPDATE_PARAMETERS],
    handle: updateDocument,
  }),
  route(['DELETE'], '/{index}/_doc/{id}', 'write', {
    summary: 'Deletes a document',
    parameters: CHANGE_PARAMETERS,
    handle: deleteDocument,
  }),
  route(['POST', 'PUT'], '/{index?}/_bulk', 'ingest', {
    summary: 'Many writes, each an action line and mostly a document line, with a result for each',
    parameters: [...WRITE_PARAMETERS, ...SOURCE_PARAMETERS, ...TARGET_PARAMETERS, 'list_executed_pipelines'],
    handle: bulk,
  }),
  route(['POST'], '/{index}/_ingest', 'ingest', {
    summary: "Stores records in the dataset's format",
    // Both parameters are accepted, and have no effect.
    parameters: ['refresh', 'timeout'],
    roles: ['api', 'ingest'],
    handle: ingest,
  }),
];

async function ingest(call: Call) {
  const { runtime, rights, path } = call;
  const intent = { action: 'create', create: false } as const;
  const { dataset } = await runtime.indices.authorizeWrite(rights, path.index as string, intent);
  const { tally, examples } = await runtime.ingest(dataset, await call.body());
  const { read, stored, skipped, rejected } = tally;
  if (rejected === 0) return { read, stored, skipped, rejected };
  const rejects = examples.map(({ line, reason, detail }) => ({ line, reason, detail }));
  return { read, stored, skipped, rejected, rejects };
}
