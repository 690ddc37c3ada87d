import { execFile } from 'node:child_process';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { runInNewContext } from 'node:vm';
import * as coppice from 'coppice';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { ROOT } from '../../../test/support/needs.js';
import { homes, toCsv, workspace } from './support.js';

const { dataset, defaultLoss, gradientBoosting, histogramTree, load, save } = coppice;
const { path } = workspace();
const rows = homes(200, 1);
const data = dataset(rows, { target: 'price', ignore: ['id'] });

test('gradientBoosting has a default loss and learner', () => {
  const spelt = gradientBoosting({ rounds: 5, loss: defaultLoss(), learner: histogramTree() });
  expect(save(gradientBoosting({ rounds: 5 }).fitSync(data))).toEqual(save(spelt.fitSync(data)));
});

test('a model comes back from a file, and a given codec goes before ours', async () => {
  const model = coppice.gbdt({ rounds: 5 }).fitSync(data);
  await coppice.saveFile(model, path('model'));
  expect((await coppice.loadFile(path('model'))).predict(rows)).toEqual(model.predict(rows));
  expect(load(save(model), { codecs: [{ kind: model.kind, decode: () => model }] })).toBe(model);
  expect(() => load(save(model), { codecs: 'all' })).toThrow(/"codecs"/);
});

test('CommonJS has the same exports', () => {
  const required = createRequire(import.meta.url)('coppice');
  expect(Object.keys(required).sort()).toEqual(Object.keys(coppice).sort());
});

test('a browser bundle reads CSV and scores a model with nothing of Node', async () => {
  const model = coppice.gbdt({ rounds: 5 }).fitSync(data);
  const contents = `
    import { load, parseDataset } from 'coppice';
    const model = load(new Uint8Array(bytes));
    parseDataset(text, { schema: model.schema }).then((data) => model.predict(data)).then(...settle);
  `;
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: ROOT },
    bundle: true,
    platform: 'browser',
    // The workspace's own settings would lead to the sources instead of the built packages.
    tsconfigRaw: {},
    write: false,
  });
  const predictions = await new Promise((...settle) => {
    const page = {
      MessageChannel,
      TextDecoder,
      performance,
      TextEncoder,
      bytes: [...save(model)],
      text: toCsv(rows),
      settle,
    };
    runInNewContext(outputFiles[0].text, page);
  });
  expect([...predictions]).toEqual(model.predict(rows));
});

test('the demo tells most penguins apart', async () => {
  const demo = join(ROOT, 'docs/examples/penguins.mjs');
  const { stdout } = await promisify(execFile)(process.execPath, [demo]);
  expect(Number(/accuracy +(\S+)/.exec(stdout)[1])).toBeGreaterThan(0.9);
});

test.each([
  ['gbdt', '@coppice/kernel-boost'],
  ['load', 'Tunes the other methods'],
])('a page that imports only %s leaves out "%s"', async (name, text) => {
  const { outputFiles } = await build({
    stdin: { contents: `export { ${name} } from 'coppice';`, resolveDir: ROOT },
    bundle: true,
    format: 'esm',
    tsconfigRaw: {},
    write: false,
  });
  expect(outputFiles[0].text.includes(text)).toBe(false);
});
