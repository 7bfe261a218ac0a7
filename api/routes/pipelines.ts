import {
  compilePipelines,
  copyOf,
  Definition,
  type IngestDocument,
  Pipelines,
  type ProcessorResult,
} from '../../pipeline/index.ts';
import { readScript } from '../../script/index.ts';
import { illegalArgument, resourceNotFound, WeirError } from '../../values/errors.ts';
import { type Json, type JsonObject, printJson } from '../../values/json.ts';
import { expectObject } from '../../values/options.ts';
import { matchesName } from '../../values/text.ts';
import { formatTime } from '../../values/time.ts';
import type { Call } from '../call.ts';
import { errorBody } from '../errors.ts';
import { ACKNOWLEDGED } from '../indices/conventions.ts';
import { type Route, route } from '../route.ts';

const parameters = ['timeout', 'master_timeout'];

const pipelinesOf = ({ runtime }: Call) => new Pipelines(runtime.catalog, runtime.now);

async function named(call: Call): Promise<[string, Json][]> {
  const patterns = (call.path.id ?? '*').split(',');
  return [...(await pipelinesOf(call).all())].filter(([name]) =>
    patterns.some((pattern) => matchesName(pattern, name)),
  );
}

export const PIPELINE_ROUTES: Route[] = [
  route(['PUT'], '/_ingest/pipeline/{id}', 'admin', {
    summary: 'Defines an ingest pipeline',
    parameters: ['if_version', ...parameters],
    async handle(call) {
      call.rights.require('admin', '*');
      const ifVersion = call.url.text('if_version') === 'null' ? null : call.url.integer('if_version', -Infinity);
      await pipelinesOf(call).put(call.path.id as string, (await call.json()) ?? null, ifVersion);
      return ACKNOWLEDGED;
    },
  }),
  route(['GET'], '/_ingest/pipeline/{id?}', 'read', {
    summary: 'The definitions of ingest pipelines',
    parameters: ['summary', ...parameters],
    async handle(call) {
      const found = await named(call);
      if (found.length === 0) call.reply.code(404);
      return Object.fromEntries(call.url.flag('summary') ? found.map(([name]) => [name, {}]) : found);
    },
  }),
  route(['DELETE'], '/_ingest/pipeline/{id}', 'admin', {
    summary: 'Removes ingest pipelines',
    parameters,
    async handle(call) {
      call.rights.require('admin', '*');
      const names = (await named(call)).map(([name]) => name);
      if (names.length === 0 && call.path.id !== '*') throw resourceNotFound(`pipeline [${call.path.id}] is missing`);
      await pipelinesOf(call).remove(names);
      return ACKNOWLEDGED;
    },
  }),
  route(['GET', 'POST'], '/_ingest/pipeline/{id?}/_simulate', 'read', {
    summary: 'What a pipeline would make of some documents',
    parameters: ['verbose'],
    offload: 'always',
    handle: simulatePipeline,
  }),
];

/** Elasticsearch's name for a pipeline that comes with the request. */
const UNNAMED = '_simulate_pipeline';
/** `_type` and `_score` mean nothing here. They come along when a search's hit is pasted in. */
const DOCUMENT_KEYS = ['_index', '_id', '_routing', '_source', '_type', '_score'];
/** Each step of a verbose reply has a copy of the document, so a small request could ask for gigabytes. */
const MAX_STEPS_MIB = 16;

async function simulatePipeline(call: Call) {
  const { catalog, now } = call.runtime;
  const { id } = call.path;
  const body = new Definition('_simulate', await call.json(), ['pipeline', 'docs']);
  const pipelines = new Pipelines(catalog, now);
  const definitions = id
    ? await pipelines.definitionsOf([id])
    : await pipelines.withScripts([body.json('pipeline') ?? body.missing('pipeline')]);
  const isVerbose = call.url.flag('verbose');
  const steps: JsonObject[] = [];
  let size = 0;
  const isTooLarge = () => size > MAX_STEPS_MIB * 2 ** 20;
  // It must not throw, or the pipeline would handle the error as one of its processors'.
  const observe = (step: ProcessorResult) => {
    if (isTooLarge()) return;
    const described = describeStep(step, id ?? UNNAMED);
    size += printJson(described).length;
    steps.push(described);
  };
  const time = now();
  const ingest = compilePipelines(definitions, () => time, {
    defining: id ? undefined : UNNAMED,
    observe: isVerbose ? observe : undefined,
  });
  const docs = body.list('docs').map((json): Json => {
    const document = readDocument(json);
    const first = steps.length;
    const outcome = orError(() => {
      const result = ingest(document);
      return result && describeDocument(result, { timestamp: formatTime(time) });
    });
    if (isTooLarge())
      throw illegalArgument(`The verbose reply would be over ${MAX_STEPS_MIB} MiB; send fewer documents.`);
    return isVerbose ? { processor_results: steps.slice(first) } : outcome;
  });
  return { docs };
}

function readDocument(json: Json): IngestDocument {
  const given = new Definition('docs', json, DOCUMENT_KEYS);
  return {
    index: given.text('_index') ?? '_index',
    id: given.text('_id') ?? '_id',
    routing: given.text('_routing'),
    source: expectObject('_source', given.json('_source') ?? given.missing('_source')),
  };
}

function describeDocument(document: IngestDocument, metadata: JsonObject): JsonObject {
  const { index, id, routing, version, versionType, source } = document;
  return {
    doc: {
      _index: index,
      _id: id,
      ...(routing && { _routing: routing }),
      ...(version !== undefined && { _version: String(version) }),
      ...(versionType && { _version_type: versionType }),
      _source: source,
      _ingest: metadata,
    },
  };
}

function describeStep({ type, options, status, document, error }: ProcessorResult, pipeline: string): JsonObject {
  const [tag, description, condition] = [options.text('tag'), options.text('description'), options.json('if')];
  const goesOn = status === 'success' || status === 'error_ignored';
  return {
    processor_type: type,
    status,
    ...(description !== undefined && { description }),
    ...(tag !== undefined && { tag }),
    ...(condition !== undefined && { if: { condition: readScript(condition).source, result: status !== 'skipped' } }),
    ...(error && (goesOn ? { ignored_error: describeError(error) } : describeError(error))),
    ...(goesOn && orError(() => copyOf(describeDocument(document.finish(), { pipeline, ...document.metadata })))),
  };
}

function orError<Described>(describe: () => Described): Described | JsonObject {
  try {
    return describe();
  } catch (error) {
    if (!(error instanceof WeirError)) throw error;
    return describeError(error);
  }
}

function describeError(error: WeirError): JsonObject {
  return { error: errorBody(error).error };
}
