import { randomBytes } from 'node:crypto';
import { type IntakeOptions, openIntake } from '../dataset-intake.ts';
import type { ChunkOutcome } from '../decode/batch-decoder.ts';
import type { Chunk, Intake } from '../intake.ts';
import { MESSAGE } from '../syntax/syntax.ts';
import { decodeInPieces, type PieceLimits } from './request-pieces.ts';

interface Waiter {
  resolve(outcome: ChunkOutcome): void;
  reject(error: unknown): void;
}

const PIECE_LIMITS: PieceLimits = { maxRecords: 250_000, maxBytes: 16_000_000 };

/** Records sent over HTTP. A request is stored whole or not at all, at once, and concurrent ones share a commit. */
export class RequestSource {
  readonly #intake: Intake;
  readonly #stream = `http:${randomBytes(6).toString('hex')}`;
  readonly #waiters = new Map<Chunk, Waiter>();
  readonly #pieceLimits: PieceLimits;
  #requests = 0;

  constructor(options: IntakeOptions, pieceLimits = PIECE_LIMITS) {
    this.#pieceLimits = pieceLimits;
    const decode: IntakeOptions['decode'] = (task) => {
      if (!task.chunks.some((chunk) => this.#isLarge(chunk))) return options.decode(task);
      return decodeInPieces(task, options.decode, pieceLimits, () => this.#requests++);
    };
    const settle = (chunk: Chunk) => {
      const waiter = this.#waiters.get(chunk);
      this.#waiters.delete(chunk);
      return waiter;
    };
    this.#intake = openIntake(
      { ...options, decode, limits: { ...options.limits, maxWait: 0 } },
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
    const weight = { records: countLines(body, this.#pieceLimits.maxRecords + 1), size: body.length };
    const chunk: Chunk = {
      framing: 'lines',
      source: 'http',
      stream: this.#stream,
      offset: this.#requests++,
      line: 1,
      syntax: MESSAGE,
      // A worker takes the buffer away. Of a large request it gets only copies of the pieces.
      bytes: this.#isLarge(weight) ? body : new Uint8Array(body),
      ...weight,
    };
    return new Promise((resolve, reject) => {
      this.#waiters.set(chunk, { resolve, reject });
      void this.#intake.add(chunk);
    });
  }

  #isLarge({ records, size }: Pick<Chunk, 'records' | 'size'>): boolean {
    return records > this.#pieceLimits.maxRecords || size > this.#pieceLimits.maxBytes;
  }
}

function countLines(body: Uint8Array, atMost: number): number {
  const buffer = Buffer.from(body.buffer, body.byteOffset, body.length);
  let lines = 0;
  for (let at = 0; at < buffer.length && lines < atMost; lines++) at = buffer.indexOf(0x0a, at) + 1 || buffer.length;
  return lines;
}
