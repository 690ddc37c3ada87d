import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  bagging,
  calibrate,
  conformal,
  dataset,
  decisionPath,
  explain,
  explainSync,
  gainImportance,
  gbdt,
  load,
  loadFileSync,
  matrix,
  methods,
  save,
  VoteModel,
} from 'coppice';
import { expect, test } from 'vitest';
import { dataFile } from './support/needs.js';
import { shopRows } from './support/tables.js';

const ORDER = ['low', 'middle', 'high'];
const rows = shopRows(240, ORDER);
const prices = dataset(rows, { target: 'price', ignore: ['grade'] });
const grades = dataset(rows, { target: 'grade', ignore: ['price'] });
const some = rows.slice(0, 12);

function fit(name, options, data) {
  const method = methods.find((it) => it.info.name === name);
  return load(save(method(options).fitSync(data, { threads: 1 })));
}

function expectSums({ values, features }, scores) {
  const width = features.length + 1;
  expect(values.length).toBe(scores.length * width);
  scores.forEach((score, at) => {
    const sum = values.subarray(at * width, (at + 1) * width).reduce((total, it) => total + it);
    expect(sum).toBeCloseTo(score, 9);
  });
}

function readNumbers(path) {
  const lines = readFileSync(path, 'utf8').trimEnd().split('\n').slice(1);
  const cells = lines.flatMap((line) => line.split(',').map((cell) => Number.parseFloat(cell)));
  return matrix(Float64Array.from(cells), lines.length, cells.length / lines.length);
}

function openFixture(context, name) {
  const folder = dataFile(context, `../interop/${name}`);
  const file = ['model.txt', 'model.json'].map((it) => join(folder, it)).find(existsSync);
  return { folder, model: loadFileSync(file), input: readNumbers(join(folder, 'input.csv')) };
}

const WITH_VALUES = ['regression', 'binary', 'multiclass', 'categorical'].flatMap((kind) => [
  `lightgbm-${kind}`,
  `xgboost-${kind}`,
]);

test.for(WITH_VALUES)('TreeSHAP gives the values of the library for %s', (name, context) => {
  const { folder, model, input } = openFixture(context, name);
  const expected = readNumbers(join(folder, 'shap.csv')).values;
  const { values } = explainSync(model, input);
  expect(values.length).toBe(expected.length);
  const gaps = expected.map((it, at) => Math.abs(values[at] - it) / Math.max(1, Math.abs(it)));
  expect(Math.max(...gaps)).toBeLessThan(name.startsWith('lightgbm') ? 1e-12 : 1e-5);
});

test.for([
  ['lightgbm-zero-as-missing', 'tree-shap'],
  ['lightgbm-poisson', 'tree-shap'],
  ['lightgbm-linear-tree', 'sampled'],
  ['xgboost-vector-leaf', 'tree-shap'],
  ['xgboost-dart', 'tree-shap'],
])('%s is explained by %s', ([name, method], context) => {
  const { model, input } = openFixture(context, name);
  const explanation = explainSync(model, input, { samples: 4 });
  expect(explanation.method).toBe(method);
  expectSums(explanation, model.predictRaw(input));
});

const boosted = (data) => fit('gbdt', { rounds: 8 }, data);
const diffused = () => fit('diffusion', { steps: 6 }, prices);

function blended() {
  const members = [boosted(prices), fit('componentwise', { rounds: 30 }, prices)];
  const [weights, prior] = [Float64Array.of(1, 3), Float64Array.of(0)];
  return new VoteModel(members[0].header, { members, weights, rule: 'average', prior });
}

const KINDS = [
  ['gbdt', 'tree-shap', () => boosted(grades)],
  ['cart', 'tree-shap', () => fit('cart', {}, grades)],
  ['random-forest', 'tree-shap', () => fit('random-forest', { trees: 5 }, prices)],
  ['sketchboost', 'tree-shap', () => fit('sketchboost', { rounds: 5 }, grades)],
  ['ordinal', 'tree-shap', () => fit('ordinal', { rounds: 5, order: ORDER }, grades)],
  [
    'crossing quantiles',
    'tree-shap',
    () => fit('multivariate', { rounds: 30, quantiles: [0.49, 0.5, 0.51] }, prices),
  ],
  ['diffusion', 'tree-shap', diffused],
  ['conformal', 'tree-shap', () => conformal(boosted(prices), prices)],
  ['a mean of trees and terms', 'tree-shap', blended],
  [
    'a mean of probabilities',
    'sampled',
    () => bagging({ learner: gbdt({ rounds: 3 }), count: 2 }).fitSync(grades),
  ],
  ['componentwise', 'terms', () => fit('componentwise', { rounds: 30 }, grades)],
  ['calibrated', 'sampled', () => calibrate(boosted(grades), grades)],
  ['linear-gbdt', 'sampled', () => fit('linear-gbdt', { rounds: 5 }, prices)],
  ['pilot', 'sampled', () => fit('pilot', {}, prices)],
];

test.for(KINDS)('%s is explained by %s, and sums to its raw score', async ([, method, make]) => {
  const model = make();
  const explanation = await explain(model, some);
  expect(explanation.method).toBe(method);
  expect(explanation.isExact).toBe(explanation.standardErrors === undefined);
  expectSums(explanation, model.predictRaw(some));
});

test('a diffusion step is explained over what that step is handed', () => {
  const model = diffused();
  const explanation = explainSync(model, some, { step: 3, seed: 5 });
  expect(explanation.features.slice(-2)).toEqual(['estimate', 'noisy']);
  expectSums(explanation, model.stepModel(3).predictRaw(model.stepInputs(some, 3, { seed: 5 })));
  expect(() => explainSync(boosted(prices), some, { step: 1 })).toThrow(/needs a diffusion model/);
});

test('WebAssembly gives the bits of the addon', () => {
  const model = fit('random-forest', { trees: 3 }, grades);
  const [native, wasm] = ['native', 'wasm'].map((backend) => explainSync(model, rows, { backend }));
  expect(wasm.values).toEqual(native.values);
});

test('base scores are part of the bias', () => {
  const counts = rows.map(({ area, age }) => ({ area, offset: Math.log(area), visits: age ?? 0 }));
  const data = dataset(counts, { target: 'visits', baseScore: 'offset' });
  const model = gbdt({ loss: 'poisson', rounds: 5 }).fitSync(data);
  expectSums(explainSync(model, counts), model.predictRaw(counts));
  expect(() => explainSync(model, [{ area: 3 }])).toThrow(/base score/);
});

test('gains and paths reach into wrapped models', () => {
  const model = boosted(grades);
  const wrapped = calibrate(model, grades);
  expect(gainImportance(wrapped)).toEqual(gainImportance(model));
  for (const row of some) {
    expect(decisionPath(wrapped, row, { tree: 4 }).leaf).toBe(model.predictLeaves([row])[4]);
  }
  const ranked = fit('pilot', {}, prices);
  expect(gainImportance(ranked).area).toBeCloseTo(ranked.importance().area, 12);
});
