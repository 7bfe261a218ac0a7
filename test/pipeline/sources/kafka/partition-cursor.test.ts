import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { CONFIRMATION_TIME, PartitionCursor } from '../../../../pipeline/sources/kafka/partition-cursor.ts';
import { BASE_TIME, encodeBatch } from './batches.ts';

beforeEach(() => vi.useFakeTimers({ toFake: ['performance'] }));
afterEach(() => vi.useRealTimers());

const at = (generation, identity, next, more = {}) => ({ generation, identity, next, ...more });
/** `{ 0: 30, 2: 50 }` has epoch 0 stored up to offset 30, and epoch 2 up to 50. */
const inEpochs = (ends, more = {}) =>
  at(2, 'A', 50, { leaderEpochs: Object.entries(ends).map(([epoch, end]) => [Number(epoch), end]), ...more });
const TIMED = { timestamps: { from: 0, max: BASE_TIME - 1 } };

/** A leader that answers as Kafka's does. `starts` has the first offset of each epoch, and the last is its own. */
function leaderLog({ starts = { 0: 0 }, earliest = 0, end = 90, firstNew = null, knowsEpochs = true }) {
  const epochs = Object.keys(starts).map(Number);
  return {
    epoch: epochs.at(-1),
    earliest: async () => earliest,
    highWatermark: async () => end,
    firstAfter: async () => firstNew,
    endOfEpoch: async (asked) =>
      knowsEpochs && asked >= 0
        ? [epochs.findLast((epoch) => epoch <= asked) ?? asked, starts[epochs.find((epoch) => epoch > asked)] ?? end]
        : null,
  };
}

const fetched = (batches = [], more = {}) => ({
  batches: Buffer.concat(batches),
  aborted: [],
  earliest: -1,
  end: 1000,
  byId: true,
  ...more,
});

function openCursor(stored, id, log) {
  const cursor = new PartitionCursor({ topic: 'flows', partition: 1 }, stored);
  cursor.setLeader(id, log.epoch);
  return cursor;
}

const CUT = 'was truncated below the stored offset 50';

