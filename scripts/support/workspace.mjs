// What the root scripts share. They need nothing but Node: pnpm is fetched on first use.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const TARBALLS = join(ROOT, 'tarballs');

const { packageManager } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** Runs the workspace's version of pnpm in its root. A failure ends this process too. */
export function pnpm(args, variables = {}) {
  // On Windows npx is a batch file, which only a shell can start.
  const shell = process.platform === 'win32';
  const words = ['--yes', packageManager, ...args].map((word) => (shell ? `"${word}"` : word));
  const env = { ...process.env, TURBO_TELEMETRY_DISABLED: '1', ...variables };
  const { status, error } = spawnSync('npx', words, { cwd: ROOT, stdio: 'inherit', shell, env });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

/** Installs the locked versions of everything, or of what the pnpm `flags` select. */
export function install(...flags) {
  pnpm([
    'install',
    '--frozen-lockfile',
    '--prod=false',
    '--reporter=append-only',
    '--loglevel=warn',
    ...flags,
  ]);
}

/** Builds every package that is out of date. */
export function build(variables) {
  const flags = ['--filter=./packages/*', '--output-logs=errors-only', '--concurrency=100%'];
  pnpm(['exec', 'turbo', 'run', 'build', ...flags], variables);
}
