import { describe, expect, test } from 'vitest';
import { dueExpiries, leavingOnceFolded } from '../../rollups/jobs/expire.ts';
import { dueJobs } from '../../rollups/maintain.ts';
import { DATASET_STATE_MACHINE } from '../../storage/datasets/change.ts';
import { DAY, HOUR, MAX_TIME, MIN_TIME, MINUTE } from '../../values/time.ts';

/** Half past an hour. Raw data is kept for a day, so it is cut at whole hours. */
const NOW = Date.UTC(2025, 0, 10, 12, 30);
const ago = (hours) => NOW - hours * HOUR;

const rollup = (id, tier, retention, view = 'ports') => ({ id, view, tier, retention, until: MAX_TIME });
const [FINE, COARSE, ONLY_TIER] = [1, 2, 3];
const ROLLUPS = [rollup(FINE, '5m', 2 * DAY), rollup(COARSE, '1h', null), rollup(ONLY_TIER, '5m', null, 'hosts')];

/** A raw segment from `from` until `to` hours ago. It arrived at its end, and every rollup counts it. */
const segment = (from, to, rest = {}) => ({
  ...{ collection: 'raw', start: ago(from), end: ago(to), arrivedAt: ago(to) },
  ...{ rows: 10, bytes: 10, decodedBytes: 10, firstSeqNo: 0, foldedThrough: 3, ...rest },
});
const UNFOLDED = { foldedThrough: 2 };

/** The pin of a task that took its snapshot `since` hours ago, at version 5 of the log and after 100 records. */
const pin = (since, before = NOW) => ({
  version: 5,
  expiresAt: MAX_TIME,
  hold: { since: ago(since), nextSeqNo: 100, before },
});

function stateOf(segments, { pins = [], maxRejects = 1000, ...retention } = {}) {
  const { initial } = DATASET_STATE_MACHINE;
  const named = Object.entries(segments).map(([file, each]) => [file, { file, ...each }]);
  return {
    ...initial,
    policy: {
      ...initial.policy,
      retention: { raw: DAY, grace: HOUR, maxDisk: null, ...retention },
      rejects: { retention: 6 * HOUR, maxDisk: maxRejects },
    },
    ...{ rollups: ROLLUPS, lastRollupId: 3, fence: { ...initial.fence, movedAt: NOW } },
    segments: new Map(named),
    pins: new Map(pins.entries()),
  };
}

/** For each file that loses rows: `all`, or how many hours of them are kept. */
const expiring = (state, cause) =>
  Object.fromEntries(
    dueExpiries(state, NOW).map((expiry) => {
      expect(expiry.cause).toBe(cause);
      const { segment, keepFrom } = expiry;
      return [segment.file, keepFrom >= segment.end ? 'all' : (segment.end - keepFrom) / HOUR];
    }),
  );

describe('by age', () => {
  test.each([
    ['within retention', segment(23, 22), {}, undefined],
    ['ends just at the cutoff', segment(24.25, 24), {}, 'all'],
    ['ends a millisecond later', segment(24.25, 24, { end: ago(24) + 1 }), {}, undefined],
    ['spans windows, and is cut at the last whole one', segment(30, 20), {}, 4.5],
    ['kept forever', segment(9000, 8000), { raw: null }, undefined],
    ['timed in the future', segment(-30, -31, { arrivedAt: ago(50) }), {}, undefined],
    ['old, but within its grace', segment(50, 49, { arrivedAt: ago(1) + 1 }), {}, undefined],
    ['old, and just past its grace', segment(50, 49, { arrivedAt: ago(1) }), {}, 'all'],
    ['old, but missing from a rollup', segment(50, 49, UNFOLDED), {}, undefined],
    ['of a rollup, within its own retention', segment(48, 47, { collection: FINE }), {}, undefined],
    ['of a rollup, past its own retention', segment(50, 49, { collection: FINE }), {}, 'all'],
    ['dead letters have no grace', segment(8, 7, { collection: 'rejects', arrivedAt: NOW }), {}, 'all'],
  ])('%s', (_, only, settings, lost) => {
    expect(expiring(stateOf({ only }, settings), 'age').only).toBe(lost);
  });
});

