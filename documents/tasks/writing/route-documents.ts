import { type DecodeContext, decodeContextOf, MAX_ID_BYTES, Pipelines } from '../../../pipeline/index.ts';
import type { Dataset, DatasetState } from '../../../storage/datasets/index.ts';
import { TIME } from '../../../storage/schema/index.ts';
import { illegalArgument, isError, noSuchIndex, WeirError } from '../../../values/errors.ts';
import { matchesName } from '../../../values/text.ts';
import type { TargetIndex } from '../../indices/indices.ts';
import { resolveDateMath } from '../../indices/names.ts';
import { type Operation, PRIMARY_TERM } from '../../write/operation.ts';
import type { TaskContext } from '../context.ts';
import { emptyTally, permanentError, type TaskTally } from '../progress.ts';
import { type TaskDocument, withText } from '../reading/slice-reader.ts';
import type { PinnedDataset, RunningTask, TaskSpec } from '../task.ts';

/** A batch, ready to be written. */
export interface RoutedBatch {
  parts: Map<Dataset, Operation[]>;
  /** Counts the documents that were skipped or failed before the write. */
  tally: TaskTally;
}

/** Takes a batch through the script and the pipelines, and finds each record's dataset. */
export async function routeDocuments(
  context: TaskContext,
  task: RunningTask,
  found: TaskDocument[],
): Promise<RoutedBatch> {
  const router = new DocumentRouter(context, task);
  if (found.length > 0) await router.route(found);
  return router;
}

class DocumentRouter implements RoutedBatch {
  readonly parts = new Map<Dataset, Operation[]>();
  readonly tally = emptyTally();
  readonly #context: TaskContext;
  readonly #spec: TaskSpec;
  readonly #sources: PinnedDataset[];
  /** The local datasets that the batch is from. */
  readonly #origins = new Map<string, DatasetState>();

  constructor(context: TaskContext, { spec, sources }: RunningTask) {
    this.#context = context;
    this.#sources = sources;
    this.#spec = spec;
  }

