import { sumTallies } from '../../../storage/datasets/tally.ts';
import { TimeSlice } from '../../../values/time-slice.ts';
import type { LinesChunk } from '../../chunk.ts';
import type { ChunkOutcome } from '../../decode/batch-decoder.ts';
import type { DecodedBatch, DecodeRequest } from '../../decode/decode.ts';
import { openFormat } from '../../formats/open-format.ts';
import type { IntakeOptions } from '../../intake.ts';
import { EXAMPLES_KEPT } from '../../limits.ts';
import { isBinaryMessage, spansOfMessage } from '../../syntax/detect.ts';
import { MESSAGE, type Syntax } from '../../syntax/syntax.ts';
import { asBuffer } from '../../syntax/text.ts';

/** Bounds what is decoded at once. Decoding tiny records takes many times their size, and the result very little. */
export interface PieceLimits {
  maxRecords: number;
  maxBytes: number;
}

const WITHOUT_RECORDS = ['refused', 'skipped', 'ignored'];

export type BodyPiece = Pick<LinesChunk, 'bytes' | 'syntax' | 'line' | 'records'>;

/**
 * Decodes large bodies a piece at a time, into one batch for one commit. Each further piece gets an offset of its own from
 * `nextOffset`, so ids stay distinct even where records share a line.
 */
export async function decodeInPieces(
  request: DecodeRequest,
  decode: IntakeOptions['decode'],
  limits: PieceLimits,
  nextOffset: () => number,
): Promise<DecodedBatch> {
  const { idField, verbatim } = openFormat(request.input, request.formatOptions);
  // Records with ids of their own replace each other, and that is worked out for all of a commit at once.
  if (idField !== undefined) {
    return decode({
      ...request,
      chunks: request.chunks.map((chunk) => ({ ...chunk, bytes: new Uint8Array(chunk.bytes) })),
    });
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
      outcomes.push(...decoded.outcomes);
    }
    batch.outcomes.push(joinOutcomes(outcomes));
  }
  return { ...batch, fields: [...fields.values()] };
}

export function joinOutcomes(outcomes: ChunkOutcome[]): ChunkOutcome {
  return {
    tally: sumTallies(outcomes.map(({ tally }) => tally)),
    examples: outcomes.flatMap(({ examples }) => examples).slice(0, EXAMPLES_KEPT),
  };
}

/** Cuts a request's body between records of one syntax, so that a header stays with its first rows. */
export async function* piecesOf(
  message: Buffer,
  limits: PieceLimits,
  forDocuments: boolean,
): AsyncGenerator<BodyPiece> {
  const slice = new TimeSlice();
  let piece = { start: 0, syntax: MESSAGE, line: 1, records: 0, size: 0 };
  let line = 1;
  let previous: Syntax | undefined;
  for (const span of isBinaryMessage(message) ? [] : spansOfMessage(message, undefined, forDocuments)) {
    const isFull = piece.records >= limits.maxRecords || piece.size >= limits.maxBytes;
    // Avro cannot be detected without its header, so from its first cut on each piece states its one syntax.
    const statesSyntax = piece.syntax.kind !== 'message';
    if (span.syntax === previous ? isFull && !WITHOUT_RECORDS.includes(span.syntax.kind) : statesSyntax) {
      yield { ...piece, bytes: message.subarray(piece.start, span.start) };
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
  yield { ...piece, bytes: message.subarray(piece.start) };
}
