import { BufferPool } from '../../../pipeline/buffer-pool.ts';
import { openContent } from '../../../pipeline/syntax/content/open-content.ts';
import { readerOf } from '../../../pipeline/syntax/content/read-bytes.ts';
import { PieceReader } from '../../../pipeline/syntax/piece-reader.ts';
import { MESSAGE } from '../../../pipeline/syntax/syntax.ts';
import { recordId } from '../../../storage/records/record.ts';
import { decode, linesChunk, sourcesOf } from '../decode/decoding.ts';

export const NO_LIMITS = { maxRecords: 1e9, maxBytes: 1e9 };

export function inReads(input, readSize = 1 << 30) {
  const bytes = Buffer.from(input);
  const length = Math.ceil(bytes.length / readSize);
  return readerOf(Array.from({ length }, (_, index) => bytes.subarray(index * readSize, (index + 1) * readSize)));
}

/** Gives each buffer back at once, so that a piece which shares one with a later piece would spoil it. */
export async function drain(reader, buffers) {
  const pieces = [];
  for (let piece = await reader.next(); piece; piece = await reader.next()) {
    pieces.push({ ...piece, bytes: new Uint8Array(piece.bytes) });
    buffers.giveBack(piece.bytes.fill(0));
  }
  return pieces;
}

const buffers = new BufferPool();

export async function piecesOf(input, { readSize, ...options } = {}) {
  const content = await openContent(inReads(input, readSize));
  return drain(new PieceReader(content, { limits: NO_LIMITS, buffers, ...options }), buffers);
}

/** The records and dead letters of some chunks. A position is `offset:line`. */
export function outcomeOf(chunks, options = {}) {
  const { records, deadLetters, outcomes } = decode(chunks, options);
  const positionOf = (table, row) => recordId(table, row).split(':').slice(-2).join(':');
  const count = (name) => outcomes.reduce((sum, { tally }) => sum + tally[name], 0);
  return {
    records: sourcesOf(records),
    positions: Array.from({ length: records.rows }, (_, row) => positionOf(records, row)),
    letters: sourcesOf(deadLetters).map((letter, row) => ({ ...letter, at: positionOf(deadLetters, row) })),
    skipped: count('skipped'),
    read: count('read'),
  };
}

export const chunksOf = (pieces) => pieces.map((piece) => linesChunk('', piece));

export const readFile = async (input, options = {}) => outcomeOf(chunksOf(await piecesOf(input, options)));

export const readRequest = (body) => outcomeOf([linesChunk(body, { syntax: MESSAGE })]);
