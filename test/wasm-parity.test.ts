import { dataset, gbdt, matrix, save, sparseMatrix, TreeEnsemble } from 'coppice';
import { describe, expect, test } from 'vitest';
import { seeded } from './support/random.js';
import { shopRows } from './support/tables.js';

const rows = shopRows(3000);
const shops = (target, more = {}) =>
  dataset(rows, { target, ignore: [target === 'price' ? 'grade' : 'price'], ...more });
const prices = shops('price');
const grades = shops('grade');
const isDear = dataset(rows, {
  target: rows.map((row) => row.price > 200),
  ignore: ['price', 'grade'],
});

function denseTable(rowCount, columnCount) {
  const random = seeded(1);
  const values = Float32Array.from({ length: rowCount * columnCount }, () => random.normal());
  const target = Float64Array.from({ length: rowCount }, (_, row) => {
    const [first, second] = values.subarray(row * columnCount);
    return first * second + first + random.normal();
  });
  return dataset(matrix(values, rowCount, columnCount), { target });
}

function sparseTable(rowCount) {
  const random = seeded(2);
  const length = 10 * rowCount;
  const columnIndices = Uint32Array.from(
    { length },
    (_, at) => 30 * (at % 10) + random.integer(30),
  );
  const values = Float64Array.from({ length }, () => random.normal());
  const rowStarts = Uint32Array.from({ length: rowCount + 1 }, (_, row) => 10 * row);
  const target = Array.from(
    { length: rowCount },
    (_, row) => values[10 * row] + (columnIndices[10 * row] % 2),
  );
  return dataset(sparseMatrix({ columnCount: 300, rowStarts, columnIndices, values }), { target });
}

// Weights of many magnitudes take the sums into their wide mode.
const unevenWeights = rows.map((_, row) => (row % 50 === 0 ? 1e9 : 1e-3));

const CASES = {
  'regression with categories and missing values': [prices, {}],
  'two classes': [isDear, {}],
  'three classes': [grades, {}],
  'a matrix of several chunks': [denseTable(30_000, 24), { maxLeaves: 100 }],
  'a sparse table': [sparseTable(3000), {}],
  'uneven weights': [shops('price', { weight: unevenWeights }), {}],
  'more than 256 bins': [prices, { maxBins: 2000 }],
  'depth-wise growth with penalties': [isDear, { growth: 'depthwise', maxDepth: 5, l1: 0.5 }],
  'sampled rows and columns': [prices, { rowSample: 0.6, columnsPerNode: 0.5, randomCuts: true }],
  'the gradient sampler': [grades, { sampler: 'gradient', rowSample: 0.4 }],
  'the Hessian sampler': [isDear, { sampler: 'hessian' }],
  GOSS: [isDear, { sampler: 'goss' }],
  dropout: [prices, { dropRate: 0.3 }],
  constraints: [prices, { monotone: { area: 1, age: -1 }, interactions: [['area', 'age']] }],
  'refitted leaves': [prices, { loss: 'quantile' }],
};

describe('WebAssembly gives the bytes and the scores of the addon', () => {
  test.each(Object.keys(CASES))('%s', (name) => {
    const [data, options] = CASES[name];
    const learner = gbdt({ rounds: 12, ...options });
    const [native, wasm] = ['native', 'wasm'].map((backend) =>
      learner.fitSync(data, { backend, seed: 3, validation: data }),
    );
    expect(native.trees.at(-1).feature.length).toBeGreaterThan(0);
    expect(Buffer.compare(save(wasm), save(native))).toBe(0);
    const [ours, theirs] = [wasm, native].map((model) =>
      Buffer.from(model.predictRaw(data).buffer),
    );
    expect(Buffer.compare(ours, theirs)).toBe(0);
  });
});

test('single rows and small batches score as on the portable loop', async () => {
  const model = await gbdt({ rounds: 5 }).fit(grades, { backend: 'wasm' });
  const portable = new TreeEnsemble(model.header, model);
  expect(model.predictRaw(rows.slice(0, 9))).toEqual(portable.predictRaw(rows.slice(0, 9)));
  expect(model.predictOne(rows[0])).toBe(portable.predictOne(rows[0]));
});
