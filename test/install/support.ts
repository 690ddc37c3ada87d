import { once } from 'node:events';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:http';
import { delimiter, join } from 'node:path';
import { gbdt, parseDataset, save } from 'coppice';
import { afterAll, expect } from 'vitest';
import { ROOT } from '../support/needs.js';
import { run, scratchFolder, TSC } from '../support/project.js';
import { shopRows, toCsv } from '../support/tables.js';

export function tarballsIn(folder) {
  const names = readdirSync(join(ROOT, folder)).filter((name) => name.endsWith('.tgz'));
  return names.map((name) => join(ROOT, folder, name));
}

/** A PATH that has these programs and no other. */
export function pathOfOnly(...programs) {
  const folder = scratchFolder();
  for (const program of programs) {
    const places = process.env.PATH.split(delimiter).map((place) => join(place, program));
    symlinkSync(realpathSync(places.find(existsSync)), join(folder, program));
  }
  return folder;
}

// A registry for our scope that has nothing, so that only what a test hands over can be installed.
const emptyRegistry = createServer((_, response) => response.writeHead(404).end('{}'));
await once(emptyRegistry.listen(0, '127.0.0.1'), 'listening');
afterAll(() => void emptyRegistry.close());

const CSV = toCsv(shopRows(1000));

/** A user's new project outside the checkout, with a table in shops.csv. */
export function newProject(path = process.env.PATH) {
  const folder = join(scratchFolder(), 'my project');
  mkdirSync(folder);
  const write = (name, text) => writeFileSync(join(folder, name), text);
  write('package.json', '{ "private": true }');
  write('.npmrc', `@coppice:registry=http://127.0.0.1:${emptyRegistry.address().port}/\n`);
  write('shops.csv', CSV);
  // `npm run` describes this checkout in variables, which a user's shell would not have.
  const isOurs = /^(npm_(package|lifecycle|config_local_prefix)|INIT_CWD|NODE_PATH|COPPICE_)/;
  const inherited = Object.entries(process.env).filter(([name]) => !isOurs.test(name));
  const env = { ...Object.fromEntries(inherited), PATH: path };
  const shell = (program, ...args) => run(program, args, folder, env);
  const install = (...args) => shell('npm', 'install', '--no-audit', '--no-fund', ...args);
  return { folder, write, shell, install };
}

const FIT = `
  const data = await coppice.readDataset('shops.csv', { target: 'grade' });
  await coppice.saveFile(await coppice.gbdt({ rounds: 20 }).fit(data), 'model.coppice');
  console.log(coppice.backendInfo().name);
`;

/** Fits from ESM and from CommonJS, and expects the checkout's model. Returns the error output. */
export async function expectFits(project, backend) {
  const expected = save(gbdt({ rounds: 20 }).fitSync(await parseDataset(CSV, { target: 'grade' })));
  project.write('fit.mjs', `import * as coppice from 'coppice'; ${FIT}`);
  project.write('fit.cjs', `const coppice = require('coppice'); (async () => { ${FIT} })();`);
  const warnings = [];
  for (const script of ['fit.mjs', 'fit.cjs']) {
    project.write('model.coppice', '');
    const { stdout, stderr } = await project.shell('node', script);
    expect(stdout).toBe(`${backend}\n`);
    expect(readFileSync(join(project.folder, 'model.coppice')).equals(expected)).toBe(true);
    warnings.push(stderr);
  }
  return warnings;
}

/** The second kernel has a binary of its own, and a forced back end never falls back. */
export async function expectKernelRidge(project, backend) {
  const script = `
    const { dataset, kernelRidge } = require('coppice');
    const data = dataset({ x: [1, 2, 3, 4] }, { target: [2, 4, 6, 8] });
    const model = kernelRidge({ ridge: 0 }).fitSync(data, { backend: '${backend}' });
    console.log(model.predict(data).map(Math.round).join());
  `;
  expect((await project.shell('node', '-e', script)).stdout).toBe('2,4,6,8\n');
}

/** Compiles a use of the API as ESM and as CommonJS. A misuse must fail, so `any` cannot pass. */
export async function expectTypes(project) {
  const source = `
    import { backendInfo, dataset, gbdt, type Model } from 'coppice';
    const model: Model = gbdt({ rounds: 5 }).fitSync(dataset({ x: [1], y: [1] }, { target: 'y' }));
    export const scores: Float64Array = model.predictRaw({ x: [1] });
    // @ts-expect-error
    gbdt({ rounds: 'many' });
    // @ts-expect-error
    export const name: number = backendInfo().name;
  `;
  project.write('use.mts', source);
  project.write('use.cts', source);
  const flags = ['--strict', '--noEmit', '--module', 'nodenext', '--target', 'es2022'];
  await project.shell('node', TSC, ...flags, 'use.mts', 'use.cts');
}

/** Trains and evaluates through the installed command. */
export async function expectCommand(project, ...flags) {
  const command = join(project.folder, 'node_modules/.bin/coppice');
  await project.shell(command, 'train', 'shops.csv', '--target=price', '--out=model', ...flags);
  const plugins = flags.filter((flag) => flag.startsWith('--plugin'));
  const { stdout } = await project.shell(
    command,
    'evaluate',
    'model',
    'shops.csv',
    '--json',
    ...plugins,
  );
  expect(JSON.parse(stdout).r2).toBeGreaterThan(0.9);
}