test.each([
  { name: 'nothing stored', stored: null, log: { earliest: 30 }, from: at(0, 'A', 30) },
  { name: 'a broker that gained ids', stored: at(2, '', 50), from: at(2, 'A', 50) },
  { name: 'a broker that lost ids', id: '', from: at(2, 'A', 50) },
  { name: 'expiry', log: { earliest: 60 }, from: at(2, 'A', 60), notice: 'lost 10 offsets' },
  {
    name: 'expiry of the stored epoch',
    log: { starts: { 3: 60 }, earliest: 60 },
    from: at(2, 'A', 60),
    notice: 'lost 10 offsets',
  },
  { name: 'another id', id: 'B', from: at(3, 'B', 0), notice: 're-created' },
  { name: 'another id, already expiring', id: 'B', log: { earliest: 70 }, from: at(3, 'B', 70), notice: 're-created' },
  {
    name: 'the former id',
    stored: at(2, 'B', 50, { former: at(1, 'A', 20) }),
    from: at(3, 'A', 20, { former: at(2, 'B', 50) }),
    notice: 'former id',
  },
  { name: 'an election', log: { starts: { 0: 0, 1: 50 } }, from: at(2, 'A', 50) },
  { name: 'a truncation', log: { starts: { 0: 0, 1: 35 }, end: 40 }, from: at(3, 'A', 35), notice: CUT },
  { name: 'a truncation and regrowth', log: { starts: { 0: 0, 1: 35, 2: 70 } }, from: at(3, 'A', 35), notice: CUT },
  { name: 'a truncation of everything', log: { starts: { 1: 0 } }, from: at(3, 'A', 0), notice: CUT },
  {
    name: 'a truncation and expiry',
    log: { starts: { 0: 0, 1: 35 }, earliest: 40 },
    from: at(3, 'A', 40),
    notice: 'going on from offset 35; partition 1 of topic flows lost 5 offsets',
  },
  {
    name: 'a truncation across epochs',
    stored: inEpochs({ 0: 30, 2: 50 }),
    log: { starts: { 0: 0, 3: 20 } },
    from: at(3, 'A', 20),
    notice: CUT,
  },
  {
    name: 'a leader that has more of an old epoch',
    stored: inEpochs({ 0: 30, 2: 50 }),
    log: { starts: { 0: 0, 3: 70 } },
    from: at(3, 'A', 30),
    notice: CUT,
  },
  {
    name: 'a leader with an epoch that was never read',
    stored: inEpochs({ 0: 30, 2: 50 }),
    log: { starts: { 0: 0, 1: 25, 3: 70 } },
    from: at(3, 'A', 25),
    notice: CUT,
  },
  {
    name: 'the return of a leader whose messages are stored',
    stored: inEpochs({ 0: 80, 1: 50 }),
    log: { starts: { 0: 0, 2: 80 } },
    from: at(3, 'A', 80),
    notice: CUT,
  },
  {
    name: 'format 1 and elections',
    stored: at(2, 'A', 50),
    log: { starts: { 0: 0, 2: 30, 4: 50, 6: 70 } },
    from: inEpochs({ 2: 50 }),
  },
  {
    name: 'format 1 and a shorter log',
    stored: at(2, 'A', 50),
    log: { starts: { 0: 0, 1: 35 }, end: 40 },
    unproven: true,
    from: at(3, 'A', 35),
    notice: 'an estimate',
  },
  { name: 'a cut without an election', log: { end: 40 }, unproven: true, from: at(3, 'A', 40), notice: 'an estimate' },
  {
    name: 'a cut and regrowth without an election',
    stored: inEpochs({ 0: 50 }, TIMED),
    log: { firstNew: 35 },
    unproven: true,
    from: at(3, 'A', 35),
    notice: 'an estimate',
  },
  {
    name: 'a restored broker that is back in an earlier epoch',
    stored: inEpochs({ 0: 30, 4: 50 }, TIMED),
    log: { starts: { 0: 0, 2: 30 }, firstNew: 30 },
    unproven: true,
    from: at(3, 'A', 30),
    notice: 'an estimate',
  },
  {
    name: 'a newer message from before timestamps were kept',
    stored: inEpochs({ 0: 50 }, { timestamps: { from: 40, max: BASE_TIME } }),
    log: { firstNew: 35 },
    from: at(2, 'A', 50),
  },
  {
    name: 'fewer offsets, and neither ids nor epochs',
    stored: at(2, '', 50),
    id: '',
    log: { earliest: 5, end: 40, knowsEpochs: false },
    unproven: true,
    from: at(3, '', 5),
    notice: 're-created or',
  },
])('after $name', async ({ stored = inEpochs({ 0: 50 }), id = 'A', log: layout = {}, unproven, from, notice }) => {
  const log = leaderLog(layout);
  const cursor = openCursor(stored, id, log);
  if (unproven) {
    await expect(cursor.validate(log)).rejects.toThrow('seems truncated');
    vi.advanceTimersByTime(CONFIRMATION_TIME - 1);
    await expect(cursor.validate(log)).rejects.toThrow('seems truncated');
    expect(cursor.validated).toBe(false);
    vi.advanceTimersByTime(1);
  }
  await cursor.validate(log);
  if (cursor.position.next < (layout.earliest ?? 0)) await cursor.relocate(log);
  expect(cursor.position).toMatchObject(from);

  const batch = (offset) => encodeBatch(offset, ['a'], { epoch: log.epoch });
  const first = cursor.advance(fetched([batch(99)]));
  expect(first).toMatchObject({
    stream: `kafka:flows:${from.generation}:1`,
    firstOffset: from.next,
    advance: { key: 'kafka:flows:1', from: stored, to: at(from.generation, from.identity, 100) },
  });
  expect(first.advance.to.leaderEpochs.at(-1)).toEqual([log.epoch, 100]);
  expect(first.notice).toEqual(notice && expect.stringContaining(notice));
  expect(cursor.unstoredOffset).toBe(stored?.generation === from.generation ? stored.next : from.next);

  expect(cursor.advance(fetched())).toBeNull();
  const second = cursor.advance(fetched([batch(100)]));
  expect([second.advance.from, second.notice]).toEqual([first.advance.to, undefined]);
});

