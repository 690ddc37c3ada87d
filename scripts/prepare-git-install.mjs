// Turns the clone that `npm install git+...` makes into one package that needs no other: the root
// manifest publishes packages/coppice, which gets its dependencies as plain folders inside it.
import { cpSync, existsSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { KERNELS } from './native/kernels.mjs';
import { copySelfContained } from './support/self-contained.mjs';
import { build, install, ROOT } from './support/workspace.mjs';

const UMBRELLA = join(ROOT, 'packages/coppice');

function makeSelfContained() {
  // npm has put the root's tools there, in a layout that pnpm cannot use.
  rmSync(join(ROOT, 'node_modules'), { recursive: true, force: true });
  // npm's own --force would reach pnpm, which would then fetch the binaries of every platform.
  delete process.env.npm_config_force;
  install('--ignore-scripts');
  build({ COPPICE_SKIP_TYPES: undefined, COPPICE_SKIP_WASM: undefined });
  const copy = join(ROOT, 'self-contained');
  copySelfContained(UMBRELLA, copy);
  for (const kernel of KERNELS) {
    const addon = join(kernel, 'build/coppice.node');
    cpSync(join(ROOT, 'packages', addon), join(copy, 'node_modules/@coppice', addon));
  }
  rmSync(UMBRELLA, { recursive: true });
  renameSync(copy, UMBRELLA);
}

// Package managers run this script after every install, and npm runs it twice in its clone. Only
// the name of the folder tells that clone from a person's own, which must be left as it is.
const isThrowawayClone = /[\\/]_cacache[\\/]tmp[\\/]git-clone[^\\/]*[\\/]$/.test(ROOT);
if (isThrowawayClone && !existsSync(join(UMBRELLA, 'dist'))) makeSelfContained();
