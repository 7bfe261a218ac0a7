import { gzipSync } from 'node:zlib';
import { compressFrameSync } from 'lz4-napi';
import { expect, test } from 'vitest';
import { selectBatches } from '../../../../pipeline/sources/kafka/select-batches.ts';
import { compressZstd } from '../../../../storage/segments/zstd.ts';
import { encodeBatch, encodeOldMessage, flipBit, readAll } from './batches.ts';

const inTransaction = (offset, producer, values) => encodeBatch(offset, values, { attributes: 0x10, producer });
const marker = (offset, producer) => encodeBatch(offset, ['marker'], { attributes: 0x30, producer });
const ab = encodeBatch(0, ['a', 'b']);
const cd = encodeBatch(2, ['c', 'd']);

test.each([
  { name: 'nothing', batches: [], from: 4, values: '', next: 4 },
  { name: 'a start inside a batch', batches: [ab, cd], from: 1, values: 'bcd', next: 4 },
  { name: 'a last batch cut in its records', batches: [ab, cd.subarray(0, -1)], values: 'ab', next: 2 },
  { name: 'a last batch cut in its length', batches: [ab, cd.subarray(0, 10)], values: 'ab', next: 2 },
  { name: 'gaps left by compaction', batches: [encodeBatch(5, ['f'], { span: 4 })], values: 'f', next: 9 },
  { name: 'only a marker', batches: [marker(0, 7)], values: '', next: 1 },
  {
    name: 'a producer that aborts and then commits, beside another',
    batches: [inTransaction(0, 7, ['x']), inTransaction(1, 8, ['a']), marker(2, 7), inTransaction(3, 7, ['b'])],
    aborted: [{ producerId: 7n, firstOffset: 0 }],
    values: 'ab',
    next: 4,
  },
  {
    name: 'a transaction aborted since before the fetch',
    batches: [inTransaction(9, 7, ['x'])],
    aborted: [{ producerId: 7n, firstOffset: 2 }],
    from: 9,
    values: '',
    next: 10,
  },
  { name: 'a bit that turns messages into a marker', batches: [flipBit(ab, 22, 5)], values: '', damaged: 1, next: 2 },
  { name: 'a bit that lengthens a batch', batches: [flipBit(ab, 26, 4), cd], values: 'cd', damaged: 1, next: 4 },
  { name: 'a bit that moves a batch past the end', batches: [ab, flipBit(cd, 2)], values: 'ab', next: 2 },
  { name: 'a bit that moves a batch backwards', batches: [ab, flipBit(cd, 7, 1)], values: 'ab', next: 2 },
  { name: 'a format older than Kafka 0.11', batches: [encodeOldMessage(1), cd], values: 'cd', damaged: 1, next: 4 },
])('$name', ({ batches, aborted = [], from = 0, values, damaged = 0, next }) => {
  const selection = selectBatches({ batches: Buffer.concat(batches), aborted, end: 100 }, from);
  const read = readAll(selection.bytes, from);
  expect(read.messages.map(({ value }) => value).join('')).toBe(values);
  expect(read.damaged).toHaveLength(damaged);
  expect(selection.next).toBe(next);
});

test('estimates what a worker will find, without copying it', () => {
  const packed = encodeBatch(2, ['c'], { attributes: 4 });
  const batches = Buffer.concat([ab, packed]);
  const { bytes, records, size } = selectBatches({ batches, aborted: [], end: 3 }, 0);
  expect(bytes.buffer).toBe(batches.buffer);
  expect({ records, size }).toEqual({ records: 3, size: ab.length + 8 * packed.length });
});

test('dropped batches count for their memory, so that a long aborted transaction cannot pile up', () => {
  const batches = Buffer.concat([ab, inTransaction(2, 7, ['x'.repeat(100_000)])]);
  const aborted = [{ producerId: 7n, firstOffset: 2 }];
  const { bytes, records, size } = selectBatches({ batches, aborted, end: 3 }, 0);
  expect(bytes.buffer).toBe(batches.buffer);
  expect({ records, size }).toEqual({ records: 2, size: batches.length });
});

test.each([
  ['gzip', 1, gzipSync],
  ['lz4', 3, compressFrameSync],
  ['zstd', 4, (body) => Buffer.from(compressZstd(body))],
])('batches that %s shrinks greatly count as what they expand to, and end a selection early', (_name, codec, pack) => {
  const batch = encodeBatch(0, ['x'.repeat(1_000_000)], { attributes: codec, pack });
  // No checksum covers the base offset.
  const at = (offset) =>
    Buffer.concat([Buffer.from(BigInt64Array.of(BigInt(offset)).buffer).swap64(), batch.subarray(8)]);
  const batches = Buffer.concat(Array.from({ length: 300 }, (_, offset) => at(offset)));
  const { records, size, next, bytes } = selectBatches({ batches, aborted: [], end: 300 }, 0);
  expect(records).toBeLessThan(150);
  expect(size).toBeGreaterThan(records * 850_000);
  expect([next, bytes.length]).toEqual([records, records * batch.length]);
});
