import { createRequire } from 'node:module';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { decompress } from 'fzstd';
import type { Compressors } from 'hyparquet';
import { asBuffer } from '../text.ts';

const require = createRequire(import.meta.url);
const lz4 = () => require('lz4-napi') as typeof import('lz4-napi');

const LZ4_FRAME_MAGIC = 0x184d2204;

/** https://parquet.apache.org/docs/file-format/data-pages/compression/ Snappy is built into hyparquet. */
export const COMPRESSORS: Compressors = {
  ZSTD: (bytes, length) => decompress(bytes, new Uint8Array(length)),
  GZIP: (bytes, length) => new Uint8Array(gunzipSync(bytes, { maxOutputLength: length || 1 })),
  BROTLI: (bytes, length) => new Uint8Array(brotliDecompressSync(bytes, { maxOutputLength: length || 1 })),
  LZ4_RAW: (bytes, length) => new Uint8Array(expandLz4Block(bytes, length)),
  LZ4: (bytes, length) => new Uint8Array(expandOldLz4(asBuffer(bytes), length)),
};

/** The library wants the expanded length in front of the block. */
function expandLz4Block(block: Uint8Array, length: number): Buffer {
  const prefix = Buffer.alloc(4);
  prefix.writeUInt32LE(length);
  return length === 0 ? Buffer.alloc(0) : lz4().uncompressSync(Buffer.concat([prefix, block]));
}

/** This codec was never specified. Most writers mean Hadoop's framing by it, and some a bare block or an LZ4 frame. */
function expandOldLz4(page: Buffer, length: number): Buffer {
  if (page.length >= 4 && page.readUInt32LE(0) === LZ4_FRAME_MAGIC) return lz4().decompressFrameSync(page);
  try {
    return expandHadoopLz4(page, length);
  } catch {
    return expandLz4Block(page, length);
  }
}

/** Each part has its expanded length, and then as many blocks as that takes, each after its own length. */
function expandHadoopLz4(page: Buffer, length: number): Buffer {
  const blocks: Buffer[] = [];
  let [at, filled] = [0, 0];
  while (at < page.length) {
    const partEnd = filled + page.readUInt32BE(at);
    if (partEnd > length) throw new Error('a part is longer than its page');
    for (at += 4; filled < partEnd; filled += blocks[blocks.length - 1].length) {
      const end = at + 4 + page.readUInt32BE(at);
      blocks.push(expandLz4Block(page.subarray(at + 4, end), partEnd - filled));
      at = end;
    }
  }
  if (at !== page.length || filled !== length) throw new Error('the parts do not add up to the page');
  return Buffer.concat(blocks);
}
