import { nativeChecksums } from '../../checksum.ts';
import { asBuffer } from '../text.ts';
import { loadCodec } from './codecs.ts';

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

interface RecordVisitor {
  /** The value is `buffer` from `start` to `end`; a null value is an empty range. */
  message(offset: number, timestamp: number, buffer: Uint8Array, start: number, end: number): void;
  /** Takes the messages with a null value in place of `message`, if it is given. A null key is empty. */
  tombstone?(offset: number, timestamp: number, key: Uint8Array): void;
  /** A whole batch, of which no message was or will be passed on. */
  damaged(offset: number, bytes: Uint8Array, detail: string): void;
}

/** Producers stop at about 1 MB unless told otherwise, so a batch this large is broken or hostile. */
const MAX_EXPANDED_BATCH = 256 << 20;

/** Checks and expands record batches, and passes on each message from `firstOffset` on. */
export function readRecordBatches(bytes: Uint8Array, firstOffset: number, visitor: RecordVisitor): void {
  let read = 0;
  let nextOffset = firstOffset;
  for (const batch of batchHeaders(bytes)) {
    const damage = readBatch(batch, firstOffset, visitor);
    if (damage !== null) visitor.damaged(Math.max(batch.baseOffset, firstOffset), batch.bytes, damage);
    read += batch.bytes.length;
    nextOffset = Math.max(batch.nextOffset, firstOffset);
  }
  if (read < bytes.length) visitor.damaged(nextOffset, bytes.subarray(read), 'the record batch is cut off');
}

/** Returns what is wrong with the batch, or null once its messages are passed on. */
function readBatch(batch: BatchHeader, firstOffset: number, visitor: RecordVisitor): string | null {
  if (!isIntact(batch)) {
    return batch.format < CURRENT_FORMAT
      ? `message format ${batch.format}, from before Kafka 0.11, is not supported`
      : 'the record batch fails its checksum';
  }
  if (batch.control || batch.records === 0 || batch.nextOffset <= firstOffset) return null;

  const expand = loadCodec(batch.codec);
  if (!expand) return `the record batch uses the unknown compression codec ${batch.codec}`;
  let body: Uint8Array;
  try {
    const expanded = expand(batch.bytes.subarray(HEADER_SIZE), MAX_EXPANDED_BATCH);
    // Always a plain array and never a Buffer, so that the loops which read it meet a single type.
    body = new Uint8Array(expanded.buffer, expanded.byteOffset, expanded.length);
  } catch (error) {
    return `the record batch cannot be expanded: ${(error as Error).message}`;
  }

  const records = new RecordCursor(body);
  if (!records.holdsExactly(batch.records)) return 'the records of the batch are malformed';
  const { baseOffset, baseTimestamp, appendTime } = batch;
  while (records.next()) {
    const offset = baseOffset + records.offsetDelta;
    if (offset < firstOffset) continue;
    const timestamp = appendTime ?? baseTimestamp + records.timestampDelta;
    if (records.isTombstone && visitor.tombstone) visitor.tombstone(offset, timestamp, records.key());
    else visitor.message(offset, timestamp, body, records.valueStart, records.valueEnd);
  }
  return null;
}

/** Steps through the records of one batch: https://kafka.apache.org/documentation/#record */
class RecordCursor {
  offsetDelta = 0;
  timestampDelta = 0;
  valueStart = 0;
  valueEnd = 0;
  isTombstone = false;
  #keyStart = 0;
  #keyEnd = 0;
  readonly #body: Uint8Array;
  #at = 0;

  constructor(body: Uint8Array) {
    this.#body = body;
  }

  /** A dry run, so that a batch is passed on whole or not at all. */
  holdsExactly(count: number): boolean {
    let found = 0;
    while (found < count && this.next()) found++;
    const exact = found === count && this.#at === this.#body.length;
    this.#at = 0;
    return exact;
  }

  /** False at the end, and at a record that does not fit its length. */
  next(): boolean {
    if (this.#at >= this.#body.length) return false;
    const length = this.#varint();
    const end = this.#at + length;
    this.#at++; // attributes, of which none is defined
    this.timestampDelta = this.#varint();
    this.offsetDelta = this.#varint();
    const keyLength = this.#varint();
    this.#keyStart = this.#at;
    if (keyLength > 0) this.#at += keyLength;
    this.#keyEnd = this.#at;
    const valueLength = this.#varint();
    this.isTombstone = valueLength < 0;
    this.valueStart = this.#at;
    this.valueEnd = valueLength > 0 ? this.#at + valueLength : this.#at;
    this.#at = end; // past the headers
    return this.valueEnd < end && end <= this.#body.length;
  }

  key(): Uint8Array {
    return this.#body.subarray(this.#keyStart, this.#keyEnd);
  }

  /** Zigzag, in arithmetic rather than shifts, because a timestamp delta may exceed 32 bits. */
  #varint(): number {
    const first = this.#body[this.#at++];
    if (first < 0x80) return (first >>> 1) ^ -(first & 1);
    let magnitude = (first & 0x7f) >>> 1;
    for (let weight = 64, byte = first; byte >= 0x80; weight *= 128) {
      byte = this.#body[this.#at++];
      magnitude += (byte & 0x7f) * weight;
    }
    return first & 1 ? -magnitude - 1 : magnitude;
  }
}
