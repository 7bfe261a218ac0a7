import { RE2JS } from 're2js';
import { expect, test } from 'vitest';
import { translateRegex } from '../../../elastic/lucene/regex.ts';
import { refusal } from '../dsl/fixtures.ts';

test.each([
  ['', '', 'a'],
  ['ab|c.', 'cd', 'abc'],
  ['(ab){02,3}', 'abab', 'ab'],
  ['a+?', '', 'b'],
  ['a{2}{2}', 'aaaa', 'aa'],
  ['^a$', '^a$', 'a'],
  ['*a', '*a', 'a'],
  ['(?i)a', '?ia', 'A'],
  ['"a.b"+', 'a.ba.b', 'axb'],
  ['a()b', 'ab', 'a()b'],
  ['[^a-c\\d]', 'x', '5'],
  ['[]@\\-]+', ']@-', 'a'],
  ['[[:]+', '[:', 'a'],
  ['\\w\\@\\.😀+', 'a@.😀😀', 'a@x😀'],
])('/%s/ matches "%s" but not "%s"', (source, hit, miss) => {
  const regex = RE2JS.compile(translateRegex(source));
  expect([regex.matches(hit), regex.matches(miss)]).toEqual([true, false]);
});

test.each([
  ['a~b', 'complement'],
  ['a&b', 'intersection'],
  ['#', 'empty language'],
  ['a@b', 'any string'],
  ['<1-9>', 'numeric interval'],
  ['(a', 'not closed'],
  ['a)', 'not opened'],
  ['[a', 'ends too early'],
  ['a|', 'ends too early'],
  ['a{,2}', 'a repeat must be written'],
  ['\\bword', 'not a class'],
  ['[z-a]', 'range'],
  ['a{999}'.repeat(11), 'repeats too much'],
])('/%s/ is refused: %s', (source, reason) => {
  expect(refusal(() => translateRegex(source))).toContain(reason);
});
