import { expect, onTestFinished, test, vi } from 'vitest';
import { numberColumn } from '../../../storage/columns/column.ts';
import { ColumnCache } from '../../../storage/segments/column-cache.ts';

const column = numberColumn({ name: 'bytes', type: 'long' }, new Uint8Array(10_000));

/** Returns the keys that it found. */
function scan(cache, keys, id) {
  return [...keys].filter((key) => cache.get(key, id) ?? cache.offer(key, column, id)).join('');
}

test('a scan that is larger than the cache keeps its first part, until another scan needs the room', () => {
  const cache = new ColumnCache(32_000);
  const found = ['abcde', 'abcde', 'abcde', 'xy', 'xy'].map((keys, id) => scan(cache, keys, id));
  expect(found).toEqual(['', 'abc', 'abc', '', 'xy']);
});

test('reads that are no part of a scan keep the latest', () => {
  const cache = new ColumnCache(32_000);
  expect(['abcde', 'cde'].map((keys) => scan(cache, keys))).toEqual(['', 'cde']);
});

test('the columns of small segments leave after a while, and large ones stay', () => {
  let now = 1;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const cache = new ColumnCache(1_000_000);
  cache.offer('small', column, 1);
  cache.offer('large', { ...column, values: new Uint8Array(200_000) }, 1);
  now += 60_000;
  expect(['small', 'large'].filter((key) => cache.get(key, 2))).toEqual(['large']);
});
