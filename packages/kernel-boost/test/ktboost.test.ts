import { gradientBoosting, sumModelCodec } from '@coppice/boosting';
import { runStepsSync, treeEnsembleCodec } from '@coppice/core';
import { kernelLearner, kernelModelCodec, ktBoost } from '@coppice/kernel-boost';
import { squaredError } from '@coppice/losses';
import { gbdt, histogramTree } from '@coppice/tree-learners';
import { describe, expect, test } from 'vitest';
import {
  describeConformance,
  expectClose,
  expectRefusal,
  expectSameBytes,
  mean,
  threeClasses,
  times,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import {
  apply,
  asData,
  asMatrix,
  gaussian,
  gram,
  plusDiagonal,
  problem,
  solve,
} from './support.js';

const codecs = [kernelModelCodec(), sumModelCodec(), treeEnsembleCodec()];
const FIXED = { range: 1.5, scaling: 'none' };
const train = problem(50);
const data = asData(train);
const kernelMatrix = gram(gaussian(1.5), train.rows);
const scoresOf = (options, table = data) => ktBoost(options).fitSync(table).predictRaw(data);
const withClasses = (table) => asData({ ...table, target: table.target.map(threeClasses) });

describeConformance('ktboost', ktBoost({ rounds: 20, learningRate: 0.3, landmarks: 60 }), {
  codecs,
  largeRowCount: 1000,
});

describe('the kernel step', () => {
  const { uniform, normal } = seeded(3);
  const pairs = Float64Array.from({ length: 200 }, (_, at) => (at % 2 ? uniform() : normal()));
  // A row that is all but certain, and wrong.
  pairs[1] = 0;

  function stepOf(options, request = {}) {
    const tables = { train: data, outputCount: 2, link: 'identity', compute: {} };
    const fitter = runStepsSync(
      kernelLearner({ ...FIXED, ridge: 0.7, ...options }).prepare(tables),
    );
    const step = runStepsSync(fitter.fit({ pairs, seed: 0, hessianScale: 1, ...request }));
    const values = new Float64Array(100);
    runStepsSync(fitter.addTo('train', values, step, 1));
    fitter.dispose();
    return { step, values };
  }

  function expectStationary({ step }, ridgeOf, counts = (_row) => true) {
    for (const output of [0, 1]) {
      const weights = [...step.subarray(50 * output, 50 * output + 50)];
      const own = (kind) => times(50, (row) => counts(row) * pairs[2 * (50 * output + row) + kind]);
      const [gradients, hessians] = [own(0), own(1)];
      const slopes = apply(kernelMatrix, weights).map(
        (value, row) => gradients[row] + hessians[row] * value + ridgeOf(hessians) * weights[row],
      );
      expectClose(
        slopes,
        times(50, () => 0),
        1e-10,
      );
    }
  }

  test.each([0, 100])('is stationary with solverSteps %i', (solverSteps) => {
    expectStationary(stepOf({ solverSteps }), () => 0.7);
  });

  test('takes the ridge relative to the mean Hessian if asked', () => {
    expectStationary(stepOf({ relativeRidge: true }), (hessians) => 0.7 * mean(hessians));
  });

  test('fits only the sampled rows', () => {
    const rows = Uint32Array.from({ length: 25 }, (_, at) => 2 * at);
    expectStationary(
      stepOf({}, { rows }),
      () => 0.7,
      (row) => row % 2 === 0,
    );
  });

  test.each([0, 100])(
    'is the same with every row as a landmark (solverSteps %i)',
    (solverSteps) => {
      expectClose(stepOf({ solver: 'nystrom', solverSteps }).values, stepOf({}).values, 1e-6);
    },
  );

  test('keeps within the largest step of the loss', () => {
    const { values } = stepOf({}, { maxStep: 0.1 });
    expect(Math.max(...values.map(Math.abs))).toBeCloseTo(0.1, 12);
  });
});

describe('with squared error', () => {
  const smooth = (values) => apply(kernelMatrix, solve(plusDiagonal(kernelMatrix, 1), values));

  test('the kernel alone shrinks the residual by I − νS in each round', () => {
    let residuals = train.target.map((value) => value - mean(train.target));
    for (let round = 0; round < 5; round++) {
      residuals = smooth(residuals).map((value, row) => residuals[row] - 0.3 * value);
    }
    const scores = scoresOf({ ...FIXED, learners: 'kernel', rounds: 5, learningRate: 0.3 });
    expectClose(
      train.target.map((value, row) => value - scores[row]),
      residuals,
    );
  });

  test('a huge ridge, or the switch, leaves plain tree boosting', () => {
    const expected = gbdt({ rounds: 10 }).fitSync(data).predictRaw(data);
    expect(scoresOf({ rounds: 10, ridge: 1e12 })).toEqual(expected);
    expect(scoresOf({ rounds: 10, learners: 'tree' })).toEqual(expected);
  });

  test('Newton and gradient modes agree', () => {
    const options = { rounds: 15, maxDepth: 2 };
    expectClose(scoresOf({ ...options, update: 'gradient' }), scoresOf(options));
  });

  test('each round keeps the better of the two steps, damped or not', () => {
    const rate = 0.4;
    const risk = (residuals, step, scale) =>
      mean(residuals.map((it, row) => (it - scale * step[row]) ** 2));
    const results = [false, true].map((undampedChoice) => {
      let residuals = train.target.map((value) => value - mean(train.target));
      let kernelRounds = 0;
      for (let round = 0; round < 25; round++) {
        const rest = asData({ ...train, target: residuals }, { baseScore: times(50, () => 0) });
        const tree = gbdt({ rounds: 1, learningRate: 1, maxDepth: 2 })
          .fitSync(rest)
          .predictRaw(rest);
        const kernel = smooth(residuals);
        const scale = undampedChoice ? 1 : rate;
        const step = risk(residuals, tree, scale) <= risk(residuals, kernel, scale) ? tree : kernel;
        kernelRounds += Number(step === kernel);
        residuals = residuals.map((value, row) => value - rate * step[row]);
      }
      const options = { ...FIXED, rounds: 25, learningRate: rate, maxDepth: 2, undampedChoice };
      const model = ktBoost(options).fitSync(data);
      expectClose(
        model.predict(data).map((value, row) => train.target[row] - value),
        residuals,
        1e-6,
      );
      expect(model.parts[1].stepCount).toBe(kernelRounds);
      expect(kernelRounds % 25).not.toBe(0);
      return residuals;
    });
    expect(results[0]).not.toEqual(results[1]);
  });
});

test('gradient mode on two classes smooths the errors of the probabilities', () => {
  const target = train.target.map((value) => Number(value > 1));
  const share = mean(target);
  const weights = solve(
    plusDiagonal(kernelMatrix, 1),
    target.map((label) => label - share),
  );
  const expected = apply(kernelMatrix, weights).map((it) => Math.log(share / (1 - share)) + it);
  const options = { ...FIXED, learners: 'kernel', update: 'gradient', rounds: 1, learningRate: 1 };
  expectClose(scoresOf(options, asData({ ...train, target })), expected);
});

test.each(['newton', 'gradient'])('a weight of 2 is a repeated row (%s)', (update) => {
  const options = { range: 1.5, learners: 'kernel', rounds: 8, update };
  const target = train.target.map(threeClasses);
  const weight = times(50, (row) => (row < 20 ? 2 : 1));
  const twice = (values) => [...values, ...values.slice(0, 20)];
  expectClose(
    scoresOf(options, asData({ ...train, target }, { weight })),
    scoresOf(options, asData({ rows: twice(train.rows), target: twice(target) })),
  );
});

test('the units of a feature change nothing', () => {
  const rescaled = asData({ ...train, rows: train.rows.map(([a, b, c]) => [1e6 * a + 5, b, c]) });
  const options = { rounds: 20, maxDepth: 1, neighbors: 20 };
  expectClose(ktBoost(options).fitSync(rescaled).predictRaw(rescaled), scoresOf(options));
});

test.each([{}, { landmarks: 30 }, { dropRate: 0.3 }])(
  'the model is the one that was validated, with %o',
  (extra) => {
    const validation = asData(problem(80, 5));
    const options = { rounds: 60, learningRate: 0.8, earlyStopping: 5, maxDepth: 1, ...extra };
    const model = ktBoost(options).fitSync(data, { validation });
    const errors = model
      .predict(validation)
      .map((it, row) => (it - validation.targets[0].values[row]) ** 2);
    expect(model.parts[1].stepCount).toBeGreaterThan(0);
    expect(Math.sqrt(mean(errors))).toBeCloseTo(Math.min(...model.history['validation.rmse']), 9);
    expect(model.parts.map((part) => part.rounds)).toEqual([undefined, undefined]);
  },
);

test('conjugate gradients give the same bytes in WebAssembly and on resuming', () => {
  const table = withClasses(problem(300));
  const learner = ktBoost({ rounds: 12, learningRate: 0.5, maxDepth: 1 });
  const checkpoints = [];
  const checkpoint = { every: 5, save: (model) => checkpoints.push(model) };
  const model = learner.fitSync(table, { checkpoint });
  expect(model.settings).toMatchObject({ solver: 'exact', solverSteps: 3 });
  expectSameBytes(learner.fitSync(table, { backend: 'wasm' }), model);
  expectSameBytes(learner.fitSync(table, { resume: checkpoints[0] }), model);
});

test('a large table gets landmarks unasked, and is refused where they would not fit', () => {
  const large = asData(problem(2100));
  expect(ktBoost({ rounds: 1 }).fitSync(large).settings).toMatchObject({
    solver: 'nystrom',
    landmarks: 1000,
  });
  const fit = () => ktBoost({ rounds: 1, maxMegabytes: 10 }).fitSync(large);
  expectRefusal(fit, 'OUT_OF_MEMORY', 'Set "landmarks" to');
});

test('the search varies both learners, and fits what it chose', () => {
  const wave = (seed) => {
    const { rows } = problem(200, seed);
    const target = rows.map(([a, noise]) => Math.sin(6 * a) + 0.1 * noise);
    return asData({ rows: rows.map(([a]) => [a]), target });
  };
  const options = {
    loss: squaredError(),
    learner: [histogramTree(), kernelLearner()],
    learningRate: 0.5,
  };
  const fit = (rounds) =>
    gradientBoosting({ ...options, rounds }).fitSync(wave(1), { validation: wave(2) });
  const [searched, plain] = [fit(), fit(10)];
  expect(searched.settings.range).toBeLessThan(plain.settings.range);
  expect(searched.predict(asMatrix([[0.25]]))[0]).toBeGreaterThan(0.85);
});
