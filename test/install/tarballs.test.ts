import { cpSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { beforeAll, describe, expect, test } from 'vitest';
import { hostPlatform } from '../../scripts/native/platforms.mjs';
import { ROOT } from '../support/needs.js';
import { node, scratchFolder, TSC } from '../support/project.js';
import {
  expectCommand,
  expectFits,
  expectKernelRidge,
  expectTypes,
  newProject,
  pathOfOnly,
  tarballsIn,
} from './support.js';

const packages = tarballsIn('tarballs');
const addons = tarballsIn('tarballs/addons');
const noCompiler = pathOfOnly('node', 'npm');

/** The commands of docs/install.md. */
async function installTarballs(project, tarballs, ...flags) {
  await project.install('--ignore-scripts', ...flags, '--save-optional', ...addons);
  await project.install('--ignore-scripts', ...flags, ...tarballs);
}

const scopeOf = (project) => readdirSync(join(project.folder, 'node_modules/@coppice'));
const addonsOf = (project) => scopeOf(project).filter((name) => name.startsWith('addon-'));

describe('with no scripts and no compiler', () => {
  const project = newProject(noCompiler);
  const elsewhere = scratchFolder();
  beforeAll(() => installTarballs(project, packages));

  test('the prebuilt addon trains from ESM and CommonJS', async () => {
    expect(addonsOf(project)).toEqual([`addon-${hostPlatform()}`]);
    expect(existsSync(join(project.folder, 'node_modules/@coppice/core-histogram/build'))).toBe(
      false,
    );
    expect(await expectFits(project, 'native')).toEqual(['', '']);
  });

  // The addon has a C++ library of its own, whose exceptions must not mix with those of Node's.
  test.runIf(process.platform === 'linux')('it survives running out of memory', async () => {
    const script = `
      const { session } = require('@coppice/core-histogram').Kernel.open({ backend: 'native' });
      try {
        session.call('beginSample', 1, 1 << 26, 1 << 26);
      } catch (error) {
        console.log(error.code);
      }
    `;
    const limited = 'ulimit -v 2000000 && node -e "$0"';
    expect((await project.shell('/bin/sh', '-c', limited, script)).stdout).toBe('OUT_OF_MEMORY\n');
  });

  test('the prebuilt addon of linalg loads', () => expectKernelRidge(project, 'native'));

  test('the types resolve', () => expectTypes(project));

  test('the command trains', () => expectCommand(project, '--set=rounds=50'));

  test.each(['esm', 'cjs'])('a bundle as %s trains in an empty folder', async (format) => {
    const contents = `
      import { backendInfo, dataset, gbdt } from 'coppice';
      const model = gbdt({ rounds: 9 }).fitSync(dataset({ x: [1, 2], y: ['a', 'b'] }, { target: 'y' }));
      console.log(backendInfo().name, model.predictOne({ x: 2 }));
    `;
    const outfile = join(elsewhere, format === 'esm' ? 'bundle.mjs' : 'bundle.cjs');
    const stdin = { contents, resolveDir: project.folder };
    const { warnings } = await build({ stdin, bundle: true, platform: 'node', format, outfile });
    expect(warnings).toEqual([]);
    expect((await node([outfile], elsewhere, { NODE_PATH: '' })).stdout).toBe('wasm b\n');
  });

  test('the example plugin builds, packs, installs and trains', async () => {
    cpSync(join(ROOT, 'docs/examples/plugin'), join(project.folder, 'plugin'), { recursive: true });
    await project.shell('node', TSC, '--project', 'plugin');
    const { stdout } = await project.shell('npm', 'pack', './plugin');
    await project.install('--ignore-scripts', `./${stdout.trim()}`);
    await expectCommand(
      project,
      '--plugin=coppice-scorecard',
      '--method=scorecard',
      '--set=rounds=300',
      '--set=delta=20',
    );
  });
});

describe('without optional dependencies', () => {
  const project = newProject(noCompiler);
  beforeAll(() => installTarballs(project, packages, '--omit=optional'));

  test('WebAssembly trains, and says why', async () => {
    expect(addonsOf(project)).toEqual([]);
    for (const warning of await expectFits(project, 'wasm')) {
      expect(warning).toMatch(/runs on WebAssembly.*optional dependencies/);
    }
  });

  test('linalg has its WebAssembly too', () => expectKernelRidge(project, 'wasm'));
});

describe('core and serialization alone', () => {
  const project = newProject(noCompiler);

  test('install nothing else, and score a model', async () => {
    const chosen = packages.filter((path) => /coppice-(core|serialization)-\d[^/]*$/.test(path));
    await project.install('--ignore-scripts', ...chosen);
    expect(readdirSync(join(project.folder, 'node_modules'))).toEqual([
      '.package-lock.json',
      '@coppice',
    ]);
    expect(scopeOf(project)).toEqual(['core', 'serialization']);
    const fixture = join(
      ROOT,
      'packages/serialization/test/fixtures/lightgbm-regression/model.txt',
    );
    const script = `
      const model = require('@coppice/serialization').load(fs.readFileSync(process.argv[1]));
      console.log(Number.isFinite(model.predictOne(model.schema.features.map(() => 0))));
    `;
    expect((await project.shell('node', '-e', script, fixture)).stdout).toBe('true\n');
  });
});
