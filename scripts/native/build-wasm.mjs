// Builds the kernel of the package in the working directory as WebAssembly. tsup embeds the result.
import { mkdirSync, writeFileSync } from 'node:fs';
import { build, COMMON_FLAGS, kernelSources } from './compile.mjs';
import { zig } from './zig.mjs';

const output = 'build/coppice.wasm';
// Every browser with SIMD also has the other features.
const PROCESSOR = 'mvp+simd128+bulk_memory+sign_ext+nontrapping_fptoint+mutable_globals';

if (process.env.COPPICE_SKIP_WASM) {
  mkdirSync('build', { recursive: true });
  writeFileSync(output, '');
} else {
  await build({
    name: 'wasm',
    compiler: zig('c++', '-target', 'wasm32-wasi', `-mcpu=${PROCESSOR}`, '-O3', '-fno-exceptions'),
    sources: kernelSources('wasm'),
    flags: [...COMMON_FLAGS, '-g0'],
    linkFlags: ['-s', '-mexec-model=reactor', '-Wl,-z,stack-size=1048576'],
    output,
  });
}
