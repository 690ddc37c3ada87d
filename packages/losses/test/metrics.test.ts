import { dataset, TreeEnsemble } from '@coppice/core';
import * as losses from '@coppice/losses';
import { describe, expect, test } from 'vitest';
import { seeded } from '../../../test/support/random.js';
import { expectClose, sum, targetsOf, times } from './support.js';

const { uniform, integer } = seeded(5);
const measure = (metric, outputs, targets) => metric.evaluate(Float64Array.from(outputs), targets);

/** The weighted share of comparable pairs in which the first row scores higher. */
function pairShare(scores, weights, isComparable) {
  let [right, all] = [0, 0];
  for (const i of scores.keys()) {
    for (const j of scores.keys()) {
      if (!isComparable(i, j)) continue;
      all += weights[i] * weights[j];
      right += (weights[i] * weights[j] * (1 + Math.sign(scores[i] - scores[j]))) / 2;
    }
  }
  return right / all;
}

function permutations(items) {
  if (items.length <= 1) return [items];
  return items.flatMap((item, at) =>
    permutations(items.toSpliced(at, 1)).map((rest) => [item, ...rest]),
  );
}

describe('against their definitions', () => {
  const weights = times(150, () => integer(3) * uniform());
  const scores = times(150, () => (1 + integer(20)) / 22);

  test('auc', () => {
    const labels = times(150, () => integer(2));
    const targets = targetsOf('classification', labels, { weights, classes: [0, 1] });
    const expected = pairShare(scores, weights, (i, j) => labels[i] > labels[j]);
    expectClose(
      measure(
        losses.auc(),
        scores.flatMap((p) => [1 - p, p]),
        targets,
      ),
      expected,
    );
  });

  test('concordance', () => {
    const rows = times(150, () => [integer(12), integer(2)]);
    const failsFirst = (i, j) =>
      rows[i][1] && (rows[i][0] < rows[j][0] || (rows[i][0] === rows[j][0] && !rows[j][1]));
    const targets = targetsOf('regression', rows, { weights });
    expectClose(
      measure(losses.concordance(), scores, targets),
      pairShare(scores, weights, failsFirst),
    );
  });

  test('ndcg and map are the means over every order of ties', () => {
    const dcg = (grades) =>
      sum(grades.slice(0, 4).map((y, at) => (2 ** y - 1) / Math.log2(at + 2)));
    const precisionSum = (grades) =>
      sum(
        grades
          .slice(0, 4)
          .map((y, at) => ((y > 0) * grades.slice(0, at + 1).filter(Boolean).length) / (at + 1)),
      );
    for (let trial = 0; trial < 30; trial++) {
      const grades = times(6, (row) => (row === 0 ? 1 : integer(2) * integer(4)));
      const outputs = times(6, () => integer(3));
      const orders = permutations([...grades.keys()]).map((rows) =>
        rows.toSorted((a, b) => outputs[b] - outputs[a]).map((row) => grades[row]),
      );
      const mean = (of) => sum(orders.map(of)) / orders.length;
      const targets = targetsOf('ranking', grades, { groupStarts: [0, 6] });
      const ideal = dcg(grades.toSorted((a, b) => b - a));
      expectClose(measure(losses.ndcg({ k: 4 }), outputs, targets), mean(dcg) / ideal);
      const relevant = Math.min(4, grades.filter(Boolean).length);
      expectClose(
        measure(losses.metricByName('map@4'), outputs, targets),
        mean(precisionSum) / relevant,
      );
    }
  });

  test('queries count by their weight, and one with no relevant row by the chosen rule', () => {
    const extra = { groupStarts: [0, 3, 5], weights: [3, 3, 0, 1, 1] };
    const targets = targetsOf('ranking', [0, 1, 2, 0, 0], extra);
    const first = 1 / Math.log2(3);
    const byRule = (emptyQueries) =>
      measure(losses.ndcg({ emptyQueries }), [2, 1, 3, 1, 2], targets);
    expectClose(byRule(undefined), (3 * first + 1) / 4);
    expectClose(byRule('zero'), (3 * first) / 4);
    expectClose(byRule('skip'), first);
  });

  test('log loss floors probabilities, on a table long enough to underflow a product', () => {
    const targets = targetsOf(
      'classification',
      times(500, () => 1),
      { classes: [0, 1] },
    );
    expectClose(
      measure(losses.logLoss(), times(500, () => [1, 0]).flat(), targets),
      -Math.log(1e-15),
    );
  });

  test('lpError and huberError', () => {
    const targets = targetsOf('regression', [0, 0, 0], { weights: [1, 3, 0] });
    expectClose(measure(losses.lpError({ p: 3 }), [1, -2, 1e300], targets), Math.cbrt(25 / 4));
    expectClose(
      measure(losses.huberError({ delta: 1.5 }), [1, -2, 9], targets),
      (0.5 + 3 * 1.875) / 4,
    );
  });
});

