import { randomBytes } from 'node:crypto';
import { joinSurveys, sumTallies } from '../../storage/datasets/index.ts';
import { TimeSlice } from '../../values/time-slice.ts';
import type { BatchLimits } from '../batcher.ts';
import { type Chunk, copyOfChunk, type LinesChunk } from '../chunk.ts';
import type { ChunkOutcome } from '../decode/batch-decoder.ts';
import type { DecodedBatch, DecodeRequest } from '../decode/decode.ts';
import { openFormat } from '../formats/open-format.ts';
import { type Intake, type IntakeOptions, openIntake } from '../intake.ts';
import { EXAMPLES_KEPT } from '../limits.ts';
import { isBinaryMessage, spansOfMessage } from '../syntax/detect.ts';
import { MESSAGE, type Syntax } from '../syntax/syntax.ts';
import { asBuffer } from '../syntax/text.ts';
import type { Source, SourceStatus } from './source.ts';

/** Bounds what is decoded at once. Decoding tiny records takes many times their size, and the result very little. */
type PieceLimits = Pick<BatchLimits, 'maxRecords' | 'maxBytes'>;

const WITHOUT_RECORDS = ['refused', 'skipped', 'ignored'];

type BodyPiece = Pick<LinesChunk, 'bytes' | 'syntax' | 'line' | 'records'>;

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
  readonly #waiters = new WeakMap<Chunk, Waiter>();
  readonly #pieceLimits: PieceLimits;
  #nextOffset = 0;

  constructor(options: IntakeOptions, pieceLimits = PIECE_LIMITS) {
    this.#options = options;
    this.#pieceLimits = pieceLimits;
    const decode: IntakeOptions['decode'] = (request) => {
      if (!request.chunks.some((chunk) => this.#isLarge(chunk))) return options.decode(request);
      return decodeInPieces(request, options.decode, pieceLimits, () => this.#nextOffset++);
    };
    this.#intake = openIntake(
      { ...options, decode, limits: { ...options.limits, maxWait: 0 } },
      {
        committed: (chunks, { outcomes }) => {
          for (const [index, chunk] of chunks.entries()) this.#waiters.get(chunk)?.resolve(outcomes[index]);
        },
        failed: (chunks, error) => {
          for (const chunk of chunks) this.#waiters.get(chunk)?.reject(error);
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
    // A commit holds all its ids in memory. Records that are sent again replace themselves, so they need not share one.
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

/**
 * Decodes large bodies a piece at a time, into one batch for one commit. Each further piece gets its own offset from
 * `nextOffset`, so ids stay distinct even where records share a line.
 */
async function decodeInPieces(
  request: DecodeRequest,
  decode: IntakeOptions['decode'],
  limits: PieceLimits,
  nextOffset: () => number,
): Promise<DecodedBatch> {
  const { idField, verbatim } = openFormat(request.input, request.formatOptions);
  // Records with ids of their own replace each other, and that is worked out for all of a commit at once.
  if (idField !== undefined) {
    return decode({ ...request, chunks: request.chunks.map(copyOfChunk) });
  }
  const batch: DecodedBatch = { drafts: [], fields: [], outcomes: [], drifts: [] };
  const names = new Set(request.fieldNames);
  const fields = new Map<string, DecodedBatch['fields'][number]>();
  for (const body of request.chunks as LinesChunk[]) {
    const outcomes: ChunkOutcome[] = [];
    const pieces = body.syntax === MESSAGE ? piecesOf(asBuffer(body.bytes), limits, verbatim) : [body];
    for await (const piece of pieces) {
      const offset = outcomes.length === 0 ? body.offset : nextOffset();
      const chunk = { ...body, ...piece, offset, bytes: new Uint8Array(piece.bytes), size: piece.bytes.length };
      const decoded = await decode({ ...request, fieldNames: [...names], chunks: [chunk] });
      for (const field of decoded.fields) {
        names.add(field.name);
        fields.set(`${field.type} ${field.name}`, field);
      }
      batch.drafts.push(...decoded.drafts);
      batch.drifts = [...new Map([...batch.drifts, ...decoded.drifts])];
      batch.rates = decoded.rates && joinSurveys([batch.rates ?? [], decoded.rates].flat());
      outcomes.push(...decoded.outcomes);
    }
    batch.outcomes.push(joinOutcomes(outcomes));
  }
  return { ...batch, fields: [...fields.values()] };
}

function joinOutcomes(outcomes: ChunkOutcome[]): ChunkOutcome {
  return {
    tally: sumTallies(outcomes.map(({ tally }) => tally)),
    examples: outcomes.flatMap(({ examples }) => examples).slice(0, EXAMPLES_KEPT),
  };
}

/** Cuts a request's body between records of one syntax, so that a header stays with its first rows. */
async function* piecesOf(body: Buffer, limits: PieceLimits, forDocuments: boolean): AsyncGenerator<BodyPiece> {
  const slice = new TimeSlice();
  let piece = { start: 0, syntax: MESSAGE, line: 1, records: 0, size: 0 };
  let line = 1;
  let previous: Syntax | undefined;
  for (const span of isBinaryMessage(body) ? [] : spansOfMessage(body, undefined, forDocuments)) {
    const isFull = piece.records >= limits.maxRecords || piece.size >= limits.maxBytes;
    // Avro cannot be detected without its header, so from its first cut on each piece states its one syntax.
    const statesSyntax = piece.syntax.kind !== 'message';
    if (span.syntax === previous ? isFull && !WITHOUT_RECORDS.includes(span.syntax.kind) : statesSyntax) {
      yield { ...piece, bytes: body.subarray(piece.start, span.start) };
      const isStated = statesSyntax || span.syntax.kind === 'avro';
      const syntax: Syntax = isStated ? span.syntax : { kind: 'message', continues: span.syntax };
      piece = { start: span.start, syntax, line, records: 0, size: 0 };
    }
    piece.records += span.records;
    piece.size += span.end - span.start + (span.expansion ?? 0);
    line += span.lines;
    previous = span.syntax;
    if (slice.isOver) await slice.next();
  }
  yield { ...piece, bytes: body.subarray(piece.start) };
}
