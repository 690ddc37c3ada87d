import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import ts from 'typescript';
import { describe, expect, test } from 'vitest';
import { KERNELS } from '../../scripts/native/kernels.mjs';
import { PLATFORMS } from '../../scripts/native/platforms.mjs';
import { scratchFolder } from '../support/project.js';
import { tarballsIn } from './support.js';

function unpack(tarball) {
  const folder = scratchFolder();
  execFileSync('tar', ['-xzf', tarball, '--strip-components=1'], { cwd: folder });
  const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  return { tarball: basename(tarball), folder, manifest };
}

/** MPI is found at run time, by a name that bundlers cannot follow, and so are its headers. */
const FOUND_AT_RUN_TIME = /(?<=(?:require\d+(?:\.resolve)?\(|MPI_PACKAGE = )")[^"]+/g;

function specifiersIn(code) {
  const imported = ts.preProcessFile(code, true, true).importedFiles.map((file) => file.fileName);
  return [...imported, ...(code.match(FOUND_AT_RUN_TIME) ?? [])];
}

/** The packages that the code and the type declarations in a folder import. */
function importedPackages(folder) {
  const files = readdirSync(folder, { recursive: true }).filter((name) => /\.c?[jt]s$/.test(name));
  const names = files
    .flatMap((name) => specifiersIn(readFileSync(join(folder, name), 'utf8')))
    .filter((specifier) => !/^(\.|#|node:)/.test(specifier))
    .map((specifier) => /^(@[^/]+\/)?[^/]+/.exec(specifier)[0]);
  return [...new Set(names)].sort();
}

const packages = tarballsIn('tarballs').map(unpack);
const addons = tarballsIn('tarballs/addons').map(unpack);
const runtime = packages.find(
  ({ manifest }) => manifest.name === '@coppice/kernel-runtime',
).manifest;

describe.each([...packages, ...addons])('$tarball', ({ folder, manifest }) => {
  test('has its README and the licence, and nothing that runs at install', () => {
    const has = (name) => existsSync(join(folder, name));
    expect(['README.md', 'LICENSE', 'binding.gyp'].filter(has)).toEqual(['README.md', 'LICENSE']);
    expect(Object.keys(manifest.scripts ?? {}).filter((name) => /install$/.test(name))).toEqual([]);
  });

  test('declares exactly the packages that it imports', () => {
    const declared = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });
    expect(importedPackages(folder)).toEqual(declared.sort());
  });
});

test('the runtime pins the addon of every platform to its own version', () => {
  const pins = Object.keys(PLATFORMS).map((name) => [`@coppice/addon-${name}`, runtime.version]);
  expect(runtime.optionalDependencies).toEqual(Object.fromEntries(pins));
});

test.each(addons)('$tarball installs on its own platform alone', ({ folder, manifest }) => {
  const [os, cpu, library] = manifest.name.replace('@coppice/addon-', '').split('-');
  expect(manifest).toMatchObject({ version: runtime.version, os: [os], cpu: [cpu] });
  expect(manifest.libc).toEqual({ gnu: ['glibc'], musl: ['musl'] }[library]);
  const binaries = readdirSync(folder).filter((name) => name.endsWith('.node'));
  expect(binaries.sort()).toEqual(KERNELS.map((kernel) => `${kernel}.node`).sort());
});
