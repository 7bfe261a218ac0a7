import { crc32c } from '@node-rs/crc32';
import { readRecordBatches } from '../../../../pipeline/syntax/kafka/record-batch.ts';

export const BASE_TIME = 1_700_000_000_000;

function varint(value) {
  const bytes = [];
  let rest = BigInt(value < 0 ? -2 * value - 1 : 2 * value);
  for (; rest >= 128n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  return Buffer.from([...bytes, Number(rest)]);
}

function sized(text) {
  return text === null ? varint(-1) : Buffer.concat([varint(Buffer.byteLength(text)), Buffer.from(text)]);
}

function encodeRecord(record, index) {
  const { value, key = null, delta = index, time = 0 } = typeof record === 'string' ? { value: record } : record;
  const headers = [varint(1), sized('header'), sized('ignored')];
  return sized(Buffer.concat([Buffer.of(0), varint(time), varint(delta), sized(key), sized(value), ...headers]));
}

/** A record batch as a broker would send it. Each record is its value, or `{ value, key, delta, time }`. */
export function encodeBatch(baseOffset, records, options = {}) {
  const {
    attributes = 0,
    pack = (body) => body,
    producer = -1,
    span = records.length,
    count = records.length,
  } = options;
  const batch = Buffer.concat([Buffer.alloc(61), pack(Buffer.concat(records.map(encodeRecord)))]);
  batch.writeBigInt64BE(BigInt(baseOffset), 0);
  batch.writeInt32BE(batch.length - 12, 8);
  batch.writeInt32BE(options.epoch ?? 0, 12);
  batch.writeInt8(2, 16);
  batch.writeInt16BE(attributes, 21);
  batch.writeInt32BE(span - 1, 23);
  batch.writeBigInt64BE(BigInt(BASE_TIME), 27);
  batch.writeBigInt64BE(BigInt(options.maxTime ?? BASE_TIME), 35);
  batch.writeBigInt64BE(BigInt(producer), 43);
  batch.writeInt32BE(count, 57);
  batch.writeUInt32BE(crc32c(batch.subarray(21)), 17);
  return batch;
}

/** A message in format 1, which Kafka wrote before 0.11. */
export function encodeOldMessage(offset) {
  const message = Buffer.alloc(40);
  message.writeBigInt64BE(BigInt(offset), 0);
  message.writeInt32BE(message.length - 12, 8);
  message.writeInt8(1, 16);
  return message;
}

export function flipBit(bytes, at, bit = 0) {
  const copy = Buffer.from(bytes);
  copy[at] ^= 1 << bit;
  return copy;
}

export function readAll(bytes, firstOffset = 0) {
  const messages = [];
  const damaged = [];
  const text = new TextDecoder();
  readRecordBatches(bytes, firstOffset, {
    message: (offset, timestamp, buffer, start, end) =>
      messages.push({ offset, timestamp, value: text.decode(buffer.subarray(start, end)) }),
    damaged: (offset, batch, detail) => damaged.push({ offset, bytes: Buffer.from(batch), detail }),
  });
  return { messages, damaged };
}
