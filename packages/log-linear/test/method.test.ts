import { dataset, matrix } from '@coppice/core';
import { logLinear, logLinearCodec } from '@coppice/log-linear';
import { load, save } from '@coppice/serialization';
import { describe, expect, test } from 'vitest';
import {
  askScikitLearn,
  describeConformance,
  expectClose,
  expectRefusal,
  expectSameBytes,
  mean,
  sum,
  threeClasses,
  times,
  twoClasses,
  waves,
  wavesData,
} from '../../../test/support/learners.js';
import { batchSizes } from '../src/solvers/semi-stochastic.js';
import { expectFalling, inner, logSum, slopes, vectors } from './support.js';

describeConformance('log-linear', logLinear(), { codecs: [logLinearCodec()] });

const ROWS = 120;
const EXACT = { penalty: 0.02, scaling: 'none', tolerance: 1e-13 };
const PLAIN = { ...EXACT, accelerate: false };
const { features, score } = waves(ROWS);
const rows = times(ROWS, (row) => Object.values(features).map((column) => column[row]));
const three = wavesData(ROWS, 1, threeClasses);
const two = wavesData(ROWS, 1, twoClasses);
const objectives = (model) => model.history['train.objective'];
const flatten = (model) =>
  model.coefficients().flatMap((one) => [...Object.values(one.slopes), one.intercept]);

/** The objective on `three`, for coefficients as `flatten` gives them. */
function objectiveOf(point, components = 1) {
  const lines = times(3 * components, (at) => point.slice(5 * at, 5 * at + 5));
  const losses = rows.map((row, at) => {
    const scores = lines.map((line) => inner([...row, 1], line));
    const first = components * ['low', 'middle', 'top'].indexOf(threeClasses(score[at]));
    return logSum(scores) - logSum(scores.slice(first, first + components));
  });
  return mean(losses) + 0.01 * sum(lines.map((line) => inner(line.slice(0, 4), line)));
}

describe('the batch solvers', () => {
  test('reach the optimum of scikit-learn, with weights', (context) => {
    const weights = times(ROWS, (row) => 1 + (row % 3));
    const targets = [score.map(twoClasses), score.map(threeClasses)];
    const script = `
import numpy as np
from sklearn.linear_model import LogisticRegression
result = []
for y in job['targets']:
    peer = LogisticRegression(C=1 / (0.02 * sum(job['weights'])), solver='newton-cg', tol=1e-6)
    peer.fit(job['rows'], y, job['weights'])
    result.append(np.c_[peer.coef_, peer.intercept_].ravel().tolist())`;
    const peer = askScikitLearn(context, script, { rows, targets, weights });
    for (const [at, target] of targets.entries()) {
      const data = dataset(features, { target, weight: weights });
      for (const solver of ['cholesky', 'cg', 'low-rank']) {
        expectClose(flatten(logLinear({ ...EXACT, solver }).fitSync(data)), peer[at], 1e-5);
      }
      expectClose(flatten(logLinear(PLAIN).fitSync(data)), peer[at], 1e-4);
    }
  }, 60000);

  test.each(['cholesky', 'cg', 'low-rank'])('%s never raises the objective', (solver) => {
    for (const relaxation of [1, 1.95]) {
      for (const components of [1, 2]) {
        const options = { solver, relaxation, components, starts: 1, maxIterations: 5 };
        const model = logLinear({ ...PLAIN, ...options }).fitSync(three);
        expectFalling(objectives(model));
        // Centring the scores at the end can only lower the penalty.
        const saved = objectives(model).at(-1) - objectiveOf(flatten(model), components);
        expect(saved).toBeGreaterThan(-1e-12);
        expect(saved).toBeLessThan(0.01);
        expect(model.notes[0]).toContain('still falling');
      }
    }
  });

  test('take the same steps at full rank', () => {
    const fit = (options) => logLinear({ ...PLAIN, maxIterations: 3, ...options }).fitSync(three);
    expectClose(flatten(fit({ solver: 'low-rank', rank: 15 })), flatten(fit({})), 1e-5);
  });

  test('give the shortest solution without a penalty, and stop on separable classes', () => {
    const lines = logLinear({ penalty: 0 }).fitSync(three).coefficients();
    expect(sum(lines.map((line) => line.slopes.a))).toBeCloseTo(0, 10);
    const x = [1, 2, 3, 4, 5, 6];
    const y = x.map((value) => value > 3);
    const model = logLinear({ penalty: 0 }).fitSync(dataset({ x }, { target: y }));
    expect(model.predict({ x })).toEqual(y);
    expect(flatten(model).every(Number.isFinite)).toBe(true);
  });

  test('give the same bytes through the kernel on any back end, and a stationary point', () => {
    const values = Float64Array.from(vectors(1)(400 * 70));
    const target = times(400, (row) => Number(values[70 * row] > 0) + 2 * (row % 2));
    const data = dataset(matrix(values, 400, 70), { target });
    const fit = (options, compute) => logLinear({ ...EXACT, ...options }).fitSync(data, compute);
    const model = fit({}, { threads: 2 });
    expect(model.settings.solver).toBe('cg');
    expectSameBytes(model, fit({}, { threads: 1, backend: 'wasm' }));
    expectClose(flatten(model), flatten(fit({ solver: 'cholesky' }, { threads: 1 })), 1e-5);
  });
});

