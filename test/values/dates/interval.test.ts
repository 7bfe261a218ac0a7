import { expect, test } from 'vitest';
import { parseCalendarInterval, parseFixedInterval, parseTimeValue } from '../../../values/dates/interval.ts';
import { refusal } from '../../elastic/dsl/fixtures.ts';

test.each([
  [parseFixedInterval, '120000ms', 120_000],
  [parseFixedInterval, '90m', 5_400_000],
  [parseFixedInterval, '365d', 31_536_000_000],
  [parseTimeValue, '-6h', -21_600_000],
  [parseTimeValue, '+30s', 30_000],
  [parseCalendarInterval, '1m', 'minute'],
  [parseCalendarInterval, '1M', 'month'],
  [parseCalendarInterval, 'quarter', 'quarter'],
])('%o reads %s', (parse, text, expected) => {
  expect(parse(text)).toBe(expected);
});

test.each([
  ...['', '5', '1.5h', '1M', '1w', '0s', '-1h', '9999999d'].map((text) => [parseFixedInterval, text]),
  ...['2d', 'constructor'].map((text) => [parseCalendarInterval, text]),
])('%o refuses "%s"', (parse, text) => {
  expect(refusal(() => parse(text))).toMatch(/^illegal_argument_exception/);
});
