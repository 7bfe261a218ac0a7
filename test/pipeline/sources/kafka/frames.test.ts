import { expect, test } from 'vitest';
import { BUFFER_BYTES, BufferPool } from '../../../../pipeline/buffer-pool.ts';
import { FrameReader } from '../../../../pipeline/sources/kafka/kafkajs/frames.ts';
import { diceFor } from '../../../support/dice.ts';

function frameOf(length, byte) {
  const frame = Buffer.alloc(4 + length, byte);
  frame.writeUInt32BE(length);
  return frame;
}

/** As a socket does it. */
function feed(reader, bytes, most = () => Infinity) {
  for (let at = 0; at < bytes.length; ) {
    const into = reader.buffer();
    const count = bytes.copy(into, 0, at, at + Math.min(into.length, most()));
    at += count;
    if (!reader.callback(count)) return;
  }
}

test('frames come out whole however they arrive, and only one that was given back is overwritten', () => {
  const dice = diceFor(1);
  const sent = dice.times(60, (at) => frameOf(dice.pick([1, 300, 70_000, 70_000 + dice.below(50_000)]), at));
  const received = [];
  const reader = new FrameReader({
    frame(bytes) {
      const keeps = dice.chance(0.5);
      received.push(keeps ? bytes : Buffer.from(bytes));
      if (!keeps) reader.giveBack(bytes.subarray(5));
    },
    broken: expect.unreachable,
  });
  feed(reader, Buffer.concat(sent), () => dice.pick([1, 3, 65_536]));
  expect(received.map((frame, at) => frame.equals(sent[at]))).toEqual(sent.map(() => true));
});

test('a reply from a web server is refused, not waited for', () => {
  const errors = [];
  const reader = new FrameReader({ frame: expect.unreachable, broken: ({ message }) => errors.push(message) });
  feed(reader, Buffer.from('HTTP/1.1 400 Bad Request\r\n\r\n'));
  expect(errors).toEqual(['the reply is not in the protocol of Kafka']);
});

test('large fetches share buffers, even with empty ones between them', () => {
  const pool = new BufferPool();
  const large = Buffer.alloc(BUFFER_BYTES - 10, 'ab');
  const first = pool.copyOf(large);
  expect(large.equals(first)).toBe(true);
  expect(pool.copyOf(large).buffer === first.buffer).toBe(false);
  pool.giveBack(first.subarray(0, 5));
  expect(pool.copyOf(new Uint8Array(0))).toHaveLength(0);
  expect(pool.copyOf(large).buffer === first.buffer).toBe(true);
});
