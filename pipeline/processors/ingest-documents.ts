import { type SerializedError, serializeError, WeirError } from '../../values/errors.ts';
import { type Json, type JsonObject, nestsDeeperThan } from '../../values/json.ts';
import { documentText, parseDocument } from '../decode/raw-document.ts';
import { Rejection } from '../formats/format.ts';
import { MAX_DEPTH } from '../limits.ts';
import { type CompiledPipeline, compilePipelines } from './compile.ts';
import type { IngestDocument } from './document.ts';

/** A document as it crosses threads. Its source is text where it can be, which is far quicker to copy. */
export type PipelineDocument = Omit<IngestDocument, 'source'> & { source: string | JsonObject };

export interface IngestDocumentsRequest {
  definitions: Json[];
  documents: PipelineDocument[];
  now: number;
}

/** Null for a document that was dropped. */
export type PipelineResult = PipelineDocument | null | { failure: SerializedError };

export interface PipelineWorker {
  ingestDocuments(request: IngestDocumentsRequest): Promise<PipelineResult[]>;
}

/** Runs the documents of a request through a pipeline, on a worker thread. Each fails alone. */
export function ingestDocuments({ definitions, documents, now }: IngestDocumentsRequest): PipelineResult[] {
  let ingest: CompiledPipeline | undefined;
  return documents.map((document) => {
    try {
      ingest ??= compilePipelines(definitions, () => now);
      return ingestOne(ingest, document);
    } catch (error) {
      return { failure: serializeError(error) };
    }
  });
}

function ingestOne(ingest: CompiledPipeline, document: PipelineDocument): PipelineDocument | null {
  const record = parseDocument(document.source);
  if (record instanceof Rejection) throw unparsable(record.detail);
  const ingested = ingest({ ...document, source: record });
  if (!ingested) return null;
  // Handing a very deep object to another thread would fail the other items too.
  if (nestsDeeperThan(2 * MAX_DEPTH, ingested.source)) throw unparsable(`it has more than ${MAX_DEPTH} levels`);
  const text = documentText(ingested.source);
  if (text instanceof Rejection) throw unparsable(text.detail);
  // A number such as 1e999 is printed as null, and the writer must see it to refuse it.
  return text.includes('null') ? ingested : { ...ingested, source: text };
}

function unparsable(detail: string): WeirError {
  return new WeirError('document_parsing_exception', `failed to parse: ${detail}`);
}
