import { constants, crc32, inflateRawSync } from 'node:zlib';
import { type Expand, expandedSizeBound, loadCodec } from '../kafka/codecs.ts';
import { asBuffer } from '../text.ts';

/** Far above real blocks: writers start a new one after some tens of kilobytes. */
export const MAX_BLOCK_BYTES = 64 << 20;

const KAFKA_CODEC: Record<string, number> = { snappy: 2, zstandard: 4 };
/** Deflate does not state its size. This much of a block expands to 4 MB at most. */
const DEFLATE_SAMPLE_BYTES = 4096;

const EXPANDERS: Record<string, Expand> = {
  null: (bytes) => bytes,
  deflate: (bytes, limit) => inflateRawSync(bytes, { maxOutputLength: limit }),
  snappy(bytes, limit) {
    const expanded = (loadCodec(KAFKA_CODEC.snappy) as Expand)(Buffer.from(bytes.subarray(0, -4)), limit);
    if (crc32(expanded) !== bytes.readUInt32BE(bytes.length - 4)) throw new Error('its checksum does not match');
    return expanded;
  },
  zstandard: (bytes, limit) => (loadCodec(KAFKA_CODEC.zstandard) as Expand)(bytes, limit),
};

export const CODECS = Object.keys(EXPANDERS);

export function expandBlock(codec: string, bytes: Buffer): Buffer {
  return asBuffer(EXPANDERS[codec](bytes, MAX_BLOCK_BYTES));
}

/** About how many times a block grows, found without expanding all of it. A damaged one is left for `expandBlock`. */
export function expansionRatio(codec: string, block: Buffer): number {
  if (codec === 'null' || block.length === 0) return 1;
  if (codec !== 'deflate') return expandedSizeBound(KAFKA_CODEC[codec], block) / block.length;
  const sample = block.subarray(0, DEFLATE_SAMPLE_BYTES);
  try {
    return inflateRawSync(sample, { finishFlush: constants.Z_SYNC_FLUSH }).length / sample.length;
  } catch {
    return 1;
  }
}