describe("under a task's pin", () => {
  const merged = (version) => segment(50, 49, { firstSeqNo: undefined, file: `segments/${version}-ab.arrow` });

  test.each([
    ['due an hour before the snapshot', segment(28, 27), pin(2), true],
    ['due only since then', segment(28, 26.9, { start: ago(27.4) }), pin(2), false],
    ['due since, but after the times that are held', segment(26, 25), pin(2, ago(26)), true],
    ['due since, under a pin without a hold', segment(26, 25), { ...pin(2), hold: undefined }, true],
    ['with the last record before the snapshot', segment(50, 49, { firstSeqNo: 99 }), pin(2), true],
    ['with records from after the snapshot', segment(50, 49, { firstSeqNo: 100 }), pin(2), false],
    ['merged before the snapshot', merged(4), pin(2), true],
    ['merged after the snapshot', merged(5), pin(2), false],
    ['of a rollup, which is never held', segment(49, 48.5, { collection: FINE }), pin(2), true],
  ])('%s', (_, only, held, expires) => {
    expect(dueExpiries(stateOf({ only }, { pins: [held] }), NOW)).toHaveLength(expires ? 1 : 0);
  });
});

describe('by max_disk', () => {
  const rest = (bytes) => segment(9, 0, { collection: COARSE, bytes });
  const [older, newer] = [segment(6, 5), segment(4, 3)];
  const [fine, onlyTier] = [FINE, ONLY_TIER].map((collection) => segment(9, 8, { collection }));
  const letters = (from, bytes) => segment(from, from - 1, { collection: 'rejects', bytes });

  test.each([
    ['at the limit', { older, newer, rest: rest(980) }, {}],
    ['a byte over: the oldest goes', { newer, older, rest: rest(981) }, { older: 'all' }],
    ['further over: the next goes too', { newer, older, rest: rest(991) }, { older: 'all', newer: 'all' }],
    ['raw data goes before a finer tier', { fine, newer, rest: rest(981) }, { newer: 'all' }],
    ['then a finer tier goes', { fine, newer, rest: rest(991) }, { newer: 'all', fine: 'all' }],
    ["a view's coarsest tier never goes", { onlyTier, rest: rest(5000) }, {}],
    ['grace does not protect', { fresh: segment(1, 0), rest: rest(991) }, { fresh: 'all' }],
    ['nothing goes in place of what awaits folding', { old: segment(6, 5, UNFOLDED), newer, rest: rest(981) }, {}],
    ['a large segment loses at least a quarter', { big: segment(8, 0, { bytes: 400 }), rest: rest(601) }, { big: 6 }],
    ['or the share that is over', { big: segment(8, 0, { bytes: 400 }), rest: rest(800) }, { big: 4 }],
    ['dead letters push no record out', { older, letters: letters(2, 1000), rest: rest(990) }, {}],
    ['dead letters have their own limit', { new: letters(2, 991), old: letters(3, 10), older }, { old: 'all' }],
  ])('%s', (_, segments, lost) => {
    expect(expiring(stateOf(segments, { maxDisk: 1000 }), 'max_disk')).toEqual(lost);
  });

  test('what expires by age counts as freed', () => {
    const state = stateOf({ aged: segment(50, 49), newer, rest: rest(990) }, { maxDisk: 1000 });
    expect(expiring(state, 'age')).toEqual({ aged: 'all' });
  });
});

describe('the job that takes the rows', () => {
  const ARCHIVE = { archive: '/archive' };
  const marked = { archiving: { keepFrom: ago(2), cause: 'age' } };

  test.each([
    ['a whole segment', segment(50, 49), {}, ['drop']],
    ['part of one', segment(30, 20), {}, ['trim']],
    ['a whole one, with an archive', segment(50, 49), ARCHIVE, ['archive']],
    ['part of one, with an archive', segment(30, 20), ARCHIVE, ['archive']],
    ['of a rollup, with an archive', segment(50, 49, { collection: FINE }), ARCHIVE, ['drop']],
    ['marked for the archive, and no longer due', segment(3, 2, marked), ARCHIVE, ['archive']],
    ['marked for an archive that has left the config', segment(3, 2, marked), {}, []],
    ['marked, but missing from a rollup', segment(3, 2, { ...marked, ...UNFOLDED }), ARCHIVE, ['fold']],
    ['expiring, so not compacted too', segment(30, 20, { deleted: { seqNos: [1], since: ago(1) } }), {}, ['trim']],
  ])('%s', (_, only, settings, kinds) => {
    const jobs = dueJobs(stateOf({ only }, settings), { now: NOW, hurryUntil: MIN_TIME });
    expect(jobs).toEqual(kinds.map((kind) => ({ kind, files: ['only'] })));
  });
});

test('a full disk folds, oldest first, only what can then leave', () => {
  const segments = {
    old: segment(50, 49, UNFOLDED),
    oldest: segment(60, 59, UNFOLDED),
    recent: segment(3, 2, UNFOLDED),
    inGrace: segment(70, 69, { ...UNFOLDED, arrivedAt: NOW - MINUTE }),
    folded: segment(80, 79),
  };
  expect(leavingOnceFolded(stateOf(segments), NOW).map(({ file }) => file)).toEqual(['oldest', 'old']);
});
