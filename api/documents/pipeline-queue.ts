import type { PipelineDocument, PipelineResult } from '../../pipeline/processors/ingest-documents.ts';
import type { Runtime } from '../../runtime/runtime.ts';
import { deserializeError } from '../../values/errors.ts';
import type { Json } from '../../values/json.ts';

/** Few enough that their results are taken in within milliseconds, and that threads can share a request. */
const MAX_DOCUMENTS = 500;

/** Gathers the documents that one request sends through one pipeline, and hands them to a worker in groups. */
export class PipelineQueue {
  readonly #definitions: Json[];
  readonly #runtime: Runtime;
  #group: { documents: PipelineDocument[]; results: Promise<PipelineResult[]> } | undefined;

  constructor(definitions: Json[], runtime: Runtime) {
    this.#definitions = definitions;
    this.#runtime = runtime;
  }

  /** Null if the pipeline dropped it. */
  async ingest(document: PipelineDocument): Promise<PipelineDocument | null> {
    if (!this.#group || this.#group.documents.length === MAX_DOCUMENTS) this.#group = this.#newGroup();
    const { documents, results } = this.#group;
    const place = documents.push(document) - 1;
    const result = (await results)[place];
    if (!result || !('failure' in result)) return result;
    throw deserializeError(result.failure);
  }

  /** It leaves with the next turn of the event loop. */
  #newGroup() {
    const { workers, now } = this.#runtime;
    const documents: PipelineDocument[] = [];
    const results = new Promise(setImmediate).then(() => {
      if (this.#group?.documents === documents) this.#group = undefined;
      return workers.decoder.ingestDocuments({ definitions: this.#definitions, documents, now: now() });
    });
    return { documents, results };
  }
}
