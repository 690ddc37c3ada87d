// Builds the Node addon of the package in the working directory, for this machine.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { build, COMMON_FLAGS, hostCompiler, kernelSources } from './compile.mjs';

const require = createRequire(resolve('package.json'));
const { version } = JSON.parse(readFileSync('package.json', 'utf8'));

await build({
  name: 'host',
  compiler: hostCompiler(),
  sources: [...kernelSources(), 'native/binding/addon.cc'],
  flags: [
    ...COMMON_FLAGS,
    '-O3',
    '-fPIC',
    '-pthread',
    '-DNAPI_VERSION=8',
    '-DNAPI_DISABLE_CPP_EXCEPTIONS',
    '-DNODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS',
    `-DCOPPICE_VERSION="${version}"`,
    `-isystem${dirname(require.resolve('node-addon-api'))}`,
    `-isystem${require('node-api-headers').include_dir}`,
  ],
  linkFlags: [
    '-shared',
    '-pthread',
    ...(process.platform === 'darwin' ? ['-undefined', 'dynamic_lookup'] : []),
  ],
  output: 'build/coppice.node',
});
