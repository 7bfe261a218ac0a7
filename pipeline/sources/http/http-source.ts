import { randomBytes } from 'node:crypto';
import type { Chunk } from '../../chunk.ts';
import type { ChunkOutcome } from '../../decode/batch-decoder.ts';
import { openFormat } from '../../formats/open-format.ts';
import type { Intake } from '../../intake.ts';
import { type IntakeOptions, openIntake } from '../../intake.ts';
import { MESSAGE } from '../../syntax/syntax.ts';
import { asBuffer } from '../../syntax/text.ts';
import type { Source, SourceStatus } from '../source.ts';
import { type BodyPiece, decodeInPieces, joinOutcomes, type PieceLimits, piecesOf } from './split-body.ts';

/** A request that waits for its chunk to be committed. */
interface Waiter {
  resolve(outcome: ChunkOutcome): void;
  reject(error: unknown): void;
}

const PIECE_LIMITS: PieceLimits = { maxRecords: 250_000, maxBytes: 16_000_000 };
const MAX_IDS_IN_COMMIT = 100_000;

/**
 * Records sent over HTTP. They are stored at once, and concurrent requests share a commit. A request is stored whole or
 * not at all, unless it is large and its records bring their own ids.
 */
export class HttpSource implements Source {
  readonly #options: IntakeOptions;
  readonly #intake: Intake;
  readonly #stream = `http:${randomBytes(6).toString('hex')}`;
  readonly #waiters = new Map<Chunk, Waiter>();
  readonly #pieceLimits: PieceLimits;
  #nextOffset = 0;

  constructor(options: IntakeOptions, pieceLimits = PIECE_LIMITS) {
    this.#options = options;
    this.#pieceLimits = pieceLimits;
    const decode: IntakeOptions['decode'] = (request) => {
      if (!request.chunks.some((chunk) => this.#isLarge(chunk))) return options.decode(request);
      return decodeInPieces(request, options.decode, pieceLimits, () => this.#nextOffset++);
    };
    const takeWaiter = (chunk: Chunk) => {
      const waiter = this.#waiters.get(chunk);
      this.#waiters.delete(chunk);
      return waiter;
    };
    this.#intake = openIntake(
      { ...options, decode, limits: { ...options.limits, maxWait: 0 } },
      {
        committed: (chunks, { outcomes }) => {
          for (const [index, chunk] of chunks.entries()) takeWaiter(chunk)?.resolve(outcomes[index]);
        },
        failed: (chunks, error) => {
          for (const chunk of chunks) takeWaiter(chunk)?.reject(error);
        },
      },
    );
  }

  /** Requests are pushed to `ingest`, so there is no loop to start. */
  start(): void {}

  stop(): Promise<void> {
    return this.#intake.flush();
  }

  /** Each problem goes to the client that met it, so there is none to report here. */
  status(): SourceStatus {
    return {};
  }

  /** Resolves once the records are durable. */
  async ingest(body: Uint8Array): Promise<ChunkOutcome> {
    const records = countLines(body, this.#pieceLimits.maxRecords + 1);
    const whole = { bytes: body, syntax: MESSAGE, line: 1, records };
    if (!this.#isLarge(whole)) return this.#store(whole);
    const { policy } = await this.#options.dataset.snapshot();
    const { idField, verbatim } = openFormat({ ...policy.input, ...this.#options.input });
    if (idField === undefined) return this.#store(whole);
    // A commit holds all its ids in memory. These records replace themselves if they are sent again, so they need not share one.
    const limits = { ...this.#pieceLimits, maxRecords: Math.min(this.#pieceLimits.maxRecords, MAX_IDS_IN_COMMIT) };
    const outcomes: ChunkOutcome[] = [];
    for await (const piece of piecesOf(asBuffer(body), limits, verbatim)) outcomes.push(await this.#store(piece));
    return joinOutcomes(outcomes);
  }

  #store(piece: BodyPiece): Promise<ChunkOutcome> {
    const { bytes, syntax, line, records } = piece;
    const chunk: Chunk = {
      framing: 'lines',
      source: 'http',
      stream: this.#stream,
      offset: this.#nextOffset++,
      line,
      syntax,
      // A worker takes the buffer away. Of a large request it gets only copies of the pieces.
      bytes: this.#isLarge(piece) ? bytes : new Uint8Array(bytes),
      records,
      size: bytes.length,
    };
    return new Promise((resolve, reject) => {
      this.#waiters.set(chunk, { resolve, reject });
      void this.#intake.add(chunk);
    });
  }

  #isLarge({ records, bytes }: Pick<Chunk, 'records' | 'bytes'>): boolean {
    return records > this.#pieceLimits.maxRecords || bytes.length > this.#pieceLimits.maxBytes;
  }
}

function countLines(body: Uint8Array, atMost: number): number {
  const buffer = asBuffer(body);
  let lines = 0;
  for (let at = 0; at < buffer.length && lines < atMost; lines++) at = buffer.indexOf(0x0a, at) + 1 || buffer.length;
  return lines;
}
