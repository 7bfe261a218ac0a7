import { randomBytes } from 'node:crypto';
import { type IntakeOptions, openIntake } from '../dataset-intake.ts';
import type { ChunkOutcome } from '../decode/batch-decoder.ts';
import type { Chunk, Intake } from '../intake.ts';
import { MESSAGE } from '../syntax/syntax.ts';

interface Waiter {
  resolve(outcome: ChunkOutcome): void;
  reject(error: unknown): void;
}

const MIN_WAITING_BYTES = 16_000_000;

/** Senders cannot be slowed down as a consumer can, so they are asked to come back. */
export class Overloaded extends Error {
  constructor() {
    super('Too many records are waiting to be stored. Nothing of this request was stored; send it again shortly.');
  }
}

/** Records sent over HTTP. A request is stored whole or not at all, at once, and concurrent ones share a commit. */
export class RequestSource {
  readonly #intake: Intake;
  readonly #stream = `http:${randomBytes(6).toString('hex')}`;
  readonly #waiters = new Map<Chunk, Waiter>();
  readonly #maxWaitingBytes: number;
  #waitingBytes = 0;
  #requests = 0;

  constructor(options: IntakeOptions) {
    this.#maxWaitingBytes = Math.max(MIN_WAITING_BYTES, options.limits.maxBytes * options.limits.concurrency);
    const settle = (chunk: Chunk) => {
      this.#waitingBytes -= chunk.size;
      const waiter = this.#waiters.get(chunk);
      this.#waiters.delete(chunk);
      return waiter;
    };
    this.#intake = openIntake(
      { ...options, limits: { ...options.limits, maxWait: 0 } },
      {
        committed: (chunks, { outcomes }) => {
          for (const [index, chunk] of chunks.entries()) settle(chunk)?.resolve(outcomes[index]);
        },
        failed: (chunks, error) => {
          for (const chunk of chunks) settle(chunk)?.reject(error);
        },
      },
    );
  }

  /** Resolves once the records are durable. */
  ingest(body: Uint8Array): Promise<ChunkOutcome> {
    if (this.#waitingBytes > this.#maxWaitingBytes) return Promise.reject(new Overloaded());
    this.#waitingBytes += body.length;
    const chunk: Chunk = {
      framing: 'lines',
      source: 'http',
      stream: this.#stream,
      offset: this.#requests++,
      line: 1,
      syntax: MESSAGE,
      bytes: new Uint8Array(body),
      records: countLines(body),
      size: body.length,
    };
    return new Promise((resolve, reject) => {
      this.#waiters.set(chunk, { resolve, reject });
      void this.#intake.add(chunk);
    });
  }
}

function countLines(body: Uint8Array): number {
  const buffer = Buffer.from(body.buffer, body.byteOffset, body.length);
  let lines = 0;
  for (let at = 0; at < buffer.length; lines++) at = buffer.indexOf(0x0a, at) + 1 || buffer.length;
  return lines;
}
