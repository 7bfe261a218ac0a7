import { expect, test } from 'vitest';
import { chooseStep, defaultStep, elapsedSeconds, peakSpans, percentile, stepsOf } from '../../../query/top/steps.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../../../values/time.ts';

test.each([
  [10 * SECOND, SECOND],
  [6 * HOUR, 5 * MINUTE],
  [7 * DAY, HOUR],
  [365 * DAY, DAY],
])('a range of %i ms has steps of %i ms by default', (end, step) => expect(defaultStep({ start: 0, end })).toBe(step));

test.each([
  { end: 6 * HOUR, minStep: 5 * MINUTE, step: 5 * MINUTE },
  { end: 6 * HOUR, minStep: HOUR, step: HOUR },
  { end: 6 * HOUR, minStep: 7 * MINUTE, step: 10 * MINUTE },
  { end: 30 * DAY, minStep: MINUTE, step: HOUR },
  { end: 2500 * DAY, minStep: 0, step: 3 * DAY },
])('a thousand steps at most: %j', ({ end, minStep, step }) => {
  expect(chooseStep({ start: 0, end }, minStep, 1000)).toBe(step);
});

test('the ends of a range cut its first and its last step', () => {
  expect(stepsOf({ start: -3, end: 12, step: 10 })).toEqual([
    { start: -3, end: 0 },
    { start: 0, end: 10 },
    { start: 10, end: 12 },
  ]);
});

test('peaks are taken from the finest whole buckets, without gaps', () => {
  const history = [
    { width: 0, since: 9 * DAY + 10 * MINUTE },
    { width: HOUR, since: 2 * DAY + HOUR },
    { width: DAY, since: -Infinity },
  ];
  expect(peakSpans(history, { start: HOUR, end: 10 * DAY + MINUTE })).toEqual([
    { start: 9 * DAY + HOUR, end: 10 * DAY, step: 5 * MINUTE },
    { start: 3 * DAY, end: 9 * DAY + HOUR, step: HOUR },
    { start: DAY, end: 3 * DAY, step: DAY },
  ]);
});

test.each([
  ['is over', 2 * HOUR, 3600],
  ['is under way', 10 * MINUTE, 600],
  ['has not begun', 0, 3600],
])('the divisor of an hour that %s', (_, present, seconds) => {
  expect(elapsedSeconds({ start: 0, end: HOUR }, present)).toBe(seconds);
});

test('a percentile weighs each bucket by its width', () => {
  const samples = [
    { width: 95, rates: Float64Array.of(1) },
    { width: 1, rates: Float64Array.of(9) },
    { width: 4, rates: Float64Array.of(5) },
  ];
  expect([95, 96, 100].map((percent) => percentile(samples, percent))).toEqual([1, 5, 9]);
});

test.each([
  [1, 1],
  [19, 19],
  [20, 19],
  [8640, 8208],
])('p95 of %i buckets leaves out the highest 5%%, and is number %i', (length, rank) => {
  const rates = Float64Array.from({ length }, (_, at) => length - at);
  expect(percentile([{ width: 5 * MINUTE, rates }], 95)).toBe(rank);
});
