import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Generous, because no test measures speed: a timeout only ends one that hangs.
    testTimeout: 120_000,
    hookTimeout: 300_000,
  },
});
