import { expect, test } from 'vitest';
import { IdFilterCache } from '../../../storage/segments/id-filter.ts';
import { MINUTE } from '../../../values/time.ts';

function cacheOfThree() {
  const clock = { now: 0 };
  const cache = new IdFilterCache(300, () => clock.now);
  return {
    clock,
    add(...files) {
      for (const file of files) cache.add(file, { bytes: 100 });
    },
    held: (...files) => files.filter((file) => cache.get(file)),
  };
}

test('the filters of a dataset that is larger than the budget stay while they are in use', () => {
  const { clock, add, held } = cacheOfThree();
  add('a', 'b', 'c', 'd');
  clock.now += 0.75 * MINUTE;
  expect(held('a', 'b', 'd')).toEqual(['a', 'b', 'd']);
  clock.now += 0.75 * MINUTE;
  add('e');
  expect(held('a', 'b', 'c', 'd', 'e')).toEqual(['a', 'b', 'd', 'e']);
});

test('idle filters stay within the budget, and give their room back beyond it', () => {
  const { clock, add, held } = cacheOfThree();
  add('a', 'b', 'b');
  clock.now += 2 * MINUTE;
  add('c');
  expect(held('a')).toEqual(['a']);
  clock.now += 2 * MINUTE;
  add('d');
  clock.now += 2 * MINUTE;
  add('e', 'f');
  expect(held('a', 'b', 'c', 'd', 'e', 'f')).toEqual(['d', 'e', 'f']);
});

test('beyond the ceiling, those in use stay and further ones are not kept', () => {
  const cache = new IdFilterCache(300, () => 0);
  cache.ceiling = 400;
  for (const file of 'abcdef') cache.add(file, { bytes: 100 });
  expect([...'abcdef'].filter((file) => cache.get(file)).join('')).toBe('abcd');
});
