import { randomUUID } from 'node:crypto';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { type DatasetState, layoutOf } from '../storage/datasets/state.ts';
import type { RetryPolicy } from '../values/backoff.ts';
import { isError, isRefusal } from '../values/errors.ts';
import { Batcher, type BatchLimits, type Retry } from './batcher.ts';
import type { Chunk } from './chunk.ts';
import { batchChange, commitBatch, type StoreById } from './commit-batch.ts';
import { decodeContextOf } from './decode/context.ts';
import { type DecodedBatch, type DecodeRequest, firstSuricataOutput } from './decode/decode.ts';
import type { InputSettings } from './formats/open-format.ts';
import { suricataOutputsIn } from './formats/tools/suricata.ts';
import type { DatasetPipelines } from './processors/dataset-pipelines.ts';

/** Where a source puts its chunks. They are committed in the order in which they were added. */
export interface Intake {
  /** Takes the chunk at once, and resolves when there is room for another. Never rejects. */
  add(chunk: Chunk): Promise<void>;
  /** Resolves once every chunk added so far has been committed or has failed. */
  flush(): Promise<void>;
  /** Drops what is not committed and resolves when no write is in flight. The intake takes nothing more. */
  abort(): Promise<void>;
}

export interface IntakeListeners {
  committed(chunks: readonly Chunk[]): void;
  /** The batch will not be tried again: its position was taken, or the store kept failing. */
  failed(chunks: readonly Chunk[], error: unknown): void;
}

export interface IntakeOptions {
  dataset: Dataset;
  limits: BatchLimits;
  backoff: RetryPolicy;
  /** Takes the place of settings that the dataset has recorded. */
  input?: Partial<InputSettings>;
  pipelinesOf?(state: DatasetState): Promise<DatasetPipelines | undefined>;
  decode(task: DecodeRequest): Promise<DecodedBatch>;
  storeById: StoreById;
  now(): number;
  onRetry?(error: unknown, delay: number): void;
  /** For a process that runs no jobs. It is awaited before each batch, and after a try that found the disk full. */
  makeRoom?(diskIsFull: boolean): Promise<void>;
}

export interface DatasetIntakeListeners {
  committed(chunks: readonly Chunk[], batch: DecodedBatch): void;
  failed(chunks: readonly Chunk[], error: unknown): void;
}

/** For a source that can wait as long as the store is away. */
export const RETRY_FOREVER: RetryPolicy = { attempts: Infinity, firstDelay: 100, maxDelay: 10_000 };
/** For a source with someone waiting for the answer. */
export const RETRY_BRIEFLY: RetryPolicy = { attempts: 5, firstDelay: 100, maxDelay: 1000 };

/** The way into a dataset for every source: batch, decode on a worker, store, commit. */
export function openIntake(options: IntakeOptions, listeners: DatasetIntakeListeners): Intake {
  const { dataset, now } = options;
  const writer = randomUUID();
  let batches = 0;

  async function prepare(chunks: Chunk[], retry: Retry) {
    const commitId = { writer, sequence: ++batches };
    const state = await retry(() => dataset.snapshot());
    const { context, warnings } = await decodeContextOf(state, now(), options.input);
    const pipelines = await retry(async () => options.pipelinesOf?.(state));
    const layouts = { raw: layoutOf(state, 'raw'), rejects: layoutOf(state, 'rejects') };
    const task = { ...context, chunks, pipelines, layouts };
    return { task, decoded: await options.decode(task), commitId, warnings };
  }

  /** Batches are decoded side by side. One that has chosen another output than an earlier batch is decoded again. */
  async function agreeOnOutput(task: DecodeRequest, decoded: DecodedBatch): Promise<DecodedBatch> {
    const chosen = firstSuricataOutput(task.fieldNames, decoded.fields);
    if (!chosen) return decoded;
    const fieldNames = (await dataset.snapshot()).fields.map(({ name }) => name);
    const [counted = chosen] = suricataOutputsIn(fieldNames);
    if (counted === chosen) return decoded;
    // A worker takes its task's buffers away, and a commit may be tried more than once.
    const chunks = (decoded.chunks ?? task.chunks).map((chunk) => ({ ...chunk, bytes: new Uint8Array(chunk.bytes) }));
    return options.decode({ ...task, fieldNames, chunks });
  }

  return new Batcher<Chunk, Awaited<ReturnType<typeof prepare>>>(
    options.limits,
    options.backoff,
    {
      prepare,
      async commit(prepared, chunks) {
        prepared.decoded = await agreeOnOutput(prepared.task, prepared.decoded);
        const { decoded, commitId, warnings } = prepared;
        await options.makeRoom?.(false);
        const arrivedAt = now();
        await commitBatch(
          options,
          decoded,
          (state, uploads) => batchChange(state, { chunks, decoded, uploads, arrivedAt, warnings }),
          commitId,
        ).catch(async (error) => {
          if (isError(error, 'disk-full')) await options.makeRoom?.(true);
          throw error;
        });
      },
      isTransient: (error) => !(isError(error, 'position-conflict') || isRefusal(error)),
    },
    {
      after: (chunks, { decoded }) => listeners.committed(chunks, decoded),
      failed: listeners.failed,
      retrying: options.onRetry,
    },
  );
}
