import { expect, test } from 'vitest';
import { datasetNameProblem } from '../../config/names.ts';

test.each(['flows', 'flows-2026.01.01', '.hidden', '2026', 'flüsse', 'a'.repeat(255)])('%s is a name', (name) => {
  expect(datasetNameProblem(name)).toBeUndefined();
});

test.each([
  ['', 'empty'],
  ['..', '".."'],
  ['../flows', '"/"'],
  ['a\\b', '"\\\\"'],
  ['c:flows', '":"'],
  ['a\0b', '"\\u0000"'],
  ['my flows', '" "'],
  ['flows*', '"*"'],
  ['a,b', '","'],
  ['Flows', 'lower case'],
  ['_all', 'start with'],
  ['ü'.repeat(128), '255 bytes'],
])('%j is refused: %s', (name, reason) => {
  expect(datasetNameProblem(name)).toContain(reason);
});
