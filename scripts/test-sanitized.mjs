// Runs the tests of each kernel on an addon that is built with AddressSanitizer and UBSan. Needs GCC.
import { execFileSync, spawnSync } from 'node:child_process';
import { join, resolve } from 'node:path';
import { buildAddon } from './native/addon.mjs';
import { KERNELS } from './native/kernels.mjs';
import { ROOT } from './support/workspace.mjs';

const output = 'build/objects/sanitized.node';
const mode = [
  '-O1',
  '-g1',
  '-fsanitize=address,undefined,float-cast-overflow',
  '-fno-sanitize-recover=all',
  '-D_GLIBCXX_ASSERTIONS',
];

const library = (name) =>
  execFileSync('g++', [`-print-file-name=${name}`], { encoding: 'utf8' }).trim();
const env = {
  ...process.env,
  // Node is not built with the sanitizer, so its runtime must be loaded first.
  LD_PRELOAD: `${library('libasan.so')} ${library('libstdc++.so')}`,
  // Node itself leaves memory to the exit. A test of its own watches the kernel's.
  ASAN_OPTIONS: 'detect_leaks=0:allocator_may_return_null=1',
};

for (const kernel of KERNELS) {
  process.chdir(join(ROOT, 'packages', kernel));
  await buildAddon({ name: 'sanitized', compiler: ['g++'], platform: 'linux', output, mode });
  const vitest = [
    'node_modules/vitest/vitest.mjs',
    'run',
    `packages/${kernel}/test/kernel`,
    '--testTimeout=600000',
  ];
  const { status } = spawnSync(process.execPath, vitest, {
    cwd: ROOT,
    env: { ...env, COPPICE_TEST_ADDON: resolve(output) },
    stdio: 'inherit',
  });
  if (status !== 0) process.exit(status ?? 1);
}
