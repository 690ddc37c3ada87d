import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { ROOT } from './support/needs.js';
import { linkedProject, node, TSC } from './support/project.js';
import { shopRows, toCsv } from './support/tables.js';

const project = linkedProject();
const plugin = join(project, 'node_modules/coppice-scorecard');
const COMMAND = join(ROOT, 'packages/coppice/bin/coppice.js');
const coppice = (line) => node([COMMAND, ...line.split(' ')], project);

beforeAll(async () => {
  cpSync(join(ROOT, 'docs/examples/plugin'), plugin, { recursive: true });
  // This also holds the plugin to the published types.
  await node([TSC], plugin);
  const rows = shopRows(900);
  writeFileSync(join(project, 'train.csv'), toCsv(rows.slice(0, 600)));
  writeFileSync(join(project, 'test.csv'), toCsv(rows.slice(600)));
});

test('the plugin passes the conformance suite', async () => {
  const { stdout } = await node(['--test-reporter=tap', 'test/conformance.test.js'], plugin);
  expect(Number(/^# pass (\d+)/m.exec(stdout)[1])).toBeGreaterThan(20);
});

test('the command trains it, and loads it only with the plugin', async () => {
  await coppice(
    'train train.csv --target price --ignore grade --out model --plugin coppice-scorecard ' +
      '--method scorecard --set delta=20 --set rounds=200',
  );
  const { stdout } = await coppice('evaluate model test.csv --json --plugin coppice-scorecard');
  expect(JSON.parse(stdout).r2).toBeGreaterThan(0.95);
  await expect(coppice('predict model test.csv')).rejects.toThrow(/coppice-scorecard/);
});

test('its parts combine with the built-in ones', async () => {
  const script = `
    import { evaluate, gradientBoosting, histogramTree, load, readDataset, save } from 'coppice';
    import { oneColumn, pseudoHuber, scorecardCodec } from 'coppice-scorecard';
    const data = await readDataset('train.csv', { target: 'price', ignore: ['grade'] });
    const learner = [oneColumn(16), histogramTree({ maxLeaves: 3 })];
    const model = await gradientBoosting({ learner, loss: pseudoHuber(20), rounds: 150 }).fit(data);
    const loaded = load(save(model), { codecs: [scorecardCodec] });
    const kinds = loaded.parts.map((part) => part.kind);
    console.log(JSON.stringify({ kinds, ...evaluate(loaded, data) }));
  `;
  const result = JSON.parse((await node(['--input-type=module', '-e', script], project)).stdout);
  expect(result.kinds).toEqual(['scorecard', 'tree-ensemble']);
  expect(result.r2).toBeGreaterThan(0.95);
});
