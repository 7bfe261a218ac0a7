import {
  isUnparsed,
  NO_PIPELINE,
  type PipelineDocument,
  type PipelineResult,
  Pipelines,
  type PipelineWorker,
} from '../../pipeline/index.ts';
import { type StoredScriptReference, StoredScripts } from '../../script/index.ts';
import type { Catalog, Dataset } from '../../storage/datasets/index.ts';
import { deserializeError, illegalArgument, type WeirError } from '../../values/errors.ts';
import { type Json, type JsonObject, parseJson } from '../../values/json.ts';
import {
  type CallerRights,
  type Indices,
  resolveRouting,
  type TargetIndex,
  type WriteIntent,
} from '../indices/indices.ts';
import { checkId, type Operation } from '../write/operation.ts';

/** One write, addressed by the name that a caller gave. */
export interface WriteItem {
  /** An index, an alias or a data stream. */
  index: string;
  operation: Operation;
  pipeline?: string;
  requireAlias: boolean;
  requireStream?: boolean;
  /** If present, it is filled with the pipelines that the item passes through. */
  executed?: string[];
  /** The stored script of an update, which is yet to be looked up. */
  storedScript?: StoredScriptReference;
  /** Set if the item is already known to fail, such as for a malformed body. */
  refusal?: WeirError;
}

export interface DestinationContext {
  catalog: Catalog;
  indices: Indices;
  worker: PipelineWorker;
  now(): number;
}

export interface Destination {
  dataset: Dataset;
  operation: Operation;
}

/** The destination of an item that is still in a pipeline, or null if the pipeline drops it. */
interface PendingDestination {
  later: Promise<Destination | null>;
}

/** Resolves the datasets of a list of items, and runs their pipelines. Each name is looked up only once. */
export class Destinations {
  readonly #context: DestinationContext;
  readonly #rights: CallerRights;
  readonly #targets = new Map<string, { intent: WriteIntent; target: Promise<TargetIndex> }[]>();
  readonly #pipelines = new Map<string, Promise<PipelineQueue>>();
  readonly #scripts: StoredScripts;
  /** The last item that needed no pipeline, and its target. */
  #last: { item: WriteItem; target: TargetIndex } | undefined;

  constructor(context: DestinationContext, rights: CallerRights) {
    this.#context = context;
    this.#rights = rights;
    this.#scripts = new StoredScripts(context.catalog);
  }

  /** The synchronous fast path of `resolve`, for an item that has the same target as the last one. */
  cached(item: WriteItem): Destination | undefined {
    const last = this.#last;
    return last && hasSameTarget(item, last.item) ? destinationIn(last.target, item) : undefined;
  }

  /** The item's dataset and final operation. It does not wait for pipelines, so that they can work in groups. */
  async resolve(asked: WriteItem): Promise<Destination | PendingDestination> {
    if (asked.refusal) throw asked.refusal;
    if (asked.storedScript) {
      const operation = { ...asked.operation, script: await this.#scripts.resolve(asked.storedScript) };
      return this.resolve({ ...asked, operation, storedScript: undefined });
    }
    // A pipeline that is named runs before any index is created, since it may drop the item or send it elsewhere.
    const named = asked.pipeline === undefined ? await this.#target(asked) : undefined;
    const first = asked.pipeline ?? named?.defaultPipeline;
    if (!named || first !== undefined || named.finalPipeline !== undefined) {
      return { later: this.#throughPipelines(asked, first, named) };
    }
    this.#last = { item: asked, target: named };
    return destinationIn(named, asked);
  }

  async #throughPipelines(
    asked: WriteItem,
    first: string | undefined,
    named?: TargetIndex,
  ): Promise<Destination | null> {
    const sent = first === undefined ? asked : await this.#ingest(asked, first);
    if (!sent) return null;
    const target = named && sent === asked ? named : await this.#target(sent);
    const item = target.finalPipeline === undefined ? sent : await this.#ingest(sent, target.finalPipeline);
    if (!item) return null;
    const { index, operation } = item;
    if (index !== sent.index) throw illegalArgument(`final pipeline [${target.finalPipeline}] can't change the index`);
    // If the pipeline has set an id, the write may replace a document, so the rights are checked again.
    if (operation.id !== sent.operation.id) await this.#target(item);
    return destinationIn(target, item);
  }

  #target({ index, requireAlias, requireStream, operation }: WriteItem): Promise<TargetIndex> {
    const action = operation.id === null ? 'create' : operation.action;
    // A delete with an external version leaves a tombstone, and so needs an index to keep it in.
    const create = action !== 'delete' || (operation.expect !== undefined && 'version' in operation.expect);
    const known = memoized(this.#targets, index, () => []);
    for (const { intent, target } of known) {
      const requiresSame = intent.requireAlias === requireAlias && intent.requireStream === requireStream;
      if (intent.action === action && requiresSame && intent.create === create) return target;
    }
    const intent = { action, requireAlias, requireStream, create };
    const target = this.#context.indices.authorizeWrite(this.#rights, index, intent);
    known.push({ intent, target });
    return target;
  }

  /** Runs an item through a pipeline; null if it is dropped. Of an update, a pipeline sees only the `upsert`. */
  async #ingest(item: WriteItem, pipeline: string): Promise<WriteItem | null> {
    const { operation } = item;
    const document = operation.action === 'update' ? operation.upsert : 'source' in operation && operation.source;
    if (document === undefined || document === false || pipeline === NO_PIPELINE) return item;
    const { catalog, now } = this.#context;
    const queue = await memoized(this.#pipelines, pipeline, async () => {
      return new PipelineQueue(await new Pipelines(catalog, now).definitionsOf([pipeline]), this.#context);
    });
    item.executed?.push(pipeline);
    const source = isUnparsed(document) ? document.toString() : document;
    const ingested = await queue.ingest({ index: item.index, id: operation.id, routing: operation.routing, source });
    if (!ingested) return null;
    const { index, id, routing, source: result } = ingested;
    const expect = conditionAfter(ingested, operation);
    if (operation.action === 'update') {
      const upsert = typeof result === 'string' ? (parseJson(result) as JsonObject) : result;
      return { ...item, operation: { ...operation, upsert } };
    }
    if (id) checkId(id);
    const changed = {
      ...operation,
      id: id || null,
      routing: routing || undefined,
      expect,
      source: result,
    } as Operation;
    return { ...item, index, operation: changed };
  }
}

