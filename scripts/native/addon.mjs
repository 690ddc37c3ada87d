// The recipe of the Node addon of the package in the working directory.
import { mkdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { build, COMMON_FLAGS, kernelSources, run } from './compile.mjs';
import { PLATFORMS } from './platforms.mjs';
import { zig } from './zig.mjs';

const require = createRequire(
  new URL('../../packages/kernel-runtime/package.json', import.meta.url),
);
const headers = require('node-api-headers');

const X64_FLAGS = [
  // evex512 turns nothing on. It only lets the functions that are marked AVX-512 use 512 bits.
  '-mcpu=baseline+evex512',
  // Clang's `flatten` inlines one level only, which would leave most hot loops without AVX.
  ...['-mllvm', '-inline-threshold=20000'],
];

/** How the addon is linked to Node, which alone has the functions of Node-API. */
async function nodeLinkFlags(platform) {
  if (platform.startsWith('darwin')) return ['-undefined', 'dynamic_lookup'];
  // Else a C++ library inside the addon would use Node's `new`, whose exception it cannot catch.
  if (!platform.startsWith('win32')) return ['-Wl,-Bsymbolic'];
  const library = 'build/objects/node.lib';
  mkdirSync(dirname(library), { recursive: true });
  await run(zig('dlltool'), [
    '-m',
    'i386:x86-64',
    '-d',
    headers.def_paths.node_api_def,
    '-l',
    library,
  ]);
  return [library];
}

/** Builds the addon for `platform` with a compiler that targets it. */
export async function buildAddon({ name, compiler, platform, output, mode = ['-O3'] }) {
  const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
  await build({
    name,
    compiler,
    sources: kernelSources('addon'),
    flags: [
      ...COMMON_FLAGS,
      ...mode,
      '-fPIC',
      '-pthread',
      '-DNAPI_VERSION=8',
      '-DNAPI_DISABLE_CPP_EXCEPTIONS',
      '-DNODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS',
      `-DCOPPICE_VERSION="${version}"`,
      `-isystem${dirname(require.resolve('node-addon-api'))}`,
      `-isystem${headers.include_dir}`,
    ],
    linkFlags: ['-shared', '-pthread', ...mode, ...(await nodeLinkFlags(platform))],
    output,
  });
}

/** Builds the addon for any processor of one of `PLATFORMS`, with the C++ library inside it. */
export async function crossBuildAddon(platform, output) {
  const target = PLATFORMS[platform];
  if (!target) {
    throw new Error(
      `There is no platform "${platform}" among ${Object.keys(PLATFORMS).join(', ')}.`,
    );
  }
  const processor = target.startsWith('x86_64') ? X64_FLAGS : ['-mcpu=baseline'];
  const compiler = zig('c++', '-target', target, ...processor, '-O3', '-s');
  await buildAddon({ name: platform, compiler, platform, output });
}
