import { dataset } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import {
  multivariate,
  reconcileForecasts,
  sketchBoost,
  varyingCoefficientCodec,
} from '@coppice/multioutput';
import { load, save } from '@coppice/serialization';
import { gbdt } from '@coppice/tree-learners';
import { describe, expect, test } from 'vitest';
import {
  describeConformance,
  expectClose,
  expectRefusal,
  mean,
  sum,
  times,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { bestSplit, rowsByLeaf, solveDense } from '../../../test/support/splits.js';
import { curveData, curves, ONE_FULL_STEP } from './support.js';

describeConformance('multivariate', multivariate({ rounds: 25 }), { largeRowCount: 2000 });
describeConformance('multivariate with a basis', multivariate({ rounds: 25, basis: [[2]] }), {
  largeRowCount: 2000,
});

const dot = (first, second) => sum(first.map((value, index) => value * second[index]));
const transpose = (rows) => rows[0].map((_, at) => rows.map((row) => row[at]));
const apply = (rows, vector) => rows.map((row) => dot(row, vector));
const multiply = (first, second) => first.map((row) => apply(transpose(second), row));
const identity = (size) => times(size, (row) => times(size, (column) => +(row === column)));
const plus = (first, second, factor) =>
  first.map((row, at) => row.map((value, column) => value + factor * second[at][column]));
const inverse = (rows) => identity(rows.length).map((unit) => solveDense(rows, unit));

const problem = curves(160, 6);
const data = curveData(problem);
const all = [...problem.rows.keys()];
const hierarchy = { y0: ['y1', 'y4', 'y5'], y1: ['y2', 'y3'] };
const SUMMATION = [[1, 1, 1, 1], [1, 1, 0, 0], ...identity(4)];
const wave = (turn, wavenumber, at) => turn((2 * Math.PI * wavenumber * (at + 1)) / 6);
const FOURIER = times(6, (at) => [
  6 ** -0.5,
  wave(Math.cos, 1, at) / 3 ** 0.5,
  wave(Math.sin, 1, at) / 3 ** 0.5,
]);
const DIFFERENCES = times(4, (row) => times(6, (at) => [1, -2, 1][at - row] ?? 0));
const ROUGHNESS = multiply(transpose(DIFFERENCES), DIFFERENCES);
const COVARIANCE = times(6, (row) => times(6, (column) => 0.6 ** Math.abs(row - column)));
const diagonal = (...values) =>
  values.map((value, row) => values.map((_, column) => value * (row === column)));

describe.each([
  ['smoothing', { smoothing: 40 }, identity(6), plus(identity(6), ROUGHNESS, 40), identity(6)],
  [
    'harmonics',
    { wavenumbers: [0, 1], penalty: diagonal(1, 5, 9) },
    FOURIER,
    diagonal(2, 6, 10),
    identity(6),
  ],
  [
    'a hierarchy',
    { hierarchy, l2: 0, penalty: diagonal(3, 3, 3, 3) },
    SUMMATION,
    diagonal(3, 3, 3, 3),
    identity(6),
  ],
  [
    'weighed errors',
    { basis: SUMMATION, l2: 0, errorCovariance: COVARIANCE },
    SUMMATION,
    diagonal(0, 0, 0, 0),
    inverse(COVARIANCE),
  ],
])('leaves with %s', (_name, options, basis, penalty, precision) => {
  const weighed = multiply(transpose(basis), precision);
  const gram = multiply(weighed, basis);
  const start = apply(basis, solveDense(gram, apply(weighed, transpose(problem.rows).map(mean))));
  const solveLeaf = (rows) => {
    const pull = apply(
      weighed,
      start.map((first, at) => sum(rows.map((row) => problem.rows[row][at] - first))),
    );
    const parameters = solveDense(plus(penalty, gram, rows.length), pull);
    return { value: apply(basis, parameters), score: dot(pull, parameters) };
  };

  test('equal a dense solve, under the split that brute force finds', () => {
    const model = multivariate({ ...ONE_FULL_STEP, maxLeaves: 4, ...options }).fitSync(data);
    const [tree] = model.trees;
    const best = bestSplit(
      Object.values(problem.features),
      all,
      (sides) => sum(sides.map((side) => solveLeaf(side).score)),
      5,
    );
    expectClose(model.start, start);
    expectClose([tree.feature[0], tree.gain[0]], [best.feature, best.score - solveLeaf(all).score]);
    expectClose(
      tree.leafValues,
      rowsByLeaf(model.predictLeaves(data)).flatMap((rows) => solveLeaf(rows).value),
    );
  });

  test('keep every prediction in the span of the basis', () => {
    for (const row of multivariate({ rounds: 15, ...options })
      .fitSync(data)
      .predict(data)
      .slice(0, 20)) {
      expectClose(apply(basis, solveDense(gram, apply(weighed, row))), row, 1e-10);
    }
  });
});

describe('multivariate', () => {
  const few = { rounds: 6, maxLeaves: 5, minLeafRows: 10 };

  test.each([
    { errorCovariance: 'equal' },
    { basis: identity(6) },
    { smoothing: 0 },
    { wavenumbers: [0, 1, 2, 3] },
  ])('with %j is the unsketched booster', (options) => {
    const plain = sketchBoost({ ...few, sketch: 'none', standardizeTargets: false }).fitSync(data);
    expectClose(
      multivariate({ ...few, ...options })
        .fitSync(data)
        .predictRaw(data),
      plain.predictRaw(data),
    );
  });

  test('with one target is the scalar booster', () => {
    const single = curveData(curves(200, 1));
    const [ours, scalar] = [multivariate, gbdt].map((method) =>
      method(few).fitSync(single).predictRaw(single),
    );
    expectClose(ours, scalar, 1e-7);
  });

  test('with endless smoothing puts the least-squares line in each leaf', () => {
    const model = multivariate({ ...ONE_FULL_STEP, maxLeaves: 3, l2: 0, smoothing: 1e14 }).fitSync(
      data,
    );
    const line = times(6, (at) => [1, at]);
    const lines = rowsByLeaf(model.predictLeaves(data)).flatMap((rows) => {
      const curve = times(
        6,
        (at) => mean(rows.map((row) => problem.rows[row][at])) - model.start[at],
      );
      return apply(
        line,
        solveDense(multiply(transpose(line), line), apply(transpose(line), curve)),
      );
    });
    expectClose(model.trees[0].leafValues, lines, 1e-8);
  });

  test('ends when a round is not worth the price of its leaves', () => {
    const fit = (options) =>
      multivariate({ rounds: 60, maxLeaves: 4, trainingHistory: true, ...options }).fitSync(data);
    const losses = fit({}).history['train.rmse'].map((rmse) => (6 * rmse * rmse) / 2);
    const last = losses.findIndex((loss, round) => losses[round - 1] - loss <= 4 * 0.003);
    expect(last).toBeGreaterThan(3);
    expect(fit({ leafPrice: 0.003 }).rounds).toBe(last + 1);
  });

  test.each([
    [{ quantiles: [0.5], smoothing: 1 }, 'not both'],
    [{ hierarchy, wavenumbers: [0] }, 'not both'],
    [{ hierarchy: { y0: ['y1'], y1: ['y0'] } }, 'circle'],
    [{ hierarchy: { y0: ['z'] } }, '"z"'],
    [{ wavenumbers: [4] }, 'at most 3'],
    [{ basis: [[1]] }, '6 × 1'],
    [{ penalty: diagonal(1, 1, 1, 1, 1, -1) }, 'semidefinite'],
    [{ regressors: ['a', 'b', 'c'] }, 'none to split on'],
    [{ hierarchy, baseForecasts: { y2: 'a' } }, 'for each of'],
  ])('refuses %j', (options, words) => {
    expectRefusal(
      () => multivariate({ rounds: 1, ...options }).fitSync(data),
      'INVALID_OPTION',
      words,
    );
  });
});

describe('reconciliation', () => {
  test('moves forecasts as generalised least squares does', () => {
    const columns = Object.fromEntries(
      transpose(problem.rows).map((cells, at) => [`y${at}`, cells]),
    );
    const moved = Object.values(
      reconcileForecasts(columns, { hierarchy, errorCovariance: COVARIANCE }),
    );
    const weighed = multiply(transpose(SUMMATION), inverse(COVARIANCE));
    const bottoms = solveDense(multiply(weighed, SUMMATION), apply(weighed, problem.rows[7]));
    expectClose(
      moved.map((cells) => cells[7]),
      apply(SUMMATION, bottoms),
    );
  });

  test.each(['equal', 'diagonal', 'full'])(
    'corrects base forecasts, with %s errors',
    (errorCovariance) => {
      const { normal, integer } = seeded(2);
      const rows = times(500, () => {
        const [hour, northGuess, southGuess] = [integer(24), 100 * normal(), 100 * normal()];
        const [north, south] = [northGuess + hour + normal(), southGuess - 2 * hour + normal()];
        return { hour, northGuess, southGuess, north, south, total: north + south };
      });
      const table = dataset(rows, { targets: ['total', 'north', 'south'] });
      const options = {
        hierarchy: { total: ['north', 'south'] },
        baseForecasts: { north: 'northGuess', south: 'southGuess' },
      };
      const model = load(
        save(
          multivariate({ ...options, errorCovariance, rounds: 60, minLeafRows: 5 }).fitSync(table),
        ),
      );
      expect(evaluate(model, table).rmse).toBeLessThan(1.5);
      for (const northGuess of [1e4, null]) {
        const [total, north, south] = model.predictOne({ hour: 3, northGuess, southGuess: 5 });
        expectClose([total], [north + south]);
        expect(Math.abs(north - (northGuess ?? 0))).toBeLessThan(20);
      }
    },
  );
});

describe('a linear response', () => {
  const { normal } = seeded(4);
  const [u, v] = [times(160, () => 50 + 10 * normal()), times(160, normal)];
  const rows = all.map((row) => [
    u[row] * (problem.features.a[row] > 1.5 ? 0.2 : -0.1) + normal(),
    v[row] + normal(),
  ]);
  const features = { ...problem.features, u, v };
  const table = curveData({ features, rows });
  const standard = (values) =>
    values.map(
      (value) =>
        (value - mean(values)) / Math.sqrt(mean(values.map((it) => (it - mean(values)) ** 2))),
    );
  const design = transpose([u.map(() => 1), standard(u), standard(v)]);
  const means = transpose(rows).map(mean);
  const ridge = (own) => {
    const X = own.map((row) => design[row]);
    const pulls = means.map((first, at) =>
      apply(
        transpose(X),
        own.map((row) => rows[row][at] - first),
      ),
    );
    const lines = pulls.map((pull) =>
      solveDense(plus(multiply(transpose(X), X), identity(3), 2), pull),
    );
    return { lines, score: sum(lines.map((line, at) => dot(line, pulls[at]))) };
  };
  const options = { ...ONE_FULL_STEP, l2: 2, regressors: ['u', 'v'] };

  test('in one leaf is ridge regression', () => {
    const expected = design.flatMap((x) =>
      ridge(all).lines.map((line, at) => means[at] + dot(line, x)),
    );
    expectClose(
      multivariate({ ...options, minLeafRows: 1000 })
        .fitSync(table)
        .predictRaw(table),
      expected,
    );
  });

  test('takes the split that brute force finds', () => {
    const best = bestSplit(
      Object.values(problem.features),
      all,
      (sides) => sum(sides.map((side) => ridge(side).score)),
      5,
    );
    const scores = multivariate({ ...options, maxLeaves: 2 })
      .fitSync(table)
      .predict(table);
    for (const side of best.sides) {
      const { lines } = ridge(side);
      expectClose(
        side.flatMap((row) => scores[row]),
        side.flatMap((row) => lines.map((line, at) => means[at] + dot(line, design[row]))),
      );
    }
  });

  test('is affine in its regressors, with the coefficients that it reports', () => {
    const fitted = multivariate({ ...options, rounds: 20, learningRate: 0.3 }).fitSync(table, {
      validation: table,
    });
    const model = load(save(fitted), { codecs: [varyingCoefficientCodec()] });
    expectClose([evaluate(model, table).rmse], fitted.history['validation.rmse'].slice(-1));
    const place = { a: 2, b: 3, c: 4 };
    const lines = [...model.coefficients([{ ...place, u: 0, v: 0 }])];
    for (const [first, second] of [
      [-300, 7],
      [50, 0],
      [null, 1],
    ]) {
      const x = [1, first ?? mean(u), second];
      expectClose(model.predictOne({ ...place, u: first, v: second }), [
        dot(x, lines),
        dot(x, lines.slice(3)),
      ]);
    }
    expectClose(model.atRound(0).predictOne({ ...place, u: 1, v: 1 }), means);
  });
});
