import { crc32, inflateRawSync } from 'node:zlib';
import { type Expand, loadCodec } from '../../kafka/codecs.ts';
import { asBuffer } from '../text.ts';
import { MAX_BLOCK_BYTES } from './splitters.ts';

const KAFKA_CODEC = { snappy: 2, zstd: 4 };

const EXPANDERS: Record<string, Expand> = {
  null: (bytes) => bytes,
  deflate: (bytes, limit) => inflateRawSync(bytes, { maxOutputLength: limit }),
  snappy(bytes, limit) {
    const expanded = (loadCodec(KAFKA_CODEC.snappy) as Expand)(Buffer.from(bytes.subarray(0, -4)), limit);
    if (crc32(expanded) !== bytes.readUInt32BE(bytes.length - 4)) throw new Error('its checksum does not match');
    return expanded;
  },
  zstandard: (bytes, limit) => (loadCodec(KAFKA_CODEC.zstd) as Expand)(bytes, limit),
};

export function expandBlock(codec: string, bytes: Buffer): Buffer {
  return asBuffer(EXPANDERS[codec](bytes, MAX_BLOCK_BYTES));
}
