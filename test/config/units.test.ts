import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatDuration, formatExactSize, formatSize, parseDuration, parseSize } from '../../config/units.ts';

const DAY = 86_400_000;

test.each([
  ['0', 0, '0s'],
  ['250ms', 250, '250ms'],
  ['1.5s', 1500, '1500ms'],
  ['90 m', 5_400_000, '90m'],
  ['24h', DAY, '1d'],
  ['2w', 14 * DAY, '14d'],
  ['365d', 365 * DAY, '365d'],
  ['1y', 366 * DAY, '1y'],
  ['5y', 1827 * DAY, '5y'],
])('%s is %d ms, written %s', (text, milliseconds, written) => {
  expect(parseDuration(text)).toBe(milliseconds);
  expect(formatDuration(milliseconds)).toBe(written);
});

test.each(['', '5', 'd', '-1d', '1M', '1h30m', '1,5h', '1e3s', '999999999y'])('"%s" is no duration', (text) => {
  expect(parseDuration(text)).toBeUndefined();
});

test('years cover as many calendar years, whichever day they start on', () => {
  const start = fc.date({ min: new Date('1990-01-01'), max: new Date('2090-01-01'), noInvalidDate: true });
  const covers = (from, years) => {
    const until = new Date(from).setUTCFullYear(from.getUTCFullYear() + years);
    expect(parseDuration(`${years}y`)).toBeGreaterThanOrEqual(until - from.getTime());
  };
  fc.assert(fc.property(start, fc.integer({ min: 1, max: 30 }), covers), { seed: 1, numRuns: 1000 });
});

test.each([
  ['512B', 512],
  ['64MB', 64_000_000],
  ['1.5 gb', 1_500_000_000],
  ['2TB', 2e12],
  ['4KiB', 4096],
  ['1GiB', 2 ** 30],
  ['200', undefined],
  ['200G', undefined],
  ['-1MB', undefined],
])('the size "%s" is %s', (text, bytes) => {
  expect(parseSize(text)).toBe(bytes);
});

test.each([
  [0, '0B'],
  [999, '999B'],
  [64_000_000, '64MB'],
  [1_234_567_890, '1.23GB'],
  [999_999, '1MB'],
])('%d bytes read as %s', (bytes, text) => {
  expect(formatSize(bytes)).toBe(text);
});

test('exact spellings parse back to the same number', () => {
  const scale = fc.constantFrom(1, 1000, 1024, 2 ** 20, 1e9, 3_600_000, DAY);
  const parsesBack = (amount, factor) => {
    expect(parseDuration(formatDuration(amount * factor))).toBe(amount * factor);
    expect(parseSize(formatExactSize(amount * factor))).toBe(amount * factor);
  };
  fc.assert(fc.property(fc.nat(4000), scale, parsesBack), { seed: 1, numRuns: 1000 });
});