describe('components', () => {
  test('end where the latent objective is flat', () => {
    const model = logLinear({ ...EXACT, components: 2 }).fitSync(three);
    const gradient = slopes((point) => objectiveOf(point, 2), flatten(model));
    expectClose(gradient, new Float64Array(30), 1e-5);
  });

  test('learn an exclusive or, which one score cannot', () => {
    const target = rows.map(([a, b]) => a * b > 0);
    const accuracy = (components) => {
      const model = logLinear({ components }).fitSync(dataset(features, { target }));
      return mean(model.predict(features).map((label, row) => Number(label === target[row])));
    };
    expect(accuracy(1)).toBeLessThan(0.7);
    expect(accuracy(2)).toBeGreaterThan(0.93);
  });
});

describe('constraints', () => {
  const constraints = [
    { terms: { a: 1 }, class: 'top', max: 0.1 },
    { terms: { b: 1, c: 2 }, class: 'low', min: -0.3, max: -0.3 },
    { terms: { d: 1 }, class: 'low', min: -5, max: 5 },
  ];

  test.each([{}, { accelerate: false, relaxation: 1.9 }, { solver: 'low-rank' }])(
    'lead to the conditions of Karush, Kuhn and Tucker with %o',
    (options) => {
      const model = logLinear({ ...EXACT, ...options, constraints }).fitSync(three);
      expectFalling(objectives(model).slice(1));
      const point = flatten(model);
      expectClose([point[10], point[1] + 2 * point[2]], [0.1, -0.3], 1e-7);
      const gradient = slopes(objectiveOf, point);
      expect(gradient[10]).toBeLessThan(-0.01);
      const pushes = { 10: gradient[10], 1: gradient[1], 2: 2 * gradient[1] };
      expectClose(
        gradient,
        times(15, (at) => pushes[at] ?? 0),
        1e-5,
      );
    },
  );

  test('are in the units of the data', () => {
    const data = dataset(
      { ...features, a: features.a.map((a) => 1000 * a) },
      { target: score.map(twoClasses) },
    );
    const model = logLinear({ constraints: [{ terms: { a: 1 }, max: 1e-4 }] }).fitSync(data);
    expect(model.coefficients()[0].slopes.a).toBeCloseTo(1e-4, 9);
  });

  test('are refused with the cause', () => {
    const refuses = (options, words) =>
      expectRefusal(() => logLinear(options).fitSync(three), 'INVALID_OPTION', words);
    refuses({ constraints: [{ terms: { z: 1 }, class: 'top', min: 0 }] }, '"z"');
    refuses({ constraints: [{ terms: { a: 1 }, min: 0 }] }, '"class"');
    refuses({ constraints: [{ terms: { a: 1 }, minimum: 0 }] }, 'finite limit');
    refuses({ constraints, solver: 'cg' }, '"cholesky"');
    refuses(
      { constraints: [...constraints, { terms: { a: 1 }, class: 'top', min: 1 }] },
      'contradict',
    );
  });
});

describe('the semi-stochastic solver', () => {
  const solver = 'semi-stochastic';

  test.each(['cg', 'lsqr'])('repeats the batch steps with full batches and %s', (batchSolver) => {
    const options = { ...PLAIN, maxIterations: 4 };
    const batches = { solver, batchSolver, firstBatch: ROWS, solverIterations: 50 };
    for (const data of [two, three]) {
      const model = logLinear({ ...options, ...batches }).fitSync(data);
      expectClose(flatten(model), flatten(logLinear(options).fitSync(data)), 1e-6);
    }
  });

  test('nears the optimum with growing batches, and with fixed ones and a falling step', () => {
    const data = wavesData(1500, 2, threeClasses);
    const reach = (options) => objectives(logLinear({ ...EXACT, ...options }).fitSync(data)).at(-1);
    const fixed = { firstBatch: 50, gradientGrowth: 0, curvatureGrowth: 0, stepDecay: 0.1 };
    expect(reach({ solver }) - reach({})).toBeLessThan(1e-4);
    expect(reach({ solver, ...fixed }) - reach({})).toBeLessThan(3e-3);
  });

  test('grows its batches in either unit, up to their caps', () => {
    const { options } = logLinear();
    expect(batchSizes(options, 10000, 2)).toEqual([1005, 25]);
    expect(batchSizes(options, 10000, 50)).toEqual([10000, 200]);
    expect(batchSizes({ ...options, growthUnit: 'rows' }, 10000, 50)).toEqual([8, 5]);
  });

  test('reports divergence', () => {
    const options = { solver, penalty: 1e-6, firstBatch: 1, growthUnit: 'rows', passes: 1 };
    expectRefusal(() => logLinear(options).fitSync(three), 'DIVERGED', 'raised the objective');
  });
});

test('a saved model goes on as if it had never stopped', () => {
  const learner = (maxIterations, components = 2) =>
    logLinear({ ...PLAIN, maxIterations, components, starts: 1 });
  const first = learner(60).fitSync(three);
  const from = load(save(first), { codecs: [logLinearCodec()] });
  const resumed = learner(5).fitSync(three, { from });
  expectClose(flatten(resumed), flatten(learner(65).fitSync(three)), 1e-4);
  expect(objectives(resumed).at(-1)).toBeLessThan(objectives(first).at(-1));
  expectRefusal(() => learner(5, 3).fitSync(three, { from }), 'INVALID_OPTION', 'but has 2');
});

test('the penalty is strong for noise and weak for a sharp boundary', () => {
  const { features } = waves(600);
  const chosen = (target) => logLinear().fitSync(dataset(features, { target })).settings.penalty;
  expect(chosen(times(600, (row) => row % 2 === 0))).toBeGreaterThan(0.05);
  expect(chosen(features.a.map((a) => a > 0))).toBeLessThan(0.001);
});
