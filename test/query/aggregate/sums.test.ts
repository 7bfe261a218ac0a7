import { describe, expect, test } from 'vitest';
import { Sums } from '../../../query/aggregate/sums.ts';

const MAX_SAFE = 9_007_199_254_740_991; // 2^53 - 1
const MAX_LONG = 9_223_372_036_854_775_807n; // 2^63 - 1

/** Selects row `r` into `groups[r]`. */
const into = (groups) => ({
  rows: Uint32Array.from(groups.keys()),
  groups: Uint32Array.from(groups),
  length: groups.length,
  groupCount: 3,
});

/** Adds everything to group 1. As in a column, one bigint makes all the integers bigints. */
function sumsOf({ integers = [], doubles = [] }) {
  const sums = new Sums();
  const isWide = integers.some((value) => typeof value === 'bigint');
  sums.addIntegers(isWide ? integers.map(BigInt) : Float64Array.from(integers), into(integers.map(() => 1)));
  if (doubles.length > 0) sums.addDoubles(Float64Array.from(doubles), into(doubles.map(() => 1)));
  return sums;
}

describe.each([
  { name: 'no values', sum: 0 },
  { name: 'small integers', integers: [1, 2, 3], sum: 6 },
  { name: 'up to 2^53 - 1', integers: [MAX_SAFE - 1, 1], sum: MAX_SAFE },
  { name: '2^53', integers: [MAX_SAFE, 1], sum: 9_007_199_254_740_992n },
  { name: '2^53 + 1, which no double is', integers: [MAX_SAFE, 2], sum: 9_007_199_254_740_993n },
  { name: 'ones beyond 2^53', integers: [MAX_SAFE, 1, 1, 1, 1], sum: 9_007_199_254_740_995n },
  { name: 'below -2^53', integers: [-MAX_SAFE, -2], sum: -9_007_199_254_740_993n },
  { name: 'twice 2^53 - 1, and 1', integers: [MAX_SAFE, MAX_SAFE, 1], sum: 18_014_398_509_481_983n },
  { name: '2^63', integers: [MAX_LONG, 1], sum: 9_223_372_036_854_775_808n },
  { name: 'beyond 2^64', integers: [MAX_LONG, MAX_LONG, 3], sum: 18_446_744_073_709_551_617n },
  { name: 'below -2^63', integers: [-MAX_LONG, -2], sum: -9_223_372_036_854_775_809n },
  { name: 'a correction to nothing', integers: [1500, -1500], sum: 0 },
  { name: 'a correction from beyond 2^53', integers: [MAX_SAFE, 2, -MAX_SAFE], sum: 2 },
  { name: 'a correction from beyond 2^63', integers: [MAX_LONG, 7, -MAX_LONG], sum: 7 },
  { name: 'ten tenths', doubles: Array(10).fill(0.1), sum: 1 },
  { name: 'a small double after a large one', doubles: [1e100, 1, -1e100], sum: 1 },
  { name: 'a small double before a large one', doubles: [1, 1e100, -1e100], sum: 1 },
  { name: 'doubles that overflow', doubles: [1e308, 1e308], sum: Infinity },
  { name: 'doubles that overflow downwards', doubles: [-1e308, -1e308], sum: -Infinity },
  { name: 'integers and doubles', integers: [2], doubles: [0.25, 0.5], sum: 2.75 },
  { name: 'doubles that cancel', integers: [MAX_SAFE, 2], doubles: [0.5, -0.5], sum: 9_007_199_254_740_993n },
])('$name', ({ sum, ...values }) => {
  test('on one thread', () => {
    const sums = sumsOf(values);
    expect([0, 1, 2, 99].map((group) => sums.get(group))).toEqual([0, sum, 0, 0]);
  });

  test('merged into another group of another thread', () => {
    const sums = new Sums();
    sums.merge(structuredClone(sumsOf(values).save()), into([1, 2, 0]));
    expect([0, 1, 2].map((group) => sums.get(group))).toEqual([0, 0, sum]);
  });
});

test.each([
  { ours: [MAX_SAFE], theirs: [2], sum: 9_007_199_254_740_993n },
  { ours: [MAX_LONG], theirs: [MAX_LONG], sum: 18_446_744_073_709_551_614n },
  { ours: [MAX_SAFE, 2], theirs: [-3], sum: MAX_SAFE - 1 },
])('threads with $ours and $theirs add up to $sum', ({ ours, theirs, sum }) => {
  const sums = sumsOf({ integers: ours });
  sums.merge(sumsOf({ integers: theirs }).save(), into([0, 1, 2]));
  expect(sums.get(1)).toBe(sum);
});

test.each([
  { integers: [MAX_SAFE], column: Float64Array.of(0, MAX_SAFE, 0) },
  { integers: [MAX_SAFE, 2], column: [0n, 9_007_199_254_740_993n, 0n] },
])('a rollup stores the sum of $integers exactly', ({ integers, column }) => {
  expect(sumsOf({ integers }).integerParts(3)).toEqual(column);
});
