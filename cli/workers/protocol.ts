import type { RecordWorker } from '../../documents/store/worker.ts';
import type { TaskWorker } from '../../documents/tasks/context.ts';
import type { Matches, ReadTask } from '../../documents/tasks/reading/match-task.ts';
import type { WriteTask, Written } from '../../documents/write/write-task.ts';
import type { DecodedBatch, DecodeTask } from '../../pipeline/decode/decode-task.ts';
import type { QueryWorker } from '../../query/engine.ts';
import { QueryError } from '../../query/errors.ts';
import type { JobWorker } from '../../rollups/work/tasks.ts';
import type { SegmentDraft } from '../../storage/segments/segment.ts';

/** Everything that runs off the main thread. */
export interface Tasks extends QueryWorker, JobWorker, RecordWorker, TaskWorker {
  decode(task: DecodeTask): Promise<DecodedBatch>;
}

export interface ThreadSettings {
  data: string;
  cacheBytes: number;
}

export interface Call {
  name: keyof Tasks;
  task: unknown;
}

/** An error loses its class and its own properties between threads, so it travels as a value. */
export type Answer = { value: unknown } | { error: { name: string; message: string; stack?: string; type?: string } };

export function toAnswer(thrown: unknown): Answer {
  const { name, message, stack } = thrown instanceof Error ? thrown : new Error(String(thrown));
  return { error: { name, message, stack, type: thrown instanceof QueryError ? thrown.type : undefined } };
}

export function fromAnswer(answer: Answer): unknown {
  if ('value' in answer) return answer.value;
  const { type, ...error } = answer.error;
  throw type ? new QueryError(type, error.message) : Object.assign(new Error(), error);
}

/** Handing a buffer over saves copying it. Shared memory needs neither. */
export function ownBuffers(arrays: Uint8Array[]): ArrayBuffer[] {
  return arrays.flatMap(({ buffer }) => (buffer instanceof ArrayBuffer && buffer.byteLength > 0 ? buffer : []));
}

/** What the sender of a task no longer needs. */
export function bytesInTask(name: keyof Tasks, task: unknown): Uint8Array[] {
  if (name === 'decode') return (task as DecodeTask).chunks.map(({ bytes }) => bytes);
  if (name === 'readMatches') return [(task as ReadTask).room];
  return name === 'writeRecords' ? [(task as WriteTask).operations.lines] : [];
}

export function bytesInResult(name: keyof Tasks, result: unknown): Uint8Array[] {
  if (name === 'decode') return (result as DecodedBatch).drafts.map(({ data }) => data);
  if (name === 'fold' || name === 'merge') return (result as SegmentDraft[]).map(({ data }) => data);
  if (name === 'writeRecords') return [(result as Written).room];
  return name === 'readMatches' ? [(result as Matches).drafts.lines] : [];
}
