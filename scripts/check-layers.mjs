// Checks that packages depend only on the layers above their own, and only through entry points.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import ts from 'typescript';
import { ROOT } from './support/workspace.mjs';

const LAYERS = {
  contracts: ['core'],
  runtime: ['kernel-runtime'],
  kernels: ['core-histogram', 'linalg'],
  parts: ['losses', 'boosting', 'serialization', 'io'],
  // Most papers build on ordinary trees, so these come before the other methods.
  trees: ['tree-learners'],
  methods: [
    'kernel-boost',
    'additive',
    'ordinal',
    'multioutput',
    'robust',
    'diffusion',
    'neural-trees',
    'oblique-trees',
    'online-trees',
    'log-linear',
    'parallel',
    'parallel-mpi',
  ],
  tools: ['conformance', 'explain', 'selection'],
  front: ['coppice'],
};
/** Packages that must run anywhere, with nothing of Node and no other dependency. */
const SELF_CONTAINED = ['core'];

const problems = [];
const folders = readdirSync(join(ROOT, 'packages'));
const manifests = new Map(
  folders.map((folder) => [
    folder,
    JSON.parse(readFileSync(join(ROOT, 'packages', folder, 'package.json'), 'utf8')),
  ]),
);
const folderOf = new Map([...manifests].map(([folder, manifest]) => [manifest.name, folder]));

function layerOf(folder) {
  return Object.values(LAYERS).findIndex((members) => members.includes(folder));
}

function checkDependencies(folder, manifest) {
  if (layerOf(folder) < 0) problems.push(`${folder} is in no layer.`);
  for (const name of Object.keys(manifest.dependencies ?? {})) {
    const isUpward = !folderOf.has(name) || layerOf(folderOf.get(name)) < layerOf(folder);
    if (!isUpward || SELF_CONTAINED.includes(folder))
      problems.push(`${folder} may not depend on ${name}.`);
  }
}

/** What is wrong with one import, if anything. */
function findImportProblem(folder, file, specifier) {
  if (specifier.startsWith('#')) return undefined;
  if (specifier.startsWith('node:'))
    return SELF_CONTAINED.includes(folder) ? 'needs Node' : undefined;
  if (specifier.startsWith('.')) {
    const path = relative(join(ROOT, 'packages', folder), resolve(dirname(file), specifier));
    return path.startsWith('..') ? 'is outside its package' : undefined;
  }
  const [, name, subpath] = /^((?:@[^/]+\/)?[^/]+)(.*)$/.exec(specifier);
  const { dependencies, peerDependencies } = manifests.get(folder);
  if (!dependencies?.[name] && !peerDependencies?.[name]) return 'is no declared dependency';
  const entryPoints = manifests.get(folderOf.get(name))?.exports;
  return entryPoints && !entryPoints[`.${subpath}`] ? 'is no entry point' : undefined;
}

for (const [folder, manifest] of manifests) {
  checkDependencies(folder, manifest);
  const source = join(ROOT, 'packages', folder, 'src');
  for (const name of readdirSync(source, { recursive: true })) {
    if (!name.endsWith('.ts')) continue;
    const file = join(source, name);
    for (const { fileName } of ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles) {
      const problem = findImportProblem(folder, file, fileName);
      if (problem) problems.push(`${relative(ROOT, file)} imports ${fileName}, which ${problem}.`);
    }
  }
}

for (const problem of problems) console.error(problem);
console.log(`Checked the layering of ${folders.length} packages: ${problems.length} problems.`);
process.exitCode = Number(problems.length > 0);
