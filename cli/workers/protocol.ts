import { DefaultDeserializer, DefaultSerializer } from 'node:v8';
import type { PipelineWorker } from '../../api/documents/pipeline-task.ts';
import type { OffloadedReply, OffloadedRequest } from '../../api/offload.ts';
import type { RecordWorker } from '../../documents/store/worker.ts';
import type { TaskWorker } from '../../documents/tasks/context.ts';
import type { Matches, ReadTask } from '../../documents/tasks/reading/match-task.ts';
import type { WriteTask, Written } from '../../documents/write/write-task.ts';
import type { DecodedBatch, DecodeTask } from '../../pipeline/decode/decode-task.ts';
import type { QueryWorker } from '../../query/engine.ts';
import { QueryError } from '../../query/errors.ts';
import type { JobWorker } from '../../rollups/work/tasks.ts';
import type { SegmentDraft } from '../../storage/segments/segment.ts';
import { TimeSlice } from '../../storage/yielding.ts';

/** Everything that runs off the main thread. */
export interface Tasks extends QueryWorker, JobWorker, RecordWorker, TaskWorker, PipelineWorker {
  answerRequest(request: OffloadedRequest): Promise<OffloadedReply>;
  decode(task: DecodeTask): Promise<DecodedBatch>;
}

/** How often, in milliseconds, each thread fits its cache into the budget and looks at its garbage. */
export const TIDY_EVERY = 100;

export interface ThreadSettings {
  data: string;
  cacheBytes: number;
  maxIdFilterBytes: number;
  /** The ledger of all caches, and this thread's slot in it. */
  caches: { shared: SharedArrayBuffer; slot: number };
  /** Of the process, if its garbage is Weir's to collect. */
  memoryLimit: number | undefined;
}

export interface Call {
  name: keyof Tasks;
  task: unknown;
}

/** An error loses its class and its own properties between threads, so it travels as a value. */
export type Answer =
  | { value: unknown }
  | { items: Uint8Array; length: number }
  | { error: { name: string; message: string; stack?: string; type?: string } };

export function toAnswer(thrown: unknown): Answer {
  const { name, message, stack } = thrown instanceof Error ? thrown : new Error(String(thrown));
  return { error: { name, message, stack, type: thrown instanceof QueryError ? thrown.type : undefined } };
}

export function fromAnswer(answer: Answer): unknown {
  if ('value' in answer) return answer.value;
  if ('items' in answer) return readItems(answer.items, answer.length);
  const { type, ...error } = answer.error;
  throw type ? new QueryError(type, error.message) : Object.assign(new Error(), error);
}

export function returnsManyRecords(name: keyof Tasks, result: unknown): result is unknown[] {
  return (name === 'findHits' || name === 'findRecords') && (result as unknown[]).length > 1;
}

/** A message is unpacked in one go, which for a page of large hits would hold the main thread. These are read in turns. */
export function toItems(values: unknown[]): { items: Uint8Array; length: number } {
  const writer = new DefaultSerializer();
  writer.writeHeader();
  for (const value of values) writer.writeValue(value);
  return { items: writer.releaseBuffer(), length: values.length };
}

async function readItems(items: Uint8Array, length: number): Promise<unknown[]> {
  const reader = new DefaultDeserializer(items);
  reader.readHeader();
  const slice = new TimeSlice();
  const values: unknown[] = [];
  while (values.length < length) {
    values.push(reader.readValue());
    if (slice.isOver) await slice.next();
  }
  return values;
}

/** After one of these, a thread's WebAssembly may be out of memory or in an unknown state for good. */
export function breaksThread(thrown: unknown): boolean {
  const { name = '', message = '' } = thrown instanceof Error ? thrown : {};
  // The zstd library reports every failure, in either direction, with these words.
  return ['RuntimeError', 'RangeError'].includes(name) || message.startsWith('Failed to compress');
}

/** Handing a buffer over saves copying it. Shared memory needs neither. */
export function ownBuffers(arrays: Uint8Array[]): ArrayBuffer[] {
  return arrays.flatMap(({ buffer }) => (buffer instanceof ArrayBuffer && buffer.byteLength > 0 ? buffer : []));
}

/** What the sender of a task no longer needs. */
export function bytesInTask(name: keyof Tasks, task: unknown): Uint8Array[] {
  if (name === 'decode') return (task as DecodeTask).chunks.map(({ bytes }) => bytes);
  if (name === 'answerRequest') return [(task as OffloadedRequest).body];
  if (name === 'readMatches') return [(task as ReadTask).room];
  return name === 'writeRecords' ? [(task as WriteTask).operations.lines] : [];
}

export function bytesInResult(name: keyof Tasks, result: unknown): Uint8Array[] {
  if (name === 'decode') return (result as DecodedBatch).drafts.map(({ data }) => data);
  if (name === 'fold' || name === 'merge') return (result as SegmentDraft[]).map(({ data }) => data);
  if (name === 'answerRequest') return [(result as OffloadedReply).body];
  if (name === 'writeRecords') return [(result as Written).room];
  return name === 'readMatches' ? [(result as Matches).drafts.lines] : [];
}
