// Builds everything and packs it into tarballs/, with the addons in tarballs/addons/.
// Usage: node scripts/pack.mjs [--host | PLATFORM...]. The default is every platform.
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { KERNELS } from './native/kernels.mjs';
import { hostPlatform, PLATFORMS } from './native/platforms.mjs';
import { build, install, pnpm, ROOT, TARBALLS } from './support/workspace.mjs';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { host: { type: 'boolean' } },
});
const asked = flags.host ? [hostPlatform(), ...positionals] : positionals;
const platforms = asked.length > 0 ? asked : Object.keys(PLATFORMS);

function pack(filters, folder) {
  const selection = filters.map((filter) => `--filter=${filter}`);
  pnpm([...selection, '--silent', 'pack', `--pack-destination=${folder}`]);
}

install();
// Turbo restores from its cache without deleting, so files of older builds would be packed too.
for (const name of readdirSync(join(ROOT, 'packages'))) {
  rmSync(join(ROOT, 'packages', name, 'dist'), { recursive: true, force: true });
}
build({ COPPICE_SKIP_TYPES: undefined, COPPICE_SKIP_WASM: undefined });
for (const kernel of KERNELS) {
  pnpm([`--filter=@coppice/${kernel}`, '--silent', 'run', 'build:prebuilt', ...platforms]);
}
rmSync(TARBALLS, { recursive: true, force: true });
pack(['./packages/*'], TARBALLS);
pack(
  platforms.map((platform) => `@coppice/addon-${platform}`),
  join(TARBALLS, 'addons'),
);
console.log(`The tarballs are in ${TARBALLS}, with addons for ${platforms.join(', ')}.`);
