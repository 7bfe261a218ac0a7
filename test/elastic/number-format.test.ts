import { expect, test } from 'vitest';
import { numberPrinter } from '../../elastic/number-format.ts';
import { printDouble } from '../../script/types/text.ts';

test.each([
  ['#,##0.00', 1234567.891, '1,234,567.89'],
  ['000', -7, '-007'],
  ['0', 2.5, '2'],
  ['0.0', 0.15, '0.1'],
  ['#.00', 0.5, '.50'],
  ['0.#%', 0.256, '25.6%'],
  ['0.##E00', 123456, '1.23E05'],
  ["Value is ##0.0 'b.'", 50, 'Value is 50.0 b.'],
  ['#', 2n ** 63n - 1n, '9223372036854775807'],
])('%s prints %s as %s', (pattern, value, text) => {
  expect(numberPrinter(pattern)(value)).toBe(text);
});

test('doubles are spelled as Java does', () => {
  expect([0, 95, 99.9, 1e7, -1.5e-4].map(printDouble)).toEqual(['0.0', '95.0', '99.9', '1.0E7', '-1.5E-4']);
});
