import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Many tests mostly wait for real servers, so a small machine has room for more than the default of one.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    // Generous, because no test measures speed: a timeout only ends one that hangs.
    testTimeout: 120_000,
    hookTimeout: 300_000,
  },
});
