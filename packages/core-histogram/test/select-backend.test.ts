import { cpSync, mkdirSync, mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { hostPlatform } from '../../../scripts/native/platforms.mjs';
import { ROOT } from '../../../test/support/needs.js';
import { node, scratchFolder } from '../../../test/support/project.js';
import { version } from '../package.json';

const PACKAGE = join(ROOT, 'packages/core-histogram');
const ADDON = `@coppice/addon-${hostPlatform()}`;
const BUILT_ADDON = join(PACKAGE, 'build/coppice.node');
const scratch = scratchFolder();

/** A project with the package as published and, if `fill` is given, a package for its addon. */
function install(fill?) {
  const folder = mkdtempSync(join(scratch, 'project-'));
  const scope = join(folder, 'node_modules/@coppice');
  for (const name of ['core-histogram', 'kernel-runtime']) {
    for (const part of ['dist', 'package.json']) {
      cpSync(join(ROOT, 'packages', name, part), join(scope, name, part), { recursive: true });
    }
  }
  symlinkSync(join(ROOT, 'packages/core'), join(scope, 'core'), 'junction');
  if (fill) {
    mkdirSync(join(folder, 'node_modules', ADDON));
    fill((name) => join(folder, 'node_modules', ADDON, name));
  }
  return folder;
}

/** Opens two sessions in a process of its own, and tells on what, or why it could not. */
async function probe(folder, { backend, variables } = {}) {
  const script = `
    const { backendInfo, Kernel } = require('@coppice/core-histogram');
    const backend = ${JSON.stringify(backend)};
    try {
      Kernel.open({ backend }).dispose();
      Kernel.open({ backend }).dispose();
      console.log(JSON.stringify(backendInfo(backend)));
    } catch ({ code, message }) {
      console.log(JSON.stringify({ code, message }));
    }
  `;
  const { stdout, stderr } = await node(['-e', script], folder, { NODE_PATH: '', ...variables });
  return { ...JSON.parse(stdout), warnings: stderr.match(/COPPICE_FALLBACK.*/g) ?? [] };
}

const withAddon = install((path) => cpSync(BUILT_ADDON, path('core-histogram.node')));
const withoutAddon = install();

test('the addon of this platform is used where it is installed', async () => {
  expect(await probe(withAddon)).toMatchObject({ name: 'native', warnings: [] });
});

test('without it, WebAssembly runs and one warning gives the reason', async () => {
  const { name, threads, fallbackReason, warnings } = await probe(withoutAddon);
  expect([name, threads]).toEqual(['wasm', 1]);
  expect(fallbackReason).toMatch(new RegExp(`${ADDON}.* not found.*optional dependencies`));
  expect(warnings).toEqual([expect.stringContaining(fallbackReason)]);
});

test('an addon of another version is refused, with the version to install', async () => {
  const folder = install((path) =>
    writeFileSync(path('core-histogram.js'), 'exports.version = "99.1.0"'),
  );
  const { name, fallbackReason } = await probe(folder);
  expect(name).toBe('wasm');
  expect(fallbackReason).toContain('has version 99.1.0');
  expect(fallbackReason).toContain(`Install ${ADDON}@${version}`);
});

test('a damaged addon is reported as such', async () => {
  const folder = install((path) => writeFileSync(path('core-histogram.node'), 'not a library'));
  expect((await probe(folder)).fallbackReason).toContain(`${ADDON} did not load`);
});

test('the variable forces a back end, and the option overrides the variable', async () => {
  const variables = { COPPICE_BACKEND: 'wasm' };
  const forced = await probe(withAddon, { variables });
  expect(forced).toEqual({ name: 'wasm', instructions: 'portable', threads: 1, warnings: [] });
  expect((await probe(withAddon, { variables, backend: 'native' })).name).toBe('native');
});

test('a forced back end never falls back, and an unknown one is refused', async () => {
  const absent = await probe(withoutAddon, { variables: { COPPICE_BACKEND: 'native' } });
  expect(absent.code).toBe('BACKEND_UNAVAILABLE');
  expect(absent.message).toMatch(/COPPICE_BACKEND.*not found/);
  const unknown = await probe(withAddon, { variables: { COPPICE_BACKEND: 'gpu' } });
  expect(unknown).toMatchObject({
    code: 'INVALID_OPTION',
    message: expect.stringMatching(/"gpu"/),
  });
});

test.each([
  ['node', 'esm', 'bundle.mjs'],
  ['node', 'cjs', 'bundle.cjs'],
  ['browser', 'iife', 'bundle.js'],
])('a script bundled for %s as %s trains in an empty folder', async (platform, format, name) => {
  const contents = `
    import { backendInfo, gbdt, load, parseDataset, save } from 'coppice';
    const lines = Array.from({ length: 200 }, (_, x) => [x, x < 100 ? 'low' : 'high']);
    parseDataset(['x,y', ...lines].join('\\n'), { target: 'y' }).then(async (data) => {
      const predictions = load(save(await gbdt({ rounds: 9 }).fit(data))).predict(data);
      console.log(backendInfo().name, predictions[0], predictions[199]);
    });
  `;
  const folder = mkdtempSync(join(scratch, 'empty-'));
  await build({
    stdin: { contents, resolveDir: ROOT },
    bundle: true,
    platform,
    format,
    // The workspace's own settings would lead to the sources instead of the built packages.
    tsconfigRaw: {},
    outfile: join(folder, name),
    logLevel: 'error',
  });
  const { stdout, stderr } = await node([name], folder, { NODE_PATH: '' });
  expect(stdout).toBe('wasm low high\n');
  expect(stderr).toContain('COPPICE_FALLBACK');
  if (platform !== 'node') return;
  // Beside an installed addon, the same bundle finds it.
  cpSync(join(folder, name), join(withAddon, name));
  expect(await node([name], withAddon)).toEqual({ stdout: 'native low high\n', stderr: '' });
});
