import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAX_RECORD_BYTES } from '../../../pipeline/limits.ts';
import { BufferPool, readerOf, readLinePieces } from '../../../pipeline/sources/line-pieces.ts';
import { forAll } from '../../storage/property.ts';

/** Gives each buffer back at once, so that a piece which shares one with a later piece would spoil it. */
async function piecesOf(text, readSize, limits = {}) {
  const bytes = Buffer.from(text);
  const reads = Array.from({ length: Math.ceil(bytes.length / readSize) }, (_, index) =>
    bytes.subarray(index * readSize, (index + 1) * readSize),
  );
  const buffers = new BufferPool();
  const pieces = [];
  for await (const piece of readLinePieces(readerOf(reads), { maxRecords: 1e9, maxBytes: 1e9, ...limits }, buffers)) {
    const text = Buffer.from(piece.bytes).toString();
    pieces.push({ ...piece, text, lines: text.replace(/\n$/, '').split('\n') });
    buffers.giveBack(piece.bytes.fill(0));
  }
  return pieces;
}

const numbered = (pieces) => pieces.flatMap(({ line, lines }) => lines.map((text, index) => [line + index, text]));

test('pieces are whole lines, numbered, within the limits and without loss', () => {
  const text = fc.string({ unit: fc.constantFrom('a', 'é', '\n', '\r\n'), maxLength: 60, size: 'max' });
  const small = fc.integer({ min: 1, max: 20 });
  return forAll(fc.tuple(text, small, small, small), async ([input, readSize, maxRecords, maxBytes]) => {
    const pieces = await piecesOf(input, readSize, { maxRecords, maxBytes });
    expect(pieces.map((piece) => piece.text).join('')).toBe(input);
    for (const [line, content] of numbered(pieces)) expect(content).toBe(input.split('\n')[line - 1]);
    for (const { lines, records, size } of pieces) {
      expect(records).toBe(lines.length);
      expect(records).toBeLessThanOrEqual(maxRecords);
      expect(size - Buffer.byteLength(lines.at(-1)) - 1).toBeLessThan(maxBytes);
    }
  });
});

const MAX = MAX_RECORD_BYTES;

test.each(
  [
    [3, MAX, MAX, MAX, 4],
    [3, MAX + 1, 4],
    [5 * MAX, 3 * MAX, 4],
    [MAX - 1, MAX - 1, 3, 5 * MAX],
  ].flatMap((lengths) => [65_536, 10 * MAX].map((readSize) => ({ lengths, readSize }))),
)('of lines of $lengths bytes, read $readSize at a time, only overlong ones are cut', async ({ lengths, readSize }) => {
  const pieces = await piecesOf(lengths.map((length) => 'x'.repeat(length)).join('\n'), readSize);
  const judged = (length) => (length > MAX ? 'too long' : length);
  expect(numbered(pieces).map(([line, text]) => [line, judged(text.length)])).toEqual(
    lengths.map((length, index) => [index + 1, judged(length)]),
  );
  expect(pieces.filter(({ size, text }) => size > 2 * MAX || text.includes('\0'))).toHaveLength(0);
});
