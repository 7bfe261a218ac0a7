import { nativeChecksums } from '../../checksum.ts';
import { asBuffer } from '../text.ts';

/** The header of a record batch: https://kafka.apache.org/documentation/#recordbatch */
export interface BatchHeader {
  /** The whole batch, header included. */
  bytes: Buffer;
  /** 2 since Kafka 0.11. In the older formats only `bytes` and `baseOffset` mean anything. */
  format: number;
  baseOffset: number;
  /** The offset after the batch. Compaction leaves it alone, so it may span more offsets than there are records. */
  nextOffset: number;
  /** The epoch of the leader that appended the batch, or -1. */
  leaderEpoch: number;
  records: number;
  codec: number;
  /** True if the batch holds the marker that ends a transaction, and no messages. */
  control: boolean;
  transactional: boolean;
  producerId: bigint;
  baseTimestamp: number;
  maxTimestamp: number;
  /** The time of every record, when the topic has the broker set it. */
  appendTime: number | null;
}

export const HEADER_SIZE = 61;
export const CURRENT_FORMAT = 2;
export const UNCOMPRESSED = 0;

const AT = {
  baseOffset: 0,
  length: 8,
  afterLength: 12,
  leaderEpoch: 12,
  format: 16,
  checksum: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  baseTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  records: 57,
};
const ATTRIBUTE = { codec: 0x07, appendTime: 0x08, transactional: 0x10, control: 0x20 };

/** The whole batches at the start of `bytes`. A broker cuts its reply at a size, often inside the last batch. */
export function* batchHeaders(bytes: Uint8Array): Generator<BatchHeader> {
  const buffer = asBuffer(bytes);
  for (let start = 0; start + AT.format < buffer.length; ) {
    const end = start + AT.afterLength + buffer.readInt32BE(start + AT.length);
    if (end <= start + AT.format || end > buffer.length) return;
    yield readHeader(buffer.subarray(start, end));
    start = end;
  }
}

function readHeader(bytes: Buffer): BatchHeader {
  // A message in an older format can be shorter than today's header.
  const header = bytes.length < HEADER_SIZE ? Buffer.concat([bytes], HEADER_SIZE) : bytes;
  const long = (at: number) => Number(header.readBigInt64BE(at));
  const attributes = header.readUInt16BE(AT.attributes);
  const baseOffset = long(AT.baseOffset);
  const maxTimestamp = long(AT.maxTimestamp);
  return {
    bytes,
    format: header[AT.format],
    baseOffset,
    nextOffset: baseOffset + header.readInt32BE(AT.lastOffsetDelta) + 1,
    leaderEpoch: header.readInt32BE(AT.leaderEpoch),
    records: header.readInt32BE(AT.records),
    codec: attributes & ATTRIBUTE.codec,
    control: (attributes & ATTRIBUTE.control) !== 0,
    transactional: (attributes & ATTRIBUTE.transactional) !== 0,
    producerId: header.readBigInt64BE(AT.producerId),
    baseTimestamp: long(AT.baseTimestamp),
    maxTimestamp,
    appendTime: attributes & ATTRIBUTE.appendTime ? maxTimestamp : null,
  };
}

/** The checksum covers everything from the attributes on: not the base offset, length, leader epoch or format. */
export function isIntact({ bytes }: BatchHeader): boolean {
  if (bytes.length < HEADER_SIZE) return false;
  return nativeChecksums().crc32c(bytes.subarray(AT.attributes)) === bytes.readUInt32BE(AT.checksum);
}
