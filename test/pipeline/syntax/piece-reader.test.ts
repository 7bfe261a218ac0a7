import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BufferPool } from '../../../pipeline/buffer-pool.ts';
import { MAX_RECORD_BYTES as MAX } from '../../../pipeline/limits.ts';
import { openContent } from '../../../pipeline/syntax/content/open-content.ts';
import { PieceReader } from '../../../pipeline/syntax/piece-reader.ts';
import { UnreadableInput } from '../../../pipeline/syntax/syntax.ts';
import { forAll } from '../../storage/property.ts';
import { chunksOf, drain, NO_LIMITS, outcomeOf, piecesOf, readFile, readRequest } from './reading.ts';

const JSON_PARTS = ['{"bytes": 1}', '{"bytes": 2}\n', '{\n "bytes": 3\n}', '{"bytes":', '\n', '\r\n', ...'{}[],"\\ é'];
const ROW_PARTS = ['a,80,9\n', 'a   80   9\n', '--END (1)--', 'PACKETS;BYTES\n', '1;2', '\n', '\r', ...',;" {}é7'];
const STARTS = ['', '{"bytes": 0}\n', '[\n', 'LABEL,SRC_PORT,BYTES\n', 'LABEL  SRC_PORT  BYTES\r\n'];

const anyText = fc
  .tuple(fc.constantFrom(...STARTS), fc.array(fc.constantFrom(...JSON_PARTS)), fc.array(fc.constantFrom(...ROW_PARTS)))
  .map(([start, json, rows]) => start + (start.startsWith('L') ? [...rows, ...json] : [...json, ...rows]).join(''));
const small = fc.integer({ min: 1, max: 20 });

const refusal = (error) => (error instanceof UnreadableInput ? error.message : Promise.reject(error));

test('any text gives the same however it is read and batched, and every record has a position of its own', () =>
  forAll(
    fc.tuple(anyText, small, small, small),
    async ([text, readSize, maxRecords, maxBytes]) => {
      const whole = await readFile(text).catch(refusal);
      expect(await readFile(text, { readSize, limits: { maxRecords, maxBytes } }).catch(refusal)).toEqual(whole);
      for (const { positions, letters, skipped, read } of [readRequest(text), whole].filter(({ letters }) => letters)) {
        expect(new Set([...positions, ...letters.map(({ at }) => at)]).size + skipped).toBe(read);
      }
    },
    600,
  ));

test('reading can resume after any piece', () =>
  forAll(fc.tuple(anyText, small, fc.nat()), async ([text, maxRecords, choice]) => {
    const pieces = await piecesOf(text, { limits: { maxRecords, maxBytes: 20 } }).catch(() => []);
    if (pieces.length === 0) return;
    const bytes = Buffer.from(text);
    for (const { end, checksum } of pieces) expect(checksum).toBe(crc32(bytes.subarray(0, end)));
    expect(pieces.at(-1).end).toBe(bytes.length);
    const done = pieces.slice(0, 1 + (choice % pieces.length));
    const resumed = await piecesOf(text, { resumeAt: done.at(-1).end, readSize: 7 });
    expect(outcomeOf(chunksOf([...done, ...resumed]))).toEqual(outcomeOf(chunksOf(pieces)));
  }));

test.each([
  ['a cut-off object is read again', '{"bytes": 1}\n{"bytes": 2', '3}\n', [23]],
  ['a whole object is not', '{"bytes": 1}\n{"bytes": 2}', '\n{"bytes": 3}\n', [3]],
  ['a cut-off row that was rejected is read again', 'PACKETS,BYTES\n1,12', '34\n', [1234]],
  ["a spreadsheet's last row is not", 'PACKETS,BYTES\r\n1,12', '\r\n1,3\r\n', [3]],
])('when a file has grown since it was read to its end, %s', async (_name, first, added, expected) => {
  const { records, letters } = await readFile(first + added, { resumeAt: first.length });
  expect([records.map(({ bytes }) => bytes), letters]).toEqual([expected, []]);
});

test.each([
  ['JSON lines', '\ufeff{"bytes": 1}\n{"bytes": 2}\n'],
  ['an array', '[\n {"bytes": 1},\n {"bytes": 2}\n]'],
  ['CSV', '--START (1)--\nPACKETS,BYTES\r\n1,1234\r\n1,2\r\n'],
])('%s that grows a byte at a time gives what the finished file does', async (_name, text) => {
  const unread = [];
  const content = await openContent(async (into) => Buffer.from(unread.splice(0, into.length)).copy(into));
  const buffers = new BufferPool();
  const reader = new PieceReader(content, { limits: NO_LIMITS, buffers, growing: true });
  const pieces = [];
  for (const byte of Buffer.from(text)) {
    unread.push(byte);
    pieces.push(...(await drain(reader, buffers)));
  }
  expect(outcomeOf(chunksOf(pieces))).toEqual(await readFile(text));
});

test.each(
  [
    [MAX, MAX, MAX, 40],
    [MAX + 1, 40],
    [5 * MAX, 3 * MAX, 40, 5 * MAX],
  ].flatMap((lengths) => [65_536, 10 * MAX].map((readSize) => ({ lengths, readSize }))),
)(
  'of lines of $lengths bytes, read $readSize at a time, only overlong ones are lost',
  async ({ lengths, readSize }) => {
    const expected = (fits) => lengths.flatMap((length, index) => (length <= MAX === fits ? `0:${index + 2}` : []));
    for (const [header, start, end] of [
      ['{"event_type": "purge_init"}', '{"bytes": 1, "label": "', '"}'],
      ['BYTES,LABEL', '1,', ''],
    ]) {
      const lines = lengths.map((length) => start.padEnd(length - end.length, 'x') + end);
      const { positions, letters } = await readFile(`${header}\n${lines.join('\n')}\n`, { readSize });
      expect([positions, letters.map(({ at }) => at)]).toEqual([expected(true), expected(false)]);
    }
  },
);
