// These install the latest commit, not the files of the working tree.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, test } from 'vitest';
import { ROOT } from '../support/needs.js';
import { expectCommand, expectFits, expectTypes, newProject } from './support.js';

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

  test('gives the types', () => expectTypes(project));

  test('gives the command', () => expectCommand(project));
});

describe('npm install in a clone', () => {
  const project = newProject();

  test('builds nothing', async () => {
    await project.shell('git', 'clone', ROOT, 'clone');
    await project.install('--prefix=clone');
    expect(existsSync(join(project.folder, 'clone/node_modules/vitest'))).toBe(true);
    expect(existsSync(join(project.folder, 'clone/packages/core/dist'))).toBe(false);
  });
});
