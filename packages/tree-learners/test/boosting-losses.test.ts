import { gradientBoosting } from '@coppice/boosting';
import { dataset } from '@coppice/core';
import { evaluate, logistic, pointwiseLoss, softmax, squaredError } from '@coppice/losses';
import { gbdt, histogramTree, lpBoost } from '@coppice/tree-learners';
import { describe, expect, test } from 'vitest';
import {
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
import { dataFor, LOSS_CASES, SAMPLINGS } from './boosting-cases.js';

const SOFTMAX = {
  options: { loss: 'softmax' },
  roles: (score) => ({ target: score.map(threeClasses) }),
  metric: 'logLoss',
};

test.each([...LOSS_CASES, SOFTMAX])(
  '$options beats a constant under every sampling',
  (lossCase) => {
    const [train, fresh] = [1, 2].map((seed) => dataFor(lossCase, 640, seed));
    const lossOf = (options) => {
      const model = gbdt({
        ...lossCase.options,
        maxLeaves: 8,
        learningRate: 0.3,
        ...options,
      }).fitSync(train);
      const [value] = Object.values(evaluate(model, fresh, { metrics: [lossCase.metric] }));
      return lossCase.metric === 'ndcg' ? 1 - value : value;
    };
    const constant = lossOf({ rounds: 0 });
    for (const sampling of SAMPLINGS) {
      expect(lossOf({ rounds: 25, ...sampling }) / constant, JSON.stringify(sampling)).toBeLessThan(
        0.95,
      );
    }
  },
);

describe("a user's own loss", () => {
  const fit = (loss, data) =>
    gradientBoosting({ loss, learner: histogramTree(), rounds: 15, rowSample: 0.8 }).fitSync(data);
  const weight = times(700, (row) => 0.5 + (row % 4));

  test('squared error near 500 gives the trees of the built-in one', () => {
    const own = pointwiseLoss({
      name: 'mine',
      value: (score, target) => (score - target) ** 2 / 2,
      derivatives: (score, target, result) =>
        Object.assign(result, { gradient: score - target, hessian: 1 }),
    });
    for (const roles of [{}, { weight }]) {
      const data = wavesData(700, 1, (score) => 500 + score, roles);
      const [mine, builtIn] = [own, squaredError()].map((loss) => fit(loss, data));
      expect(mine.trees.map((tree) => tree.threshold)).toEqual(
        builtIn.trees.map((tree) => tree.threshold),
      );
      expectClose(mine.predictRaw(data), builtIn.predictRaw(data), 1e-12);
    }
  });

  test.each([
    ['squaredError', squaredError(), undefined],
    ['logistic', logistic(), twoClasses],
    ['softmax', softmax(), threeClasses],
  ])('%s gives the same bytes in TypeScript as in the kernel', (_, loss, toTarget) => {
    const bind = (...targets) => {
      const objective = loss.bind(...targets);
      expect(objective.derivatives.formula).toBeDefined();
      return { ...objective, derivatives: (scores, pairs) => objective.derivatives(scores, pairs) };
    };
    for (const roles of [{}, { weight }]) {
      const data = wavesData(700, 1, toTarget, roles);
      expectSameBytes(fit({ ...loss, bind }, data), fit(loss, data));
    }
  });

  test.each([
    [6, Number.NaN, 'gradient of NaN for row 4'],
    [7, -1, 'Hessian of -1 for row 4'],
  ])("a bad derivative is reported with the user's row", (index, value, words) => {
    const bind = (targets) => {
      const objective = squaredError().bind(targets);
      function* derivatives(scores, pairs) {
        yield* objective.derivatives(scores, pairs);
        pairs[index] = value;
      }
      return { ...objective, derivatives };
    };
    const learner = gradientBoosting({
      loss: { ...squaredError(), bind },
      learner: histogramTree(),
      rounds: 2,
    });
    const data = wavesData(50, 1, undefined, { weight: times(50, (row) => Math.min(row, 1)) });
    expectRefusal(() => learner.fitSync(data), 'DIVERGED', words);
  });
});

test.each([
  { sampler: 'gradient', rowSample: 1 },
  { sampler: 'gradient', chanceFactor: 1e12 },
  { sampler: 'hessian', rowSample: 1, correction: 1 },
  { sampler: 'goss', topRate: 0.5, otherRate: 0.5 },
  { sampler: 'uniform', rowSample: 1 },
])('%o keeps every row, and so equals unsampled boosting', (sampling) => {
  for (const data of [wavesData(300, 1, twoClasses), wavesData(300, 1, threeClasses)]) {
    const [sampled, whole] = [sampling, {}].map((options) =>
      gbdt({ rounds: 6, ...options }).fitSync(data),
    );
    expectClose(sampled.predictRaw(data), whole.predictRaw(data));
  }
});

describe('Lp boosting', () => {
  const { features, score } = waves(200);
  const data = dataset(features, { target: score });
  const asInPaper = { startAtZero: true, standardizeTarget: false, lpTolerance: 0 };

  test.each([false, true])(
    'at p = 2 it is squared loss, with firstOrderSplits = %s',
    (firstOrderSplits) => {
      const model = lpBoost({ ...asInPaper, p: 2, firstOrderSplits, rounds: 10 }).fitSync(data);
      const fromZero = dataset(features, { target: score, baseScore: score.map(() => 0) });
      expectClose(
        model.predictRaw(features),
        gbdt({ l2: 0, rounds: 10 }).fitSync(fromZero).predictRaw(fromZero),
        1e-6,
      );
    },
  );

  test.each([2, 3, 6])('at p = %i, scaling the target scales the predictions', (p) => {
    const predictions = (scale) =>
      lpBoost({ p, rounds: 8 })
        .fitSync(wavesData(200, 1, (value) => scale * value))
        .predictRaw(features)
        .map((value) => value / scale);
    for (const scale of [2 ** -150, 2 ** 20, 2 ** 150])
      expectClose(predictions(scale), predictions(1), 1e-6);
  });

  test.each([2, 3, 4.5])('at p = %d, a leaf of one row is its residual over p - 1', (p) => {
    const [x, target] = [
      [1, 2, 3, 4],
      [-2, 1, 3, 5],
    ];
    const model = lpBoost({ ...asInPaper, p, rounds: 1, learningRate: 1, minLeafRows: 1 }).fitSync(
      dataset({ x }, { target }),
    );
    expectClose(
      model.predictRaw({ x }),
      target.map((value) => value / (p - 1)),
      1e-6,
    );
  });

  test('at p = 1, a leaf is the mean sign of its residuals', () => {
    const large = wavesData(200, 1, (value) => 100 * value);
    const model = lpBoost({ ...asInPaper, p: 1, rounds: 5, learningRate: 1 }).fitSync(large);
    expect(
      model.trees.every((tree) => tree.leafValues.every((value) => Math.abs(value) <= 1)),
    ).toBe(true);
    const first = model.atRound(1);
    const leaves = first.predictLeaves(large);
    const { leafValues } = first.trees[0];
    expectClose(
      leafValues,
      leafValues.map((_, leaf) =>
        mean(score.filter((_, row) => leaves[row] === leaf).map(Math.sign)),
      ),
      1e-6,
    );
  });

  test('the gain of a split is the drop in weighted squared error', () => {
    const model = lpBoost({ ...asInPaper, p: 3, rounds: 1, maxLeaves: 2 }).fitSync(data);
    const errorOf = (residuals) => {
      const weights = residuals.map((residual) => 6 * Math.abs(residual));
      const center =
        sum(residuals.map((residual, at) => (weights[at] * residual) / 2)) / sum(weights);
      return sum(residuals.map((residual, at) => weights[at] * (residual / 2 - center) ** 2));
    };
    const leaves = model.predictLeaves(data);
    const after = sum(
      [0, 1].map((leaf) => errorOf(score.filter((_, row) => leaves[row] === leaf))),
    );
    expectClose(model.trees[0].gain, [errorOf(score) - after], 1e-6);
  });

  test('it stops in the first round whose loss is below the tolerance', () => {
    const model = lpBoost({
      ...asInPaper,
      p: 3,
      lpTolerance: 0.05,
      rounds: 500,
      minLeafRows: 2,
    }).fitSync(data);
    const lossAt = (rounds) =>
      mean(
        model
          .atRound(rounds)
          .predictRaw(data)
          .map((value, row) => Math.abs(value - score[row]) ** 3),
      );
    expect(lossAt(model.rounds)).toBeLessThanOrEqual(0.05 ** 1.5 * lossAt(0));
    expect(lossAt(model.rounds - 1)).toBeGreaterThan(0.05 ** 1.5 * lossAt(0));
  });
});
