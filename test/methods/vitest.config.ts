import { defineConfig } from 'vitest/config';

// With no options, many methods search for seconds, and `auto` for a minute: too long for `npm test`.
export default defineConfig({
  test: {
    include: ['test/methods/*.test.ts'],
    testTimeout: 300_000,
    maxConcurrency: 2,
    server: { deps: { external: [/\/packages\/[^/]+\/dist\//] } },
  },
});
