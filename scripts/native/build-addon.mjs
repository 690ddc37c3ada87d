// Builds the Node addon of the package in the working directory, for this machine.
import { buildAddon, crossBuildAddon } from './addon.mjs';
import { hasHostCompiler, hostCompiler } from './compile.mjs';
import { hostPlatform } from './platforms.mjs';

const platform = hostPlatform();
const output = 'build/coppice.node';

// Zig comes second because its first use takes minutes: it compiles its own C++ library.
if (hasHostCompiler())
  await buildAddon({ name: 'host', compiler: hostCompiler(), platform, output });
else await crossBuildAddon(platform, output);
