// Builds the addons that are published, each into its own package.
// Usage, in packages/core-histogram: node build-prebuilt.mjs [PLATFORM]...
import { readFileSync, writeFileSync } from 'node:fs';
import { crossBuildAddon } from './addon.mjs';
import { PLATFORMS } from './platforms.mjs';

const bindingLicence = readFileSync('node_modules/node-addon-api/LICENSE.md', 'utf8');
const notice = `This binary holds code of node-addon-api, under this licence:\n\n${bindingLicence}`;

const asked = process.argv.slice(2);
for (const platform of asked.length > 0 ? asked : Object.keys(PLATFORMS)) {
  console.error(`Building the addon for ${platform}`);
  await crossBuildAddon(platform, `addons/${platform}/coppice.node`);
  writeFileSync(`addons/${platform}/NOTICE`, notice);
}
