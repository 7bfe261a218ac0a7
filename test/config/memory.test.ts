import { expect, test } from 'vitest';
import { defaultSettings, memoryLimitOf } from '../../config/defaults.ts';

test.each([
  ['by default', {}, {}, 0, 1.5e9],
  ['where a cgroup sets no limit', {}, {}, 2 ** 64, 1.5e9],
  ['in a small container', {}, {}, 1e9, 0.85e9],
  ['with a larger cache', {}, { cacheSize: 1.384e9 }, 0, 3.5e9],
  ['with more for a search', {}, { maxMemory: 1.512e9 }, 0, 4.5e9],
  ['with a larger cache in a container', {}, { cacheSize: 8e9 }, 4e9, 3.4e9],
  ['with a smaller cache', {}, { cacheSize: 1 }, 0, 1.5e9],
  ['as configured', { limit: 6e8 }, { cacheSize: 8e9 }, 4e9, 6e8],
])('the limit %s', (_name, memory, search, container, limit) => {
  const defaults = defaultSettings();
  expect(memoryLimitOf({ ...defaults, memory, search: { ...defaults.search, ...search } }, container)).toBe(limit);
});