/** A pipeline's `_version` and `_version_type` each replace the request's. */
function conditionAfter(ingested: PipelineDocument, { action, expect }: Operation): Operation['expect'] {
  if (ingested.version === undefined && ingested.versionType === undefined) return expect;
  if (action !== 'index' || !ingested.id || (expect && 'seqNo' in expect)) {
    throw illegalArgument('a pipeline can set a version only for an [index] with an id and without [if_seq_no]');
  }
  const { version = expect?.version, versionType: type = expect?.type ?? 'internal' } = ingested;
  if (version !== undefined) return { version, type };
  if (type !== 'internal')
    throw illegalArgument(`a pipeline set [_version_type] to [${type}], but there is no version`);
  return undefined;
}

function hasSameTarget(item: WriteItem, earlier: WriteItem): boolean {
  const { refusal, storedScript, pipeline, index, requireAlias, requireStream, operation } = item;
  return (
    refusal === undefined &&
    storedScript === undefined &&
    pipeline === undefined &&
    index === earlier.index &&
    requireAlias === earlier.requireAlias &&
    requireStream === earlier.requireStream &&
    operation.action === earlier.operation.action &&
    (operation.id === null) === (earlier.operation.id === null) &&
    (operation.action !== 'delete' || operation.expect === earlier.operation.expect)
  );
}

function destinationIn(target: TargetIndex, { index, operation }: WriteItem): Destination {
  const routing = resolveRouting(target, index, operation.id, operation.routing);
  return { dataset: target.dataset, operation: routing === operation.routing ? operation : { ...operation, routing } };
}

function memoized<Value>(known: Map<string, Value>, key: string, find: () => Value): Value {
  const value = known.get(key) ?? find();
  known.set(key, value);
  return value;
}

/** Small enough that a group's results arrive in milliseconds, and that several threads can share a request. */
const MAX_GROUP_SIZE = 500;

/** Gathers the documents that one request sends through one pipeline, and hands them to a worker in groups. */
class PipelineQueue {
  readonly #definitions: Json[];
  readonly #context: DestinationContext;
  #group: { documents: PipelineDocument[]; results: Promise<PipelineResult[]> } | undefined;

  constructor(definitions: Json[], context: DestinationContext) {
    this.#definitions = definitions;
    this.#context = context;
  }

  /** Resolves to null if the pipeline drops the document. */
  async ingest(document: PipelineDocument): Promise<PipelineDocument | null> {
    if (!this.#group || this.#group.documents.length === MAX_GROUP_SIZE) this.#group = this.#newGroup();
    const { documents, results } = this.#group;
    const place = documents.push(document) - 1;
    const result = (await results)[place];
    if (!result || !('failure' in result)) return result;
    throw deserializeError(result.failure);
  }

  /** Starts a group that is sent to a worker on the next turn of the event loop. */
  #newGroup() {
    const { worker, now } = this.#context;
    const documents: PipelineDocument[] = [];
    const results = new Promise(setImmediate).then(() => {
      if (this.#group?.documents === documents) this.#group = undefined;
      return worker.ingestDocuments({ definitions: this.#definitions, documents, now: now() });
    });
    return { documents, results };
  }
}
