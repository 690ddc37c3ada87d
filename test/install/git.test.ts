// These install the latest commit, not the files of the working tree.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, test } from 'vitest';
import { PLATFORMS } from '../../scripts/native/platforms.mjs';
import { ROOT } from '../support/needs.js';
import {
  expectCommand,
  expectFits,
  expectKernelRidge,
  expectTypes,
  newProject,
} from './support.js';

describe('npm install git+file://', () => {
  const project = newProject();
  beforeAll(async () => {
    await project.install(`git+${pathToFileURL(ROOT)}`);
    // A later install must leave the packages inside ours where they are.
    await project.install();
  });

  test('gives the import, on the addon', async () => {
    expect(await expectFits(project, 'native')).toEqual(['', '']);
  });

  test('gives WebAssembly too', async () => {
    const script = "console.log(require('coppice').backendInfo('wasm').name)";
    expect((await project.shell('node', '-e', script)).stdout).toBe('wasm\n');
  });

  test.each(['native', 'wasm'])('gives linalg on %s', (name) => expectKernelRidge(project, name));

  test('holds the source of the MPI binding', () => {
    const inside = 'node_modules/coppice/packages/coppice/node_modules/@coppice/parallel-mpi';
    expect(existsSync(join(project.folder, inside, 'binding'))).toBe(true);
  });

  test('gives the types', () => expectTypes(project));

  test('gives the command', () => expectCommand(project, '--set=rounds=50'));
});

describe('npm install in a clone', () => {
  const project = newProject();

  const clone = join(project.folder, 'clone');
  beforeAll(async () => {
    await project.shell('git', 'clone', ROOT, 'clone');
    await project.install('--prefix=clone');
  });

  test('builds nothing', () => {
    expect(existsSync(join(clone, 'node_modules/vitest'))).toBe(true);
    expect(existsSync(join(clone, 'packages/core/dist'))).toBe(false);
  });

  test('lets changesets move all packages, the addons included, to one new version', async () => {
    project.write('clone/.changeset/test.md', "---\n'@coppice/core': minor\n---\n\nA change.\n");
    const versionOf = (folder) =>
      JSON.parse(readFileSync(join(clone, 'packages', folder, 'package.json'), 'utf8')).version;
    const before = versionOf('core');
    await project.shell('npm', 'run', 'release:version', '--prefix=clone');
    expect(versionOf('core')).not.toBe(before);
    const addons = Object.keys(PLATFORMS).map((name) => `kernel-runtime/addons/${name}`);
    for (const folder of ['coppice', 'core-histogram', ...addons]) {
      expect(versionOf(folder)).toBe(versionOf('core'));
    }
  });
});
