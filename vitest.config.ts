import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['packages/*/test/**/*.test.ts', 'test/**/*.test.ts'],
    exclude: ['**/node_modules/**', 'test/install/**', 'test/methods/**'],
    maxWorkers: '100%',
    testTimeout: 60_000,
    hookTimeout: 120_000,
    // Built packages are loaded by Node itself, as they are for users.
    server: { deps: { external: [/\/packages\/[^/]+\/dist\//] } },
  },
});
