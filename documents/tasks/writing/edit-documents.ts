import { compilePipelines, type DecodeContext, type RecordEdit, refuse } from '../../../pipeline/index.ts';
import { compileScript, type Script } from '../../../script/index.ts';
import { WeirError } from '../../../values/errors.ts';
import { isJsonObject, type Json, type JsonObject, parseJson, printJson } from '../../../values/json.ts';
import { DocumentDecoder } from '../../write/document-decoder.ts';
import type { Rewrite } from '../../write/rewrite.ts';
import { type DocumentFailure, storedStatus } from '../progress.ts';
import type { TaskDocument } from '../reading/slice-reader.ts';

interface EditRequest {
  documents: TaskDocument[];
  /** The decode context of each local source dataset, by its name. */
  decodeContexts: Map<string, DecodeContext>;
  now: number;
}

export interface ScriptRequest extends EditRequest {
  script: Script;
  /** An update may not change where a record is, nor its version. */
  inPlace: boolean;
}

export type PipelineRequest = EditRequest & { definitions: Json[] };

/** A document that is in neither list needs no write. */
export interface EditedDocuments {
  documents: TaskDocument[];
  failures: DocumentFailure[];
}

const METADATA = ['_index', '_id', '_routing', '_version'] as const;
const KNOWN_KEYS = new Set(['op', '_source', '_now', ...METADATA]);

/** A script that fails for one record fails the task, as in Elasticsearch. */
export function runScript({ documents, script, inPlace, decodeContexts, now }: ScriptRequest): EditedDocuments {
  const compiled = compileScript(script, ['ctx']);
  const editor = new Editor(decodeContexts);
  const edited = documents.flatMap((document): TaskDocument | [] => {
    const source = parseJson(String(document.source ?? '{}')) as JsonObject;
    const before = { _index: document.index, _id: document.id, _routing: document.routing, _version: document.version };
    const ctx: JsonObject = { op: 'index', _source: source, _now: now, ...before };
    compiled.run({ ctx });

    const unknownKey = Object.keys(ctx).find((key) => !KNOWN_KEYS.has(key));
    if (unknownKey !== undefined)
      refuse(`Cannot put key [${unknownKey}] with value [${show(ctx[unknownKey])}] into ctx`);
    const moved = METADATA.find((key) => (ctx[key] ?? null) !== before[key]);
    if (moved && inPlace) refuse(`${moved} cannot be updated`);
    if (ctx.op === 'noop') return [];
    const placed = moved ? { ...document, ...metadataOf(ctx, document) } : document;
    if (ctx.op === 'delete') return { ...placed, source: null };
    if (ctx.op !== 'index') refuse(`[op] must be one of delete, index, noop, not [${show(ctx.op)}]`);
    if (!isJsonObject(ctx._source)) refuse('[_source] must be left an object');
    return { ...placed, ...editor.edit(document, source, ctx._source) };
  });
  return { documents: edited, failures: [] };
}

/** Gives documents their new sources, and tracks which fields have changed so far. */
class Editor {
  readonly #decoders: Map<string, DocumentDecoder>;
  /** Most records are changed alike, and an object that they share is copied between threads only once. */
  readonly #rewrites = new Map<string, Rewrite>();

  constructor(decodeContexts: Map<string, DecodeContext>) {
    this.#decoders = new Map([...decodeContexts].map(([name, context]) => [name, new DocumentDecoder(context)]));
  }

  edit(
    { rewrite, origin = '' }: TaskDocument,
    before: JsonObject,
    after: JsonObject,
  ): Pick<TaskDocument, 'source' | 'rewrite'> {
    const { source, edit } = this.#decoders.get(origin)?.describeEdit(before, after) ?? { source: after };
    return { source: printJson(source), rewrite: rewrite && edit && this.#joined(rewrite, edit) };
  }

  #joined({ changed, stale, copiedTimeField }: Rewrite, edit: RecordEdit): Rewrite {
    const joined = { changed: changed.concat(edit.changed), stale: stale.concat(edit.stale), copiedTimeField };
    const key = JSON.stringify(joined);
    if (!this.#rewrites.has(key)) this.#rewrites.set(key, joined);
    return this.#rewrites.get(key) as Rewrite;
  }
}

function metadataOf(
  { _index: index, _id: id = null, _routing: routing = null, _version: version = null }: JsonObject,
  document: TaskDocument,
): Partial<TaskDocument> {
  if (typeof index !== 'string') refuse('[_index] must be left a string');
  if (version !== null && typeof version !== 'bigint' && !Number.isSafeInteger(version)) {
    refuse(`[_version] may only be set to a whole number or to null, not [${show(version)}]`);
  }
  return {
    id: id === null ? null : show(id),
    routing: routing === null ? null : show(routing),
    version: version as TaskDocument['version'],
    ...(index !== document.index && { index, redirected: true }),
  };
}

export function runPipeline({ documents, definitions, decodeContexts, now }: PipelineRequest): EditedDocuments {
  const ingest = compilePipelines(definitions, () => now);
  const editor = new Editor(decodeContexts);
  const edited: EditedDocuments = { documents: [], failures: [] };
  for (const document of documents) {
    const { index, id, routing, source } = document;
    // Processors change the source that they are given.
    const parsed = () => parseJson(String(source ?? '{}')) as JsonObject;
    try {
      const result = ingest({ index, id, routing, source: parsed() });
      if (!result) continue;
      if (result.version !== undefined || result.versionType) {
        refuse("a task's pipeline cannot set a version; in a reindex, use a script and [dest.version_type]");
      }
      edited.documents.push({
        ...document,
        ...result,
        routing: result.routing ?? null,
        ...editor.edit(document, parsed(), result.source),
      });
    } catch (error) {
      if (!(error instanceof WeirError)) throw error;
      edited.failures.push({ index, id, status: storedStatus(error.type), type: error.type, reason: error.message });
    }
  }
  return edited;
}

function show(value: Json | undefined): string {
  return typeof value === 'string' ? value : printJson(value ?? null);
}
