import type { BufferPool } from '../../buffer-pool.ts';
import { type IntakeOptions, openIntake } from '../../dataset-intake.ts';
import type { DecodedBatch } from '../../decode/decode.ts';
import type { Chunk } from '../../intake.ts';
import type { PieceReaderOptions } from '../../syntax/piece-reader.ts';

export interface FileOptions extends IntakeOptions, Pick<PieceReaderOptions, 'avro'> {
  /** What the records are counted under. */
  source: string;
  buffers: BufferPool;
  /** Ends the work early. What is not committed is dropped, for the files still have it. */
  signal?: AbortSignal;
}

export type CommitListener = (chunks: readonly Chunk[], batch: DecodedBatch) => void;

/**
 * Commits in order all that `produce` adds. After a batch has failed nothing more is committed: `add` then throws,
 * `stopped` is aborted, and the failure is thrown in the end.
 */
export async function deliver(
  options: FileOptions,
  committed: CommitListener,
  produce: (add: (chunk: Chunk) => Promise<void>, stopped: AbortSignal) => Promise<void>,
): Promise<void> {
  const stop = new AbortController();
  const intake = openIntake(options, {
    committed(chunks, batch) {
      for (const { bytes } of chunks) options.buffers.giveBack(bytes);
      committed(chunks, batch);
    },
    failed: (_chunks, error) => stop.abort(error),
  });
  stop.signal.addEventListener('abort', () => void intake.abort());
  const interrupt = () => stop.abort(options.signal?.reason);
  options.signal?.throwIfAborted();
  options.signal?.addEventListener('abort', interrupt);
  try {
    await produce(async (chunk) => {
      await intake.add(chunk);
      stop.signal.throwIfAborted();
    }, stop.signal);
  } finally {
    await intake.flush();
    options.signal?.removeEventListener('abort', interrupt);
  }
  stop.signal.throwIfAborted();
}