test('a metric refuses the wrong task or shape, and passes NaN on', () => {
  const targets = targetsOf('classification', [0, 1], { classes: [0, 1] });
  expect(() => measure(losses.rmse(), [0, 1], targets)).toThrow(/not for classification/);
  expect(() => measure(losses.auc(), [0, 1], targets)).toThrow(/2 outputs for each/);
  expect(measure(losses.accuracy(), [0, 1, Number.NaN, 0], targets)).toBeNaN();
});

test('every name gives the metric of that name', () => {
  for (const name of losses.METRIC_NAMES) expect(losses.metricByName(name).name).toBe(name);
  const targets = targetsOf('regression', [1]);
  expect(measure(losses.metricByName('pinball@0.9'), [0], targets)).toBe(0.9);
  expect(measure(losses.metricByName('pinball', { quantileLevel: 0.2 }), [0], targets)).toBe(0.2);
  for (const name of ['rsme', 'rmse@2', 'constructor', 'ndcg@']) {
    expect(() => losses.metricByName(name)).toThrow(/There is no metric/);
  }
  expect(() => losses.metricByName('ndcg@0')).toThrow(/"k"/);
});

describe('evaluate', () => {
  const constant = (data, start, header) =>
    new TreeEnsemble(
      {
        schema: data.schema,
        task: 'regression',
        link: 'identity',
        outputCount: start.length,
        ...header,
      },
      { start: Float64Array.from(start), trees: [] },
    );
  const x = [1, 2, 3];

  test("adds the loss's own metric", () => {
    const data = dataset({ x, y: [1, 2, 6] }, { target: 'y' });
    const model = constant(data, [3], { settings: { loss: 'quantile', quantileLevel: 0.9 } });
    const expected = { rmse: Math.sqrt(14 / 3), mae: 2, r2: 0, pinball: expect.closeTo(1, 12) };
    expect(losses.evaluate(model, data)).toEqual(expected);
    expect(losses.evaluate(model, data, { metrics: ['mae'] })).toEqual({ mae: 2 });
    expect(() => losses.evaluate(model, [{ x: 1, y: 1 }])).toThrow(/a dataset/);
  });

  test("uses the model's classes, and leaves out what is undefined", () => {
    const data = dataset({ x, y: ['b', 'b', 'b'] }, { target: 'y' });
    const header = { task: 'classification', classes: ['a', 'b'], link: 'logistic' };
    const result = losses.evaluate(constant(data, [Math.log(3)], header), data);
    expect(result).toEqual({ accuracy: 1, f1: 1, logLoss: expect.closeTo(-Math.log(0.75), 12) });
  });

  test('matches several targets by name', () => {
    const columns = { x, a: [1, 1, 1], b: [5, 5, 5] };
    const model = constant(dataset(columns, { targets: ['a', 'b'] }), [1, 5]);
    expect(losses.evaluate(model, dataset(columns, { targets: ['b', 'a'] })).rmse).toBe(0);
  });

  test('measures survival models as such', () => {
    const data = dataset(
      { x, time: x, event: [true, false, true] },
      { targets: ['time', 'event'] },
    );
    const model = constant(data, [0], { link: 'exp', settings: { loss: 'cox' } });
    const expected = { concordance: 0.5, coxLoss: expect.closeTo(Math.log(3) / 3, 12) };
    expect(losses.evaluate(model, data)).toEqual(expected);
  });
});
