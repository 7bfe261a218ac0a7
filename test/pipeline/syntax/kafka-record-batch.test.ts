import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { compressFrameSync } from 'lz4-napi';
import { compressSync } from 'snappy';
import { describe, expect, test } from 'vitest';
import { loadCodec } from '../../../pipeline/syntax/kafka/codecs.ts';
import { compressZstd } from '../../../storage/segments/zstd.ts';
import { BASE_TIME, encodeBatch, encodeOldMessage, flipBit, readAll } from '../sources/kafka/batches.ts';

function xerial(body) {
  const parts = [Buffer.from('82534e41505059000000000100000001', 'hex')];
  for (let at = 0; at < body.length; at += 32768) {
    const block = compressSync(body.subarray(at, at + 32768));
    const length = Buffer.alloc(4);
    length.writeUInt32BE(block.length);
    parts.push(length, block);
  }
  return Buffer.concat(parts);
}

/** Swaps the frame's header for one with a 2 MiB window and no size, as streaming compressors write. */
function zstdWithoutSize(body) {
  const frame = compressZstd(body);
  const singleSegment = frame[4] & 0x20;
  const blocksAt = (singleSegment ? 5 : 6) + [singleSegment ? 1 : 0, 2, 4, 8][frame[4] >> 6];
  return Buffer.concat([frame.subarray(0, 4), Buffer.of(0, 11 << 3), frame.subarray(blocksAt)]);
}

const twoZstdFrames = (body) => Buffer.concat([compressZstd(body.subarray(0, 300)), compressZstd(body.subarray(300))]);

const CODECS = [
  { name: 'gzip', codec: 1, pack: gzipSync },
  { name: 'bare snappy', codec: 2, pack: compressSync },
  { name: 'xerial snappy', codec: 2, pack: xerial },
  { name: 'lz4', codec: 3, pack: compressFrameSync },
  { name: 'lz4 with checksums', codec: 3, pack: (body) => compressFrameSync(body, { blockChecksums: true }) },
  { name: 'zstd', codec: 4, pack: compressZstd },
  { name: 'zstd without a size', codec: 4, pack: zstdWithoutSize },
  { name: 'two zstd frames', codec: 4, pack: twoZstdFrames },
];

const valuesOf = ({ messages }) => messages.map(({ value }) => value);

test('gives each message its offset, time and value', () => {
  const records = [
    { value: 'first', key: 'a key' },
    { value: null, delta: 3, time: -5 },
    { value: 'é'.repeat(200), delta: 70, time: 2 ** 40 + 1 },
  ];
  expect(readAll(encodeBatch(2 ** 33, records, { span: 71 }))).toEqual({
    messages: [
      { offset: 2 ** 33, timestamp: BASE_TIME, value: 'first' },
      { offset: 2 ** 33 + 3, timestamp: BASE_TIME - 5, value: '' },
      { offset: 2 ** 33 + 70, timestamp: BASE_TIME + 2 ** 40 + 1, value: 'é'.repeat(200) },
    ],
    damaged: [],
  });
});

// Worked out by hand: zigzag maps 0, -1, 1, -2… to 0, 1, 2, 3…, and a varint has seven bits a byte, lowest first.
test.each([
  ['00', 0],
  ['01', -1],
  ['02', 1],
  ['7e', 63],
  ['7f', -64],
  ['8001', 64],
  ['8101', -65],
  ['d804', 300],
  ['feffffff0f', 2 ** 31 - 1],
  ['8080808020', 2 ** 32],
  ['8180808020', -(2 ** 32) - 1],
])('the varint %s is a timestamp delta of %i', (varint, delta) => {
  // Attributes, the two deltas, a null key, the value "a" and no headers.
  const record = Buffer.from(`00${varint}00 01 0261 00`.replaceAll(' ', ''), 'hex');
  const batch = encodeBatch(0, [], { span: 1, count: 1, pack: () => Buffer.of(2 * record.length, ...record) });
  expect(readAll(batch)).toEqual({ messages: [{ offset: 0, timestamp: BASE_TIME + delta, value: 'a' }], damaged: [] });
});

