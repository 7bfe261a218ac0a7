import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseJson, printJson } from '../../values/json.ts';
import { narrowInteger } from '../../values/long.ts';
import { forAll } from '../storage/property.ts';

test.each([
  ['9007199254740991', 9007199254740991],
  ['9007199254740992', 9007199254740992n],
  ['[-9007199254740993]', [-9007199254740993n]],
  ['{"a":\t18446744073709551615}', { a: 18446744073709551615n }],
  ['"a: 9007199254740993"', 'a: 9007199254740993'],
  ['["\\", 9007199254740993", "\\\\", 9007199254740993]', ['", 9007199254740993', '\\', 9007199254740993n]],
  ['[0.12345678901234567, 12345678901234567e3]', [0.12345678901234566, 12345678901234567000]],
])('reads %s', (text, value) => {
  expect(parseJson(text)).toEqual(value);
});

test.each(['{9007199254740993: 1}', '09007199254740993', '[9007199254740993,]', ''])('refuses %j', (text) => {
  expect(() => parseJson(text)).toThrow(SyntaxError);
});

test('keeps __proto__ as a key', () => {
  const text = '{"__proto__":{"a":9007199254740993}}';
  expect(printJson(parseJson(text))).toBe(text);
});

test('reads back whatever it prints', () => {
  const scalar = fc.oneof(
    fc.bigInt(-(2n ** 70n), 2n ** 70n).map(narrowInteger),
    fc.double({ min: 0.5, max: 1e15, noNaN: true }),
    fc.string({ unit: fc.constantFrom('"', '\\', ':', ' ', '9007199254740993', '\u2028') }),
    fc.constantFrom(null, true),
  );
  const value = fc.dictionary(fc.string(), fc.oneof(scalar, fc.array(scalar)), { noNullPrototype: true });
  return forAll(fc.tuple(value, fc.constantFrom(0, 2)), ([json, indent]) => {
    expect(parseJson(printJson(json, indent))).toEqual(json);
  });
});
