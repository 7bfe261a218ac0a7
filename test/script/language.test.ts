import { expect, test } from 'vitest';
import { ANSWERS, MISTAKES, printed } from './cases.ts';

const failure = (reason) =>
  expect.objectContaining({ type: 'script_exception', message: expect.stringContaining(reason) });

test.each(ANSWERS)('%s is %s', (source, answer) => {
  expect(printed(source)).toBe(answer);
});

test.each(MISTAKES)('%s fails: %s', (source, reason) => {
  expect(() => printed(source)).toThrow(failure(reason));
});

test.each([
  ['params.name =~ /eth/', 'column 13: regular expressions are not supported'],
  ['try { 1 } catch (Exception e) { 2 }', 'column 1: [try] is not supported'],
  ['int twice(int n) { 2 * n } twice(1)', 'column 1: declaring functions is not supported'],
  ['params.tags.removeIf(Objects::isNull)', 'column 29: method references are not supported'],
  ['params.tags.stream()', 'column 13: the method [stream]'],
  ['new int[3]', 'arrays are not supported'],
  ['new Date()', '[new Date] with 0 arguments is not supported'],
  ['ZonedDateTime t = null', 'the type [ZonedDateTime] is not supported'],
  ['(char) 65', 'the type [char] is not supported'],
  ["doc['bytes'].value", '[doc] is not defined'],
])('%s is refused before it runs', (source, reason) => {
  expect(() => printed(source)).toThrow(failure(reason));
  expect(() => printed(source)).toThrow(/^compile error/);
});

test.each([
  ['an endless loop', 'while (true) {}', 'steps'],
  ['an endless for', 'for (;;);', 'steps'],
  [
    'nested lambdas',
    'def l = []; while (l.size() < 999) l.add(1); l.forEach(a -> l.forEach(b -> l.forEach(c -> 1)))',
    'steps',
  ],
  ['a doubling string', "def s = 'x'; while (true) s += s", 'a string may hold'],
  ['a squaring string', "def s = 'xx'; while (true) s = s.replace('x', s)", 'a string may hold'],
  ['a doubling list', 'def l = [1]; while (true) l.addAll(l)', 'a list or map may hold'],
  ['printing a list that shares its parts', "def l = []; for (int i = 0; i < 99; i++) l = [l, l]; '' + l", 'steps'],
  [
    'comparing such lists',
    'def a = [], b = []; for (int i = 0; i < 99; i++) { a = [a, a]; b = [b, b] } a == b',
    'steps',
  ],
  ['printing a list that holds itself', "def l = []; l.add(l); '' + l", 'holds itself'],
  ['deep parentheses', `${'('.repeat(9000)}1${')'.repeat(9000)}`, 'may nest'],
  ['deep blocks', '{'.repeat(9000), 'may nest'],
  ['a long sum', `1${'+1'.repeat(9000)}`, 'may nest'],
])('%s is stopped', (_name, source, reason) => {
  expect(() => printed(source)).toThrow(failure(reason));
});