test("the broker's append time replaces the producer's", () => {
  const batch = encodeBatch(0, ['a', { value: 'b', time: 9 }], { attributes: 0x08, maxTime: 42 });
  expect(readAll(batch).messages.map(({ timestamp }) => timestamp)).toEqual([42, 42]);
});

test('skips messages before the first offset, and transaction markers', () => {
  const marker = encodeBatch(4, ['marker'], { attributes: 0x30 });
  const bytes = Buffer.concat([encodeBatch(0, ['a', 'b']), encodeBatch(2, ['c', 'd']), marker, encodeBatch(5, ['e'])]);
  expect(valuesOf(readAll(bytes, 3))).toEqual(['d', 'e']);
});

test('a flipped bit anywhere under the checksum costs that batch alone', () => {
  const middle = encodeBatch(1, ['b', 'c']);
  for (let at = 17; at < middle.length; at++) {
    const flipped = flipBit(middle, at, at % 8);
    const read = readAll(Buffer.concat([encodeBatch(0, ['a']), flipped, encodeBatch(3, ['d'])]));
    expect(valuesOf(read)).toEqual(['a', 'd']);
    expect(read.damaged).toEqual([{ offset: 1, bytes: flipped, detail: 'the record batch fails its checksum' }]);
  }
});

test.each([
  { detail: 'malformed', bytes: encodeBatch(7, ['a', 'b'], { count: 3 }) },
  { detail: 'malformed', bytes: encodeBatch(7, ['a', 'b'], { count: 1 }) },
  { detail: 'malformed', bytes: encodeBatch(7, ['a', 'b'], { pack: (body) => body.subarray(0, -1) }) },
  { detail: 'unknown compression codec 6', bytes: encodeBatch(7, ['a'], { attributes: 6 }) },
  { detail: 'cut off', bytes: encodeBatch(7, ['a']).subarray(0, -1) },
  { detail: 'before Kafka 0.11', bytes: encodeOldMessage(7) },
])('passes on no part of a bad batch: $detail', ({ bytes, detail }) => {
  const damaged = [{ offset: 7, bytes, detail: expect.stringContaining(detail) }];
  expect(readAll(bytes, 7)).toEqual({ messages: [], damaged });
});

test('any body under a good checksum is read or refused, and never throws', () => {
  const starts = ['', '1f8b08', '82534e4150505900', '04224d186040', '28b52ffd'].map((hex) => Buffer.from(hex, 'hex'));
  fc.assert(
    fc.property(fc.nat(4), fc.constantFrom(...starts), fc.uint8Array({ size: 'medium' }), (codec, start, rest) => {
      const read = readAll(encodeBatch(0, ['a'], { attributes: codec, pack: () => Buffer.concat([start, rest]) }));
      expect(read.messages.length + read.damaged.length).toBeLessThanOrEqual(1);
    }),
    { numRuns: 2000, seed: 1 },
  );
});

describe.each(CODECS)('$name', ({ codec, pack }) => {
  const values = Array.from({ length: 3000 }, (_, index) => `${index}${' '.repeat(1000)}`);

  test('expands a batch to many times its size', () => {
    const read = readAll(encodeBatch(0, values, { attributes: codec, pack }));
    expect(read.damaged).toEqual([]);
    expect(valuesOf(read)).toEqual(values);
  });

  test('expands a batch in shared memory, where large fetches lie', () => {
    const batch = encodeBatch(0, values, { attributes: codec, pack });
    const shared = Buffer.from(new SharedArrayBuffer(batch.length + 3), 3).fill(batch);
    expect(valuesOf(readAll(shared))).toEqual(values);
  });

  test('refuses half of a stream', () => {
    const packHalf = (body) => pack(body).subarray(0, pack(body).length >> 1);
    expect(readAll(encodeBatch(0, values, { attributes: codec, pack: packHalf }))).toMatchObject({
      messages: [],
      damaged: [{ detail: expect.stringContaining('cannot be expanded') }],
    });
  });

  test('stops at the limit', () => {
    const packed = Buffer.from(pack(Buffer.alloc(8 << 20)));
    expect(() => loadCodec(codec)(packed, 1 << 20)).toThrow(/beyond|larger than/);
    expect(loadCodec(codec)(packed, 8 << 20).length).toBe(8 << 20);
  });
});
