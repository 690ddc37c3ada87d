// MPI libraries are not interchangeable as binaries, so the binding is compiled on first use with
// the site's own wrapper, and kept in the user's cache.

import { spawnSync } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync } from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CoppiceError } from '@coppice/core';

/** What binding/mpi.cc exports. */
export interface Binding {
  start(): Int32Array;
  beginGather(own: Uint8Array, lengths: Int32Array, all: Uint8Array): void;
  beginSum(words: BigUint64Array): void;
  poll(milliseconds: number): boolean;
  finish(timeoutSeconds: number): void;
  abort(exitCode: number): void;
}

function refuse(problem: string): never {
  throw new CoppiceError(
    'BACKEND_UNAVAILABLE',
    `${problem} On Debian or Ubuntu, install MPI with "sudo apt-get install libopenmpi-dev g++"; on ` +
      'a cluster, load its module. MPICXX names another compiler wrapper than mpicxx.',
  );
}

function compile(compiler: string, source: string, output: string): void {
  const require = createRequire(import.meta.url);
  const headers = [
    dirname(require.resolve('node-addon-api')),
    require('node-api-headers').include_dir,
  ];
  const flags = [
    ...['-std=c++17', '-O1', '-shared', '-fPIC'],
    ...['-DNAPI_VERSION=8', '-DNAPI_CPP_EXCEPTIONS', '-DOMPI_SKIP_MPICXX', '-DMPICH_SKIP_MPICXX'],
    ...(process.platform === 'darwin' ? ['-undefined', 'dynamic_lookup'] : []),
    ...headers.map((folder) => `-I${folder}`),
  ];
  // Ranks that share a file system may all compile at once, so each renames a whole file into place.
  const draft = `${output}.${randomUUID()}`;
  const { status, stderr } = spawnSync(compiler, [source, ...flags, '-o', draft], {
    encoding: 'utf8',
  });
  if (status !== 0) refuse(`${compiler} could not build the MPI binding:\n${stderr}\n`);
  renameSync(draft, output);
}

/** The path of the binding for this machine's MPI, which is compiled unless it is in the cache. */
export function buildMpiBinding(): string {
  const compiler = process.env.MPICXX ?? 'mpicxx';
  const { error, stdout: recipe } = spawnSync(compiler, ['-show'], { encoding: 'utf8' });
  if (error) refuse(`There is no MPI here: ${compiler} was not found.`);
  const source = fileURLToPath(new URL('../binding/mpi.cc', import.meta.url));
  const digest = createHash('sha256').update(readFileSync(source)).update(recipe).digest('hex');
  const folder = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'coppice');
  const output = join(folder, `mpi-${process.arch}-${digest.slice(0, 16)}.node`);
  if (existsSync(output)) return output;
  try {
    mkdirSync(folder, { recursive: true });
  } catch (cause) {
    const message = `Cannot keep the MPI binding in ${folder}. Name a writable folder in XDG_CACHE_HOME.`;
    throw new CoppiceError('BACKEND_UNAVAILABLE', message, { cause });
  }
  compile(compiler, source, output);
  return output;
}

/** The binding that COPPICE_MPI_BINDING names, for nodes without a compiler, or else the cached one. */
export function loadBinding(): Binding {
  const path = process.env.COPPICE_MPI_BINDING || buildMpiBinding();
  try {
    return createRequire(import.meta.url)(path);
  } catch (error) {
    return refuse(
      `The MPI binding did not load: ${error instanceof Error ? error.message : error}\n`,
    );
  }
}
