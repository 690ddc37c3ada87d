// Builds the published addons of one kernel, each into the package of its platform.
// Usage, in the kernel's package: node build-prebuilt.mjs [PLATFORM]...
import { readFileSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { crossBuildAddon } from './addon.mjs';
import { RUNTIME } from './kernels.mjs';
import { PLATFORMS } from './platforms.mjs';

const bindingLicence = readFileSync(`${RUNTIME}/node_modules/node-addon-api/LICENSE.md`, 'utf8');
const notice = `These binaries hold code of node-addon-api, under this licence:\n\n${bindingLicence}`;

const kernel = basename(process.cwd());
const asked = process.argv.slice(2);
for (const platform of asked.length > 0 ? asked : Object.keys(PLATFORMS)) {
  console.error(`Building the addon of ${kernel} for ${platform}`);
  await crossBuildAddon(platform, `${RUNTIME}/addons/${platform}/${kernel}.node`);
  writeFileSync(`${RUNTIME}/addons/${platform}/NOTICE`, notice);
}
