import { createRequire } from 'node:module';
import { gunzipSync } from 'node:zlib';
import { decompressZstd } from '../../../storage/segments/index.ts';

/** Throws on bytes that are malformed or would expand beyond `limit`, before it spends that memory. */
export type Expand = (bytes: Buffer, limit: number) => Uint8Array;

const require = createRequire(import.meta.url);
export const lz4 = () => require('lz4-napi') as typeof import('lz4-napi');

/** In the order of their numbers in a batch's attributes. A native library is loaded when a batch first needs it. */
const LOADERS: (() => Expand)[] = [
  () => (bytes) => bytes,
  () => (bytes, limit) => gunzipSync(bytes, { maxOutputLength: limit, chunkSize: 1 << 17 }),
  loadSnappy,
  loadLz4,
  () => expandZstd,
];

const loaded: (Expand | undefined)[] = [];

/** Kept apart from expanding, so that a library that fails to load is never mistaken for a damaged batch. */
export function loadCodec(codec: number): Expand | undefined {
  loaded[codec] ??= LOADERS[codec]?.();
  return loaded[codec];
}

/** In the same order as `LOADERS`. */
const SIZE_BOUNDS: ((bytes: Buffer) => number)[] = [
  (bytes) => bytes.length,
  (bytes) => bytes.readUInt32LE(bytes.length - 4),
  (bytes) => snappySize(snappyBlocks(bytes)),
  lz4SizeBound,
  (bytes) => measureZstdFrame(bytes).sizeBound,
];

/** An upper bound on the expanded size, from the headers alone. Malformed bytes are left for expanding to report. */
export function expandedSizeBound(codec: number, bytes: Buffer): number {
  try {
    return SIZE_BOUNDS[codec](bytes);
  } catch {
    return bytes.length;
  }
}

function checkSize(size: number, limit: number): void {
  if (size > limit) throw new Error(`it would grow beyond ${limit} bytes`);
}

function join(parts: Uint8Array[]): Uint8Array {
  return parts.length === 1 ? parts[0] : Buffer.concat(parts);
}

function loadSnappy(): Expand {
  const { uncompressSync } = require('snappy') as typeof import('snappy');
  return (bytes, limit) => {
    const blocks = snappyBlocks(bytes);
    checkSize(snappySize(blocks), limit);
    return join(blocks.map((block) => uncompressSync(block, { asBuffer: true }) as Buffer));
  };
}

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_SIZE = 16;

/** librdkafka writes one bare block. Java writes xerial's framing: a header, then blocks that follow their length. */
function snappyBlocks(bytes: Buffer): Buffer[] {
  if (!bytes.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return [bytes];
  const blocks: Buffer[] = [];
  for (let at = XERIAL_HEADER_SIZE; at < bytes.length; ) {
    const end = at + 4 + bytes.readUInt32BE(at);
    blocks.push(bytes.subarray(at + 4, end));
    at = end;
  }
  return blocks;
}

const snappySize = (blocks: Buffer[]) => blocks.reduce((sum, block) => sum + snappyBlockSize(block), 0);

/** A block starts with its expanded size, as a varint. */
function snappyBlockSize(block: Buffer): number {
  let size = 0;
  for (let at = 0; ; at++) {
    const byte = block.readUInt8(at);
    size += (byte & 0x7f) * 128 ** at;
    if (byte < 0x80) return size;
  }
}

function loadLz4(): Expand {
  const { decompressFrameSync } = lz4();
  return (bytes, limit) => {
    checkSize(lz4SizeBound(bytes), limit);
    return decompressFrameSync(bytes);
  };
}

const LZ4_FLAG = { dictionary: 0x01, contentSize: 0x08, blockChecksums: 0x10 };
export const LZ4_MAGIC = 0x184d2204;
const LZ4_BEST_RATIO = 255;

/** The most that a frame's blocks can hold: https://github.com/lz4/lz4/blob/dev/doc/lz4_Frame_format.md */
function lz4SizeBound(frame: Buffer): number {
  if (frame.readUInt32LE(0) !== LZ4_MAGIC) throw new Error('it is not an lz4 frame');
  const flags = frame.readUInt8(4);
  const largestBlock = 1 << (8 + 2 * ((frame.readUInt8(5) >> 4) & 7));
  let at = 7 + (flags & LZ4_FLAG.contentSize ? 8 : 0) + (flags & LZ4_FLAG.dictionary ? 4 : 0);
  let bound = 0;
  for (let header = frame.readUInt32LE(at); header !== 0; header = frame.readUInt32LE(at)) {
    const length = header & 0x7fffffff;
    bound += Math.min(largestBlock, length * LZ4_BEST_RATIO);
    at += 4 + length + (flags & LZ4_FLAG.blockChecksums ? 4 : 0);
  }
  return bound;
}

/** The library cannot stream, so a frame that does not state its size is given room for all its blocks can hold. */
function expandZstd(bytes: Buffer, limit: number): Uint8Array {
  const parts: Uint8Array[] = [];
  let room = limit;
  for (let rest = bytes; rest.length > 0; ) {
    const { length, statedSize, sizeBound } = measureZstdFrame(rest);
    checkSize(statedSize, room);
    try {
      parts.push(decompressZstd(rest.subarray(0, length), { defaultHeapSize: Math.min(sizeBound, room) }));
    } catch {
      checkSize(sizeBound, room);
      throw new Error('its zstd frame is malformed');
    }
    room -= parts[parts.length - 1].length;
    rest = rest.subarray(length);
  }
  return join(parts);
}

export const ZSTD_FLAG = { dictionary: 0x03, checksum: 0x04, singleSegment: 0x20 };
export const ZSTD_BLOCK = { repeatedByte: 1, compressed: 2 };
export const ZSTD_MAGIC = 0xfd2fb528;
export const ZSTD_LARGEST_BLOCK = 1 << 17;

/** Walks the headers of the first frame (RFC 8878, section 3.1.1). `statedSize` is 0 if it states none. */
function measureZstdFrame(bytes: Buffer): { length: number; statedSize: number; sizeBound: number } {
  if (bytes.readUInt32LE(0) !== ZSTD_MAGIC) throw new Error('it is not a zstd frame');
  const flags = bytes.readUInt8(4);
  const singleSegment = (flags & ZSTD_FLAG.singleSegment) !== 0;
  const sizeAt = (singleSegment ? 5 : 6) + [0, 1, 2, 4][flags & ZSTD_FLAG.dictionary];
  const sizeWidth = [singleSegment ? 1 : 0, 2, 4, 8][flags >> 6];
  const sizeField = bytes.subarray(sizeAt, sizeAt + sizeWidth);
  const statedSize = sizeField.reduceRight((size, byte) => size * 256 + byte, 0) + (sizeWidth === 2 ? 256 : 0);

  let at = sizeAt + sizeWidth;
  let sizeBound = 0;
  for (let last = false; !last; ) {
    const header = bytes.readUIntLE(at, 3);
    const type = (header >> 1) & 3;
    const size = header >> 3;
    last = (header & 1) === 1;
    sizeBound += type === ZSTD_BLOCK.compressed ? ZSTD_LARGEST_BLOCK : size;
    at += 3 + (type === ZSTD_BLOCK.repeatedByte ? 1 : size);
  }
  return { length: at + (flags & ZSTD_FLAG.checksum ? 4 : 0), statedSize, sizeBound };
}
