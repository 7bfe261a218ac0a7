import { expect, test } from 'vitest';
import { refusal } from '../dsl/fixtures.ts';
import { metric, plan, render, sumOfBytes } from './fixtures.ts';

test.each([
  [{ avg: { field: 'ratio' } }, 'double', 'avg'],
  [{ max: { field: 'mixed' } }, 'double', 'max'],
  [{ value_count: { field: 'mixed' } }, 'keyword', 'count'],
])('%o reads a %s', (definition, type, statistic) => {
  expect(plan(definition)).toMatchObject({ kind: 'metric', field: { type }, statistics: [statistic] });
});

test.each([
  [sumOfBytes, { sum: 2n ** 64n }, { value: 2n ** 64n }],
  [{ min: { field: 'seen' } }, { min: null }, { value: null }],
  [{ avg: { field: 'seen' } }, { avg: 1.5 }, { value: 1.5, value_as_string: '1970-01-01T00:00:00.001Z' }],
  [{ max: { field: 'seen', format: 'yyyy' } }, { max: 0 }, { value: 0, value_as_string: '1970' }],
  [{ max: { field: 'sampled' } }, { max: 1 }, { value: 1, value_as_string: 'true' }],
  [{ value_count: { field: 'seen' } }, { count: 3 }, { value: 3 }],
  [{ value_count: { field: 'nothing' } }, undefined, { value: 0 }],
  [{ avg: { field: 'nothing' } }, undefined, { value: null }],
])('%o of %o is %o', (definition, values, expected) => {
  expect(render(definition, values && metric(values))).toEqual(expected);
});

test.each([
  [{ sum: {} }, /needs \[field\]/],
  [{ sum: { field: 'host' } }, /^illegal_argument_exception.*keyword field \[host\]/],
  [{ sum: { script: '_value * 8' } }, /\[field\].*beside a \[script\]/],
  [{ sum: { field: 'bytes', format: '0;(0)' } }, /not a supported format for numbers/],
  [{ ...sumOfBytes, aggs: { a: sumOfBytes } }, /^aggregation_initialization_exception/],
])('%o is refused', (definition, reason) => {
  expect(refusal(() => plan(definition))).toMatch(reason);
});
