// Runs the kernel's tests on an addon that is built with AddressSanitizer and UBSan. Needs GCC.
import { execFileSync, spawnSync } from 'node:child_process';
import { join, resolve } from 'node:path';
import { ROOT } from './support/workspace.mjs';

process.chdir(join(ROOT, 'packages/core-histogram'));
// The recipe reads the package in the working directory when it is imported.
const { buildAddon } = await import('./native/addon.mjs');

const output = 'build/objects/sanitized.node';
const mode = [
  '-O1',
  '-g1',
  '-fsanitize=address,undefined,float-cast-overflow',
  '-fno-sanitize-recover=all',
  '-D_GLIBCXX_ASSERTIONS',
];
await buildAddon({ name: 'sanitized', compiler: ['g++'], platform: 'linux', output, mode });

const library = (name) =>
  execFileSync('g++', [`-print-file-name=${name}`], { encoding: 'utf8' }).trim();
const env = {
  ...process.env,
  COPPICE_TEST_ADDON: resolve(output),
  // Node is not built with the sanitizer, so its runtime must be loaded first.
  LD_PRELOAD: `${library('libasan.so')} ${library('libstdc++.so')}`,
  // Node itself leaves memory to the exit. A test of its own watches the kernel's.
  ASAN_OPTIONS: 'detect_leaks=0:allocator_may_return_null=1',
};
const vitest = [
  'node_modules/vitest/vitest.mjs',
  'run',
  'packages/core-histogram/test/kernel',
  '--testTimeout=600000',
];
process.exit(spawnSync(process.execPath, vitest, { cwd: ROOT, env, stdio: 'inherit' }).status ?? 1);
