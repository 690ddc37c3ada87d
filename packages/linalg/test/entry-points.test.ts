import { build } from 'esbuild';
import { expect, test } from 'vitest';

test.each([
  ["export * from '@coppice/linalg'", false],
  ["module.exports = require('@coppice/linalg')", false],
  ["export * from '@coppice/linalg/native'", true],
])('the bundle of `%s` holds a kernel: %s', async (contents, hasKernel) => {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: import.meta.dirname },
    bundle: true,
    write: false,
    // The workspace's own settings would lead to the sources instead of the built packages.
    tsconfigRaw: {},
    logLevel: 'error',
  });
  expect(outputFiles[0].text.includes('WebAssembly')).toBe(hasKernel);
});
