import { defineConfig } from 'vitest/config';

// These tests install from the registry and build from source. `npm run test:install` runs them.
export default defineConfig({
  test: {
    include: ['test/install/*.test.ts'],
    testTimeout: 300_000,
    hookTimeout: 1_800_000,
    fileParallelism: false,
  },
});
