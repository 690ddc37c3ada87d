// Installs and builds the workspace. Usage: node scripts/build.mjs [--quick]
// A quick build is enough to run on: it has no types and no WebAssembly, and so needs no Zig.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { hasHostCompiler } from './native/compile.mjs';
import { build, install, ROOT } from './support/workspace.mjs';

// The root shares its name with packages/coppice, so `pnpm --filter coppice run build` comes here too.
if (process.env.npm_config_recursive) process.exit();

const { values: flags } = parseArgs({ options: { quick: { type: 'boolean' } } });
// A full build is brought up to date, never replaced by a lesser one.
const wasm = join(ROOT, 'packages/core-histogram/build/coppice.wasm');
const hasFullBuild = existsSync(wasm) && statSync(wasm).size > 0;

if (flags.quick && !hasFullBuild && hasHostCompiler()) {
  install('--filter=!coppice-toolchain');
  build({ COPPICE_SKIP_TYPES: '1', COPPICE_SKIP_WASM: '1' });
} else {
  install();
  build();
}
