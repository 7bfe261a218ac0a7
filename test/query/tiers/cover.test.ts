import { expect, test } from 'vitest';
import { cover } from '../../../query/tiers/cover.ts';
import { needsOf } from '../../../query/tiers/needs.ts';
import { within } from '../../../query/tiers/spans.ts';
import { TIME } from '../../../storage/schema/field.ts';
import { HOUR, MAX_TIME, MIN_TIME } from '../../../values/time.ts';

// Times are in hours since 1970. The dataset has records from hour 0 up to hour 72, and a rollup at 1h and at 1d.

const hours = (start, end) => ({ start: start * HOUR, end: end * HOUR });
const shown = (time) => (time === MIN_TIME ? '' : time / HOUR);
const listed = (spans) => spans.map(({ start, end }) => `${shown(start)}..${shown(end)}`).join(' ');
const metric = (statistic) => ({ kind: 'metric', field: { name: 'bytes', type: 'long' }, statistics: [statistic] });
const histogram = (width) => {
  const grid = { interval: width * HOUR, zone: 'UTC', offset: 0 };
  return { kind: 'date_histogram', field: TIME, grid, children: [] };
};
const from = (hour) => ({ completeFrom: hour * HOUR });
const rollup = (id, tier, changes) => ({
  ...{ id, view: 'all', tier, by: [], metrics: ['bytes'], readsText: true, completeFrom: MIN_TIME, until: MAX_TIME },
  ...changes,
});

function datasetOf({ raw = {}, hourly = {}, daily = {}, fields = [] }) {
  return {
    declaration: { mapping: null },
    fields,
    rawCompleteFrom: raw.completeFrom ?? MIN_TIME,
    rawGaps: raw.gaps,
    rollups: [rollup(1, '1h', hourly), rollup(2, '1d', daily)],
    segments: new Map([['raw', { collection: 'raw', rows: 1, ...hours(0, 72) }]]),
  };
}

const corrected = { corrected: { spans: [hours(24, 48)] } };

test.each([
  { name: 'whole days', range: [0, 48], pieces: ['1d 0..48'] },
  { name: 'whole hours', range: [20, 50], pieces: ['1d 24..48', '1h 20..24 48..50'] },
  { name: 'ragged edges', range: [22.5, 49.5], pieces: ['1d 24..48', '1h 23..24 48..49', 'raw 22.5..23 49..49.5'] },
  { name: 'a range inside one hour', range: [1.25, 1.75], pieces: ['raw 1.25..1.75'] },
  { name: 'days without records', range: [48, 240], pieces: ['1d 48..72'] },
  { name: 'a histogram of 6 hours', range: [0, 48], asks: histogram(6), pieces: ['1h 0..48'] },
  { name: 'a histogram of 36 hours', range: [0, 72], asks: histogram(36), pieces: ['1d 0..24 48..72', '1h 24..48'] },
  { name: 'a histogram of half hours', range: [0, 24], asks: histogram(0.5), pieces: ['raw 0..24'] },

  { name: 'a rollup that began at noon', range: [0, 72], daily: from(12), pieces: ['1d 24..72', '1h 0..24'] },
  { name: 'a rollup that has ended', range: [0, 72], daily: { until: 24 * HOUR }, pieces: ['1d 0..24', '1h 24..72'] },
  { name: 'an edge without raw data', range: [1.5, 4], raw: from(24), pieces: ['1h 2..4', '1h 1.5..2 pro rata'] },
  {
    name: 'an edge that only the daily rollup has, which takes its whole day',
    range: [6, 26],
    raw: from(48),
    hourly: from(12),
    pieces: ['1h 24..26', '1d 6..24 pro rata'],
  },
  {
    name: 'a start from which every tier has expired',
    range: [0, 72],
    raw: from(60),
    hourly: from(48),
    daily: from(24),
    pieces: ['1d 24..72', '1d 0..24 pro rata'],
    expired: '..24',
  },
  {
    name: 'a range after all that has expired',
    range: [24, 72],
    raw: from(60),
    hourly: from(48),
    daily: from(24),
    pieces: ['1d 24..72'],
  },

  { name: 'a sum over corrections', range: [0, 72], daily: corrected, pieces: ['1d 0..72'] },
  {
    name: 'a maximum over corrections',
    range: [0, 72],
    asks: metric('max'),
    daily: corrected,
    hourly: corrected,
    pieces: ['1d 0..24 48..72', 'raw 24..48'],
  },
  { name: 'a damaged rollup', range: [0, 48], daily: { missing: [hours(0, 24)] }, pieces: ['1d 24..48', '1h 0..24'] },
  {
    name: 'damaged raw data',
    range: [0, 3],
    asks: histogram(0.5),
    raw: { gaps: [hours(1.25, 1.5)] },
    pieces: ['raw 0..1 2..3', '1h 1..2 pro rata'],
  },
  {
    name: 'a rollup that left out quoted numbers',
    range: [0, 48],
    fields: [{ name: 'bytes', type: 'keyword' }],
    daily: { readsText: undefined },
    pieces: ['1h 0..48'],
  },
])('$name', ({ range, asks = metric('sum'), pieces, expired = '', ...dataset }) => {
  const state = datasetOf(dataset);
  const covered = cover(state, ['raw', ...state.rollups], needsOf(within([hours(...range)]), [asks]));
  const describe = ({ data, spans, proRata }) => `${data.tier ?? data} ${listed(spans)}${proRata ? ' pro rata' : ''}`;
  expect(covered.pieces.map(describe)).toEqual(pieces);
  expect(listed(covered.expired)).toBe(expired);
});

test('of two rollups at one tier, the one with fewer rows answers', () => {
  const rollups = [rollup(1, '1d'), rollup(2, '1d'), rollup(3, '1d')];
  const segments = new Map([90, 5, 40].map((rows, at) => [at, { collection: at + 1, rows, ...hours(0, 24) }]));
  const { pieces } = cover({ ...datasetOf({}), rollups, segments }, rollups, needsOf(within([hours(0, 24)]), []));
  expect(pieces.map(({ data }) => data.id)).toEqual([2]);
});