  async route(found: TaskDocument[]): Promise<void> {
    const { destination, pipeline, sourceless } = this.#spec;
    const hidden = sourceless && found.find(({ index }) => sourceless.includes(index));
    if (hidden) throw illegalArgument(`[${hidden.index}][${hidden.id}] didn't store _source`);
    if (destination?.routing !== undefined) for (const document of found) document.routing = destination.routing;
    await this.#noteOrigins(found);
    const documents = await this.#script(found);
    // The script sees the source's name. Unless it has changed that, the record now goes to the destination.
    if (destination) for (const document of documents) if (!document.redirected) document.index = destination.index;

    // A pipeline that is named runs before any index is created, since it may drop a record or send it elsewhere.
    const ingested: TaskDocument[][] = [];
    await this.#byIndex(documents, async (index, some) => {
      ingested.push(await this.#ingest(some, pipeline ?? (await this.#target(index)).defaultPipeline));
    });
    await this.#byIndex(([] as TaskDocument[]).concat(...ingested), async (index, some) => {
      const target = await this.#target(index);
      const operations = this.parts.get(target.dataset) ?? [];
      for (const document of await this.#ingest(some, target.finalPipeline)) {
        const problem = problemWith(document, index, target);
        if (problem) this.#fail([document], problem);
        else operations.push(operationOf(document, target, this.#spec));
      }
      if (operations.length > 0) this.parts.set(target.dataset, operations);
    });
  }

  async #noteOrigins(documents: TaskDocument[]): Promise<void> {
    const { remote, destination, reprocess } = this.#spec;
    const names = new Set(remote ? [] : documents.flatMap(({ index, source }) => (source === null ? [] : index)));
    if (names.size === 0) return;
    for (const dataset of (await this.#context.catalog.datasets()).filter(({ name }) => names.has(name))) {
      const state = await dataset.snapshot();
      this.#origins.set(dataset.name, state);
      const copiedTimeField = destination && (state.policy.input.timeField ?? TIME.name);
      const rewrite = reprocess ? undefined : { changed: [], stale: [], copiedTimeField };
      for (const document of documents)
        if (document.index === dataset.name) [document.origin, document.rewrite] = [document.index, rewrite];
    }
  }

  async #decodeContexts(): Promise<Map<string, DecodeContext>> {
    const decodeContexts = new Map<string, DecodeContext>();
    for (const [name, state] of this.#origins)
      decodeContexts.set(name, (await decodeContextOf(state, this.#context.now())).context);
    return decodeContexts;
  }

  async #script(documents: TaskDocument[]): Promise<TaskDocument[]> {
    const { worker, now } = this.#context;
    const { script, destination, hidesVersion } = this.#spec;
    if (!script) return documents;
    if (hidesVersion) for (const document of documents) document.version = -1;
    const edited = await worker.runScript({
      documents: withText(documents),
      script,
      inPlace: !destination,
      decodeContexts: await this.#decodeContexts(),
      now: now(),
    });
    this.tally.noops += documents.length - edited.documents.length;
    return edited.documents;
  }

  async #ingest(documents: TaskDocument[], pipeline: string | undefined): Promise<TaskDocument[]> {
    const { catalog, worker, now } = this.#context;
    const written = pipeline === undefined ? [] : documents.filter(({ source }) => source !== null);
    if (written.length === 0) return documents;
    const definitions = await new Pipelines(catalog, now).definitionsOf([pipeline]);
    const decodeContexts = await this.#decodeContexts();
    const edited = await worker.runPipeline({ documents: withText(written), definitions, decodeContexts, now: now() });
    this.tally.noops += written.length - edited.documents.length - edited.failures.length;
    this.tally.failures.push(...edited.failures);
    return [...edited.documents, ...documents.filter(({ source }) => source === null)];
  }

  async #target(index: string): Promise<TargetIndex> {
    const { indices, now } = this.#context;
    const { destination, writable } = this.#spec;
    if (!destination) {
      const source = this.#sources.find(({ name }) => name === index);
      if (!source) throw illegalArgument(`an update by query cannot move a record to [${index}]`);
      const target = await indices.forGet(index);
      if (target.dataset.folder !== source.folder) throw noSuchIndex(index);
      return target;
    }
    const check = (name: string) => {
      if (writable.some((pattern) => matchesName(pattern, name))) return;
      throw new WeirError('security_exception', `The task's token lacks the right [write] on [${name}].`);
    };
    const intent = { action: destination.action, requireAlias: destination.requireAlias };
    const target = await indices.forWrite(index, { ...intent, create: false }).catch((error) => {
      if (!isError(error, 'index_not_found_exception')) throw error;
      check(resolveDateMath(index, now()));
      return indices.forWrite(index, intent);
    });
    check(target.dataset.name);
    return target;
  }

  /** An error about an index fails each document meant for it. A destination that cannot be created fails the task. */
  async #byIndex(
    documents: TaskDocument[],
    handle: (index: string, documents: TaskDocument[]) => Promise<void>,
  ): Promise<void> {
    const groups = new Map<string, TaskDocument[]>();
    for (const each of documents) if (!groups.get(each.index)?.push(each)) groups.set(each.index, [each]);
    for (const [index, some] of groups) {
      await handle(index, some).catch((error) => {
        const isMissing = isError(error, 'index_not_found_exception');
        if (isMissing && index === this.#spec.destination?.index) throw error;
        this.#fail(some, error);
      });
    }
  }

  #fail(documents: TaskDocument[], thrown: unknown): void {
    const error = permanentError(thrown);
    if (!error) throw thrown;
    for (const { index, id } of documents) this.tally.failures.push({ index, id, ...error });
  }
}

function problemWith(
  { index, id, routing, source }: TaskDocument,
  sentTo: string,
  target: TargetIndex,
): Error | undefined {
  if (index !== sentTo) return illegalArgument(`final pipeline [${target.finalPipeline}] can't change the index`);
  if (id === null && source === null) return illegalArgument('a record cannot be deleted without an id');
  if (id === '' || (id !== null && 3 * id.length > MAX_ID_BYTES && Buffer.byteLength(id) > MAX_ID_BYTES)) {
    return illegalArgument(`an id must have from 1 to ${MAX_ID_BYTES} bytes`);
  }
  if (!target.routingRequired || routing || target.defaultRouting) return undefined;
  return new WeirError('routing_missing_exception', `routing is required for [${index}]/[${id}]`);
}

function operationOf(document: TaskDocument, { defaultRouting }: TargetIndex, spec: TaskSpec): Operation {
  const { id, source, time, rewrite } = document;
  const routing = document.routing || defaultRouting;
  const expect = conditionOf(document, spec);
  if (source === null) return { action: 'delete', id: id as string, routing, expect };
  return { action: spec.destination?.action ?? 'index', id, source, time, routing, expect, rewrite };
}

function conditionOf({ seqNo, version }: TaskDocument, { destination }: TaskSpec): Operation['expect'] {
  if (!destination) return { seqNo, primaryTerm: PRIMARY_TERM };
  const type = destination.versionType;
  return type === 'internal' || version === null ? undefined : { version, type };
}
