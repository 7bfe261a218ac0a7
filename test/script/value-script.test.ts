import { expect, test } from 'vitest';
import { compileValueScript, linearForm } from '../../script/value-script.ts';

const params = { seconds: 4, rate: { bits: 8 } };

test.each([
  ['_value', 1, 0],
  ['_value * 8 / (300000 / 1000)', 8 / 300, 0],
  ['_value * (1000/60000)', 0, 0],
  ['_value * 1000 / 4000', 0.25, 0],
  ['1 / 2 * _value + 7 / 2', 0, 3],
  ['return -(_value - 32) / 2;', -0.5, 16],
  ["(double) _value * params.rate.bits / params['seconds']", 2, 0],
  ['_value / Math.pow(2, 3) + _value', 1.125, 0],
  ['5', 0, 5],
])('%s has scale %d and shift %d', (source, scale, shift) => {
  expect(linearForm({ source, params })).toEqual({ scale, shift });
  expect(compileValueScript({ source, params })(10)).toBeCloseTo(scale * 10 + shift, 12);
});

test.each([
  ['_value * _value', 100],
  ['5 / _value', 0.5],
  ['_value / 0', Number.POSITIVE_INFINITY],
  ['_value % 4', 2],
  ['(long) _value / 4', 2],
  ['Math.log10(_value)', 1],
  ['_value > 5 ? _value : 0', 10],
  ['double bits = _value * 8; bits / params.seconds', 20],
])('%s is not linear, and makes %d of 10', (source, result) => {
  expect(linearForm({ source, params })).toBeUndefined();
  expect(compileValueScript({ source, params })(10)).toBe(result);
});

test.each([
  ['_value * (1 / 0)', 'division by zero'],
  ['_value * params.none', 'cannot apply [*] to [double] and [null]'],
  ["_value + 'x'", 'expected [double] but found [String]'],
  ['while (true) _value++', 'steps'],
])('%s fails', (source, reason) => {
  expect(() => compileValueScript({ source, params })(10)).toThrow(
    expect.objectContaining({ type: 'script_exception', message: expect.stringContaining(reason) }),
  );
});
