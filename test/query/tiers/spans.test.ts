import { expect, test } from 'vitest';
import { clip, clipSorted, hull, overlaps, subtract, uncutBuckets, unite, widen } from '../../../query/tiers/spans.ts';

/** '0..5 7..9' is the span from 0 up to 5 and the one from 7 up to 9. */
const spans = (text) =>
  [...text.matchAll(/(-?\d+)\.\.(-?\d+)/g)].map(([, start, end]) => ({ start: Number(start), end: Number(end) }));
const span = (text) => spans(text)[0];

test.each([
  ['0..5', '4..9', true],
  ['0..9', '3..4', true],
  ['0..5', '5..9', false], // a span does not hold its end
  ['0..5', '6..9', false],
])('%s overlaps %s: %s', (a, b, expected) => {
  expect([overlaps(span(a), span(b)), overlaps(span(b), span(a))]).toEqual([expected, expected]);
});

test.each([
  ['0..10', '3..7', '3..7'],
  ['3..7', '0..10', '3..7'],
  ['0..2 3..5 6..8 9..11', '4..7', '4..5 6..7'],
  ['0..3 7..9', '3..7', ''],
  ['0..4 6..9', '3..7', '3..4 6..7'],
  ['0..10', '7..3', ''],
  ['', '0..10', ''],
])('[%s] clipped to %s is [%s]', (given, bounds, expected) => {
  expect(clip(spans(given), span(bounds))).toEqual(spans(expected));
  expect(clipSorted(spans(given), span(bounds))).toEqual(spans(expected));
});

test.each([
  ['6..9 0..5', '0..5 6..9'],
  ['0..5 5..9', '0..9'],
  ['0..9 2..3', '0..9'],
  ['4..7 0..2 1..5', '0..7'],
  ['10..12 9..10', '9..12'],
  ['3..3 8..6', ''],
])('[%s] united is [%s]', (given, expected) => {
  const input = spans(given);
  expect(unite(input)).toEqual(spans(expected));
  expect(input).toEqual(spans(given));
});

test.each([
  ['0..10', '', '0..10'],
  ['0..10', '3..5', '0..3 5..10'],
  ['0..10', '0..10', ''],
  ['0..10', '0..3 8..10', '3..8'],
  ['5..10', '0..2', '5..10'],
  ['5..10', '0..5 10..15', '5..10'],
  ['0..4 6..10', '3..7', '0..3 7..10'], // one hole reaches into two spans
  ['0..2 3..5 6..8', '1..7', '0..1 7..8'],
  ['0..4 6..10', '2..4 6..7', '0..2 7..10'],
])('[%s] less [%s] is [%s]', (given, holes, expected) => {
  expect(subtract(spans(given), spans(holes))).toEqual(spans(expected));
});

test.each([
  ['10..20', '10..20'],
  ['11..12', '10..20'],
  ['9..21', '0..30'],
  ['1..2 11..12 35..36', '0..20 30..40'],
  ['-15..-11', '-20..-10'], // before 1970
])('[%s] in whole buckets of 10 is [%s]', (given, expected) => {
  expect(widen(spans(given), 10)).toEqual(spans(expected));
});

test.each([
  ['7..9 0..2', '0..9'],
  ['0..9 2..3', '0..9'],
  ['-5..-3', '-5..-3'],
])('the hull of [%s] is %s', (given, expected) => {
  expect(hull(spans(given))).toEqual(span(expected));
});

test('the hull of no spans holds no time', () => {
  expect(clip(spans('-9..9'), hull([]))).toEqual([]);
});

test.each([
  { given: '0..40', uncut: '0..40' },
  { given: '5..35', uncut: '10..30' },
  { given: '5..15', uncut: '' },
  { given: '0..40', points: [20], uncut: '0..40' }, // a cut on an edge divides nothing
  { given: '0..40', points: [15], uncut: '0..10 20..40' },
  { given: '0..40', points: [1, 2, 39], uncut: '10..30' },
  { given: '0..40', interval: 20, uncut: '0..40' },
  { given: '0..60', interval: 25, uncut: '0..20 30..60' },
  { given: '0..40', interval: 5, uncut: '' },
])('buckets of 10 in [$given], cut at $points and every $interval: [$uncut]', ({ given, points, interval, uncut }) => {
  const cuts = { points: points ?? [], grids: interval ? [{ interval, zone: 'UTC', offset: 0 }] : [] };
  expect(uncutBuckets(spans(given), 10, cuts)).toEqual(spans(uncut));
});