test('a truncation is reported once, although no message follows it', async () => {
  const log = leaderLog({ starts: { 0: 0, 1: 35 }, end: 35 });
  const cursor = openCursor(inEpochs({ 0: 50 }), 'A', log);
  await cursor.validate(log);
  const restarted = openCursor(cursor.advance(fetched()).advance.to, 'A', log);
  await restarted.validate(log);
  expect(restarted.position).toMatchObject(at(3, 'A', 35));
  expect(restarted.advance(fetched())).toBeNull();
});

test('the short log of a deposed leader leaves no trace', async () => {
  const deposed = leaderLog({ end: 40 });
  const cursor = openCursor(at(2, 'A', 50), 'A', deposed);
  await expect(cursor.validate(deposed)).rejects.toThrow('seems truncated');
  const elected = leaderLog({ starts: { 0: 0, 1: 40 } });
  cursor.setLeader('A', elected.epoch);
  expect(cursor.validated).toBe(false);
  await cursor.validate(elected);
  const chunk = cursor.advance(fetched());
  expect([chunk.advance.to, chunk.notice]).toEqual([inEpochs({ 1: 50 }), undefined]);
});

test('a rewind by timestamp is given up if the message there is no newer', async () => {
  const log = leaderLog({ firstNew: 35 });
  const cursor = openCursor(inEpochs({ 0: 50 }, TIMED), 'A', log);
  await expect(cursor.validate(log)).rejects.toThrow('seems truncated');
  vi.advanceTimersByTime(CONFIRMATION_TIME);
  await cursor.validate(log);
  const old = encodeBatch(35, ['a'], { maxTime: BASE_TIME - 1 });
  expect(() => cursor.advance(fetched([old]))).toThrow('wrong timestamp');
  expect(cursor.position).toMatchObject(at(2, 'A', 50));
});

test('an id that a lagging broker reported leaves no trace unless it was read from', () => {
  const cursor = new PartitionCursor({ topic: 'flows', partition: 1 }, at(2, 'B', 50));
  for (const id of ['B', 'A', 'B']) cursor.setLeader(id, 0);
  expect(cursor.position).toEqual(at(2, 'B', 50));
  expect(cursor.advance(fetched())).toBeNull();
});

test('where fetches go by name, a new id counts once it has lasted', () => {
  const cursor = openCursor(at(2, 'A', 50), 'B', { epoch: 0 });
  const byName = fetched([encodeBatch(0, ['a'])], { byId: false });
  expect(() => cursor.advance(byName)).toThrow('not confirmed');
  vi.advanceTimersByTime(CONFIRMATION_TIME);
  expect(cursor.advance(byName).advance.to).toMatchObject(at(3, 'B', 1));
});

test.each([
  { name: 'the latest four', epochs: [1, 2, 3, 4, 5], kept: inEpochs({ 2: 52, 3: 53, 4: 54, 5: 55 }).leaderEpochs },
  { name: 'none after a batch without one', epochs: [1, -1] },
  { name: "none after one beyond the leader's", epochs: [6] },
])('of the epochs, a position keeps $name', ({ epochs, kept }) => {
  const cursor = openCursor(inEpochs({ 0: 50 }), 'A', { epoch: 5 });
  const batches = epochs.map((epoch, index) => encodeBatch(50 + index, ['a'], { epoch }));
  expect(cursor.advance(fetched(batches)).advance.to.leaderEpochs).toEqual(kept);
});

test.each([
  { name: 'every offset', batch: encodeBatch(50, ['a', 'b']), from: 0 },
  { name: 'a gap before a batch', batch: encodeBatch(51, ['b']), from: 52 },
  { name: 'a gap inside a batch', batch: encodeBatch(50, ['a'], { span: 2 }), from: 52 },
])('after $name, timestamps count from offset $from', ({ batch, from }) => {
  const cursor = openCursor(inEpochs({ 0: 50 }, TIMED), 'A', { epoch: 0 });
  expect(cursor.advance(fetched([batch])).advance.to.timestamps).toEqual({ from, max: BASE_TIME });
});
