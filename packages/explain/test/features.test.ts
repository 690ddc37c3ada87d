import { CATEGORICAL, dataset, MISSING_LEFT, sparseMatrix, TreeEnsemble } from '@coppice/core';
import {
  decisionPath,
  gainImportance,
  partialDependence,
  permutationImportance,
} from '@coppice/explain';
import { expect, test } from 'vitest';
import { seeded } from '../../../test/support/random.js';
import { FormulaModel, regressionHeader } from './support.js';

const random = seeded(2);
const COLOURS = ['blue', 'green', 'pink', 'red'];
const rows = Array.from({ length: 2000 }, () => {
  const [size, code] = [random.normal(), random.integer(4)];
  const sold = new Date(Date.UTC(2024, 0, 1 + random.integer(300)));
  return { size, colour: COLOURS[code], sold, y: 3 * size + code };
});
const meanOf = (term) => rows.reduce((sum, row) => sum + term(row), 0) / rows.length;
const data = dataset(rows, { target: 'y' });
const linear = new FormulaModel(data, ([size, code]) => 3 * size + code);

const tree = {
  feature: Uint32Array.of(0, 1, 2),
  threshold: Float64Array.of(0.123456789, 0, Date.UTC(2024, 5, 1)),
  flags: Uint8Array.of(MISSING_LEFT, CATEGORICAL, 0),
  left: Int32Array.of(1, ~0, ~2),
  right: Int32Array.of(2, ~1, ~3),
  categoryStarts: Uint32Array.of(0, 0, 1, 1),
  categoryBits: Uint32Array.of(0b1001),
  gain: Float64Array.of(5, 2, 1),
  leafValues: Float64Array.of(10, 20, 30, 40),
  leafCover: Float64Array.of(1, 1, 1, 1),
  output: 0,
  round: 0,
};
const ensemble = new TreeEnsemble(regressionHeader(data), {
  start: Float64Array.of(0),
  trees: [tree],
});

test('gain importance is the share of the gains', () => {
  expect(gainImportance(ensemble)).toEqual({ size: 5 / 8, colour: 2 / 8, sold: 1 / 8 });
  expect(() => gainImportance(linear)).toThrow(/keeps no gains/);
});

test('shuffling a term of variance v costs 2v in squared error', async () => {
  const { baseline, importance, deviation } = await permutationImportance(linear, data, {
    metric: 'mse',
  });
  expect(baseline).toBe(0);
  const varianceOf = (term) => meanOf((row) => term(row) ** 2) - meanOf(term) ** 2;
  expect(importance.size / varianceOf(({ size }) => 3 * size)).toBeCloseTo(2, 1);
  expect(importance.colour / varianceOf(({ colour }) => COLOURS.indexOf(colour))).toBeCloseTo(2, 1);
  expect([importance.sold, deviation.sold]).toEqual([0, 0]);
  expect(deviation.size).toBeGreaterThan(0);
  const byFit = await permutationImportance(linear, data, { metric: 'r2', features: ['size'] });
  expect(Object.keys(byFit.importance)).toEqual(['size']);
  expect(byFit.importance.size).toBeGreaterThan(1);
  await expect(permutationImportance(linear, rows)).rejects.toThrow(/takes a dataset/);
});

test('partial dependence is the mean prediction with one feature set', async () => {
  const meanSize = meanOf(({ size }) => size);
  const byColour = await partialDependence(linear, rows, 'colour', { rows: 2000 });
  expect([byColour.values, byColour.outputs]).toEqual([COLOURS, ['y']]);
  for (const [code, mean] of byColour.means.entries())
    expect(mean).toBeCloseTo(3 * meanSize + code, 10);
  const { values, means } = await partialDependence(linear, data, 'size', { points: 5 });
  expect(values[2]).toBeCloseTo(0, 1);
  expect(means[4] - means[0]).toBeCloseTo(3 * (values[4] - values[0]), 10);
  await expect(partialDependence(linear, data, 'Size!')).rejects.toThrow(/no feature "Size!"/);
});

test('sparse rows and weights count as they should', async () => {
  const parts = { rowStarts: [0, 1, 3, 4], columnIndices: [0, 1, 2, 1], values: [2, 5, 7, 99] };
  const sparse = dataset(sparseMatrix({ ...parts, columnCount: 3 }), { weight: [3, 1, 0] });
  const model = new FormulaModel(sparse, ([a, b, c]) => a + b * c);
  const { values, means } = await partialDependence(model, sparse, 'x1');
  expect([values, [...means]]).toEqual([
    [0, 5],
    [6 / 4, (6 + 35) / 4],
  ]);
});

test("a path is told in the user's names and values", () => {
  const textsOf = (row) =>
    decisionPath(ensemble, { ...rows[0], ...row }).steps.map(({ text }) => text);
  expect(decisionPath(ensemble, { size: -1, colour: 'red', sold: null })).toMatchObject({
    steps: [
      { feature: 'size', value: -1, relation: '<=', threshold: 0.123456789 },
      {
        value: 'red',
        relation: 'in',
        categories: ['blue', 'red'],
        text: 'colour = red is one of blue, red',
      },
    ],
    leaf: 0,
    values: { y: 10 },
  });
  expect(textsOf({ size: null, colour: 'mauve' })).toEqual([
    'size is missing',
    'colour = mauve was never seen in training',
  ]);
  // The threshold would be shown as 0.1235, which this value is not above.
  expect(textsOf({ size: 0.12347, sold: '2024-07-04' })).toEqual([
    'size = 0.12347 is above 0.12346',
    'sold = 2024-07-04 is after 2024-06-01',
  ]);
  expect(() => decisionPath(ensemble, rows[0], { tree: 1 })).toThrow(/"tree"/);
  expect(() => decisionPath(linear, rows[0])).toThrow(/no trees/);
});
