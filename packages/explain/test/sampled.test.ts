import { dataset, matrix, sparseMatrix } from '@coppice/core';
import { explain, explainSync, isExplainedExactly } from '@coppice/explain';
import { expect, test } from 'vitest';
import { seeded } from '../../../test/support/random.js';
import { FormulaModel } from './support.js';

const random = seeded(3);
const rows = Array.from({ length: 16 }, () =>
  Array.from({ length: 5 }, () => random.integer(2) * random.normal() + 0),
);
const table = matrix(Float64Array.from(rows.flat()), rows.length, 5);
const modelOf = (formula) => new FormulaModel(dataset(table), formula);

function orders(items) {
  if (items.length === 0) return [[]];
  return items.flatMap((first) =>
    orders(items.filter((it) => it !== first)).map((rest) => [first, ...rest]),
  );
}

/** Interventional Shapley values and the bias, over every order and every background row. */
function byDefinition(formula, row) {
  const all = orders([...row.keys()]);
  const values = Array(row.length + 1).fill(0);
  for (const start of rows) {
    values[row.length] += formula(start) / rows.length;
    for (const order of all) {
      const mixed = [...start];
      for (const feature of order) {
        const before = formula(mixed);
        mixed[feature] = row[feature];
        values[feature] += (formula(mixed) - before) / (all.length * rows.length);
      }
    }
  }
  return values;
}

test('interactions of two features come out exactly, and an unused feature gets 0', () => {
  const formula = ([a, b, c, d]) => a * b + Math.sin(c) - 2 * d * a;
  const explanation = explainSync(modelOf(formula), table);
  expect([explanation.method, explanation.isExact]).toEqual(['sampled', false]);
  const expected = rows.flatMap((row) => byDefinition(formula, row));
  for (const [at, value] of expected.entries())
    expect(explanation.values[at]).toBeCloseTo(value, 12);
  expect(explanation.row(3).contributions.x4).toBe(0);
});

test('for higher interactions the estimate converges, within its standard errors', () => {
  const formula = ([a, b, c, d, e]) => Math.max(a, b, c) * Math.tanh(d + e + 1);
  const expected = rows.flatMap((row) => byDefinition(formula, row));
  const gapWith = (samples) => {
    const { values, standardErrors } = explainSync(modelOf(formula), table, { samples });
    const gaps = expected.map((value, at) => Math.abs(values[at] - value));
    expect(gaps.every((gap, at) => gap <= 4 * standardErrors[at] + 1e-12)).toBe(true);
    return Math.max(...gaps);
  };
  expect(gapWith(1024)).toBeLessThan(gapWith(16) / 3);
});

test('a row gets the same values in any batch and layout, and others with another seed', () => {
  const model = modelOf(([a, b, c, d]) => Math.max(a, b, c, d));
  const options = { background: table, samples: 8 };
  const { values } = explainSync(model, table, options);
  const entries = [...rows[2].entries()].filter(([, cell]) => cell !== 0);
  const sparse = sparseMatrix({
    rowStarts: [0, entries.length],
    columnIndices: entries.map(([column]) => column),
    values: entries.map(([, cell]) => cell),
    columnCount: 5,
  });
  expect(explainSync(model, sparse, options).values).toEqual(values.slice(12, 18));
  expect(explainSync(model, table, { ...options, seed: 1 }).values).not.toEqual(values);
});

test('what cannot be explained is refused, and work can be aborted', async () => {
  const model = modelOf(([a]) => a);
  expect(isExplainedExactly(model)).toBe(false);
  expect(() => explainSync(model, [rows[0]])).toThrow(/typical rows as the background/);
  expect(() => explainSync(model, table, { method: 'exact' })).toThrow(/no exact explanation/);
  expect(() => explainSync(model, table, { sample: 3 })).toThrow(/no option "sample"/);
  expect(() => explainSync(table, model)).toThrow(/takes a model first/);
  expect(() => explainSync(model, table).row(16)).toThrow(/"row"/);
  expect(explainSync(model, []).rowCount).toBe(0);
  const controller = new AbortController();
  const running = explain(model, table, { samples: 50_000, signal: controller.signal });
  controller.abort();
  await expect(running).rejects.toMatchObject({ code: 'ABORTED' });
});
