// Compiles C++ with nothing but a compiler: no Python, no make, and no download of Node's headers.
import { execFile, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { RUNTIME } from './kernels.mjs';

/** Flags of every build. The floating-point ones give the same bits on every platform. */
export const COMMON_FLAGS = [
  '-std=c++20',
  '-ffp-contract=off',
  '-fno-trapping-math',
  '-fno-math-errno',
  '-fvisibility=hidden',
  '-Wall',
  '-Wextra',
  '-Werror',
  '-Inative',
  `-I${RUNTIME}/native`,
];

function sourcesIn(folder) {
  return readdirSync(folder, { recursive: true })
    .map((name) => name.replaceAll('\\', '/'))
    .filter((name) => name.endsWith('.cc') && !/^(binding|test)\//.test(name))
    .map((name) => `${folder}/${name}`)
    .sort();
}

/** The sources of the package in the working directory and of the runtime, with one binding. */
export function kernelSources(binding) {
  const shared = `${RUNTIME}/native`;
  return [...sourcesIn('native'), ...sourcesIn(shared), `${shared}/binding/${binding}.cc`];
}

/** Runs a tool, and shows its output only if it fails. */
export async function run([command, ...leading], args) {
  try {
    await promisify(execFile)(command, [...leading, ...args], { maxBuffer: 1 << 26 });
  } catch (error) {
    if (error.code !== 'ENOENT') throw new Error(`${command} failed:\n${error.stderr}`);
    throw new Error(`No C++ compiler "${command}" was found. Install one, or name it in CXX.`);
  }
}

const OWN_FILE = /\b(kernel-runtime[\\/])?(native[\\/][\w\\/]+\.(?:cc|h))\b/g;

/** A digest of the command and of every file that the last compilation read. */
function fingerprint(command, dependencyFile) {
  const hash = createHash('sha256').update(command.join(' '));
  const listed = existsSync(dependencyFile) ? readFileSync(dependencyFile, 'utf8') : '';
  for (const [, isShared, file] of listed.matchAll(OWN_FILE)) {
    const path = isShared ? join(RUNTIME, file) : file;
    hash.update(existsSync(path) ? readFileSync(path) : 'absent');
  }
  return hash.digest('hex');
}

async function compileIfChanged(compiler, flags, source, object) {
  const args = [...flags, '-MMD', '-MF', `${object}.d`, '-c', source, '-o', object];
  const stamp = `${object}.stamp`;
  const current = () => fingerprint([...compiler, ...args], `${object}.d`);
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === current()) return;
  await run(compiler, args);
  writeFileSync(stamp, current());
}

/** Compiles the changed sources on all cores and links them into `output`. */
export async function build({ name, compiler, sources, flags, linkFlags, output }) {
  const folder = join('build', 'objects', name);
  mkdirSync(folder, { recursive: true });
  mkdirSync(dirname(output), { recursive: true });
  const objectOf = (source) => join(folder, `${source.replace('../', '').replaceAll('/', '-')}.o`);
  const queue = [...sources];
  async function work() {
    for (let source = queue.shift(); source; source = queue.shift()) {
      await compileIfChanged(compiler, flags, source, objectOf(source));
    }
  }
  await Promise.all(Array.from({ length: availableParallelism() }, work));
  // Linked aside and renamed, so that a process which has the old file loaded keeps it whole.
  const linked = join(folder, 'linked');
  await run(compiler, [...sources.map(objectOf), ...linkFlags, '-o', linked]);
  renameSync(linked, output);
}

/** The compiler of this machine, as a command and its leading arguments. */
export function hostCompiler() {
  return (process.env.CXX ?? 'c++').split(' ');
}

/** Whether to use `hostCompiler`. On Windows only Zig's way of linking to Node is provided for. */
export function hasHostCompiler() {
  if (process.env.CXX) return true;
  return process.platform !== 'win32' && spawnSync('c++', ['--version']).status === 0;
}
