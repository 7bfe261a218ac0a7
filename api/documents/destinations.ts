import type { TargetIndex } from '../../documents/indices/indices.ts';
import type { Operation } from '../../documents/write/operation.ts';
import { isUnparsed } from '../../pipeline/decode/raw-document.ts';
import type { PipelineDocument } from '../../pipeline/processors/ingest-documents.ts';
import { NO_PIPELINE, Pipelines } from '../../pipeline/processors/pipelines.ts';
import { StoredScripts } from '../../script/stored-scripts.ts';
import type { Dataset } from '../../storage/datasets/dataset.ts';
import { illegalArgument } from '../../values/errors.ts';
import { type JsonObject, parseJson } from '../../values/json.ts';
import type { Call } from '../call.ts';
import { checkId } from './conditions.ts';
import type { WriteItem } from './item.ts';
import { PipelineQueue } from './pipeline-queue.ts';
import { type Intent, resolveRouting, targetOfWrite } from './targets.ts';

export interface Destination {
  dataset: Dataset;
  operation: Operation;
}

/** An item that is on its way through pipelines, while the next are sent after it. Null if one drops it. */
interface Piped {
  later: Promise<Destination | null>;
}

/** Works out where the items of one request go. It looks each name up once, however many items have it. */
export class Destinations {
  readonly #call: Call;
  readonly #targets = new Map<string, { intent: Intent; target: Promise<TargetIndex> }[]>();
  readonly #pipelines = new Map<string, Promise<PipelineQueue>>();
  readonly #scripts: StoredScripts;
  /** The last item that met no pipeline, and where it went. */
  #last: { item: WriteItem; target: TargetIndex } | undefined;

  constructor(call: Call) {
    this.#call = call;
    this.#scripts = new StoredScripts(call.runtime.catalog);
  }

  /** What `of` would come to, without waiting, if the item goes the same way as an earlier one. */
  known(item: WriteItem): Destination | undefined {
    const last = this.#last;
    return last && goesLike(item, last.item) ? destinationIn(last.target, item) : undefined;
  }

  /** The item's dataset, and its operation as the pipelines left it. */
  async of(asked: WriteItem): Promise<Destination | Piped> {
    if (asked.refusal) throw asked.refusal;
    if (asked.storedScript) {
      const operation = { ...asked.operation, script: await this.#scripts.resolve(asked.storedScript) };
      return this.of({ ...asked, operation, storedScript: undefined });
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
    // With an id, what would have added a document may replace one, which takes more rights.
    if (operation.id !== sent.operation.id) await this.#target(item);
    return destinationIn(target, item);
  }

  #target({ index, requireAlias, requireStream, operation }: WriteItem): Promise<TargetIndex> {
    const action = operation.id === null ? 'create' : operation.action;
    // A delete with an external version leaves that version behind, and so needs an index to keep it in.
    const create = action !== 'delete' || (operation.expect !== undefined && 'version' in operation.expect);
    const known = once(this.#targets, index, () => []);
    for (const { intent, target } of known) {
      const requiresSame = intent.requireAlias === requireAlias && intent.requireStream === requireStream;
      if (intent.action === action && requiresSame && intent.create === create) return target;
    }
    const intent = { action, requireAlias, requireStream, create };
    const target = targetOfWrite(this.#call, index, intent);
    known.push({ intent, target });
    return target;
  }

  /** Of an update, a pipeline sees only the document that it would store if there were none yet. */
  async #ingest(item: WriteItem, pipeline: string): Promise<WriteItem | null> {
    const { operation } = item;
    const document = operation.action === 'update' ? operation.upsert : 'source' in operation && operation.source;
    if (document === undefined || document === false) return item;
    if (pipeline === NO_PIPELINE) return item;
    const { runtime } = this.#call;
    const queue = await once(this.#pipelines, pipeline, async () => {
      return new PipelineQueue(await new Pipelines(runtime.catalog, runtime.now).definitionsOf([pipeline]), runtime);
    });
    item.executed?.push(pipeline);
    const given = isUnparsed(document) ? document.toString() : document;
    const ingested = await queue.ingest({
      index: item.index,
      id: operation.id,
      routing: operation.routing,
      source: given,
    });
    if (!ingested) return null;
    const { index, id, routing, source } = ingested;
    const expect = expectationAfter(ingested, operation);
    if (operation.action === 'update') {
      const upsert = typeof source === 'string' ? (parseJson(source) as JsonObject) : source;
      return { ...item, operation: { ...operation, upsert } };
    }
    if (id) checkId(id);
    const changed = { ...operation, id: id || null, routing: routing || undefined, expect, source } as Operation;
    return { ...item, index, operation: changed };
  }
}

/** A pipeline's `_version` and `_version_type` each replace the request's. */
function expectationAfter(ingested: PipelineDocument, { action, expect }: Operation): Operation['expect'] {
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

function goesLike(item: WriteItem, earlier: WriteItem): boolean {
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

function once<Value>(known: Map<string, Value>, key: string, find: () => Value): Value {
  const value = known.get(key) ?? find();
  known.set(key, value);
  return value;
}
