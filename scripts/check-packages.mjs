// Checks what scripts/pack.mjs has packed with publint and are-the-types-wrong.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { pnpm, TARBALLS } from './support/workspace.mjs';

const tarballs = readdirSync(TARBALLS, { recursive: true }).filter((name) => name.endsWith('.tgz'));
if (tarballs.length === 0) throw new Error(`There are no tarballs in ${TARBALLS}.`);

for (const name of tarballs) {
  const path = join(TARBALLS, name);
  pnpm(['exec', 'publint', 'run', path, '--strict', '--level=warning']);
  // An addon package holds only binaries, with no types.
  if (name.startsWith('addons')) continue;
  pnpm(['exec', 'attw', path, '--no-definitely-typed', '--format=table-flipped']);
}
