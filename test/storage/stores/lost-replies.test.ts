import { describe, expect, test } from 'vitest';
import { PinNotes } from '../../../storage/datasets/pins.ts';
import { FaultyStore } from '../faulty-store.ts';
import { failure, loseReply, startFakeS3 } from './fake-s3.ts';

const BYTES = Buffer.from('the same for all');

describe.each([true, false])('on a server that keeps metadata: %s', (keepsMetadata) => {
  test.each([
    { fault: 'a dropped connection', replies: [loseReply] },
    { fault: '500', replies: [(_request, answer) => answer() && failure(500, 'InternalError')] },
    { fault: 'a dropped connection and 409', replies: [loseReply, () => failure(409, 'ConditionalRequestConflict')] },
  ])('a write that took effect before $fault is known as its own', async ({ replies }) => {
    const s3 = await startFakeS3({ keepsMetadata });
    for (const reply of replies) s3.intercept(/^PUT a\/key/, reply);
    expect(await s3.open().create('a/key', BYTES)).toBe(true);
  });

  test('a refusal whose reply is lost stays a refusal', async () => {
    const s3 = await startFakeS3({ keepsMetadata });
    await s3.open().create('a/key', BYTES);
    expect(await s3.open().create('a/key', BYTES)).toBe(false);
    s3.intercept(/^PUT a\/key/, loseReply);
    expect(await s3.open().create('a/key', Buffer.from('other'))).toBe(false);
  });

  test('of readers that note the same page and all lose their replies, one gets it', async () => {
    const s3 = await startFakeS3({ keepsMetadata });
    s3.intercept(/^PUT pins/, loseReply, 3);
    const won = await Promise.all([1, 2, 3].map(() => new PinNotes(s3.open(), 'pins', 'scroll').add(2, 'cursor')));
    expect(won.filter(Boolean)).toHaveLength(1);
  });

  test.each([0, 1])('the probe passes when the reply to its write %i is lost', async (earlier) => {
    const s3 = await startFakeS3({ keepsMetadata });
    s3.intercept(/^PUT probes/, (_request, answer) => answer(), earlier);
    s3.intercept(/^PUT probes/, loseReply);
    await expect(s3.open().check()).resolves.toBeUndefined();
  });
});

test('of writers that send the same bytes and all lose their replies, one wins', async () => {
  const s3 = await startFakeS3();
  s3.intercept(/^PUT a\/key/, loseReply, 3);
  const won = await Promise.all([1, 2, 3].map(() => s3.open().create('a/key', BYTES)));
  expect(won.filter(Boolean)).toHaveLength(1);
});

test('a write that a proxy sent twice is known as its own', async () => {
  const s3 = await startFakeS3();
  s3.intercept(/^PUT a\/key/, (_request, answer) => answer() && answer());
  expect(await s3.open().create('a/key', BYTES)).toBe(true);
});

test('a write fails if its reply is lost and the object is deleted before it can be looked at', async () => {
  const s3 = await startFakeS3();
  s3.intercept(/^PUT a\/key/, loseReply);
  s3.intercept(/^GET a\/key/, (_request, answer) => s3.objects.delete('a/key') && answer());
  await expect(s3.open().create('a/key', BYTES)).rejects.toThrow('cannot tell who created s3://bucket/a/key');
});

test('a note that is stored despite a failure counts for its writer alone', async () => {
  const store = new FaultyStore();
  const notes = new PinNotes(store, 'pins', 'scroll');
  store.loseReply(/scroll/);
  expect(await notes.add(2, 'cursor')).toBe(true);
  store.fail('create', /scroll/, 2);
  expect(await notes.add(2, 'cursor')).toBe(false);
  await expect(notes.add(3, 'cursor')).rejects.toThrow('the store is away');
});
