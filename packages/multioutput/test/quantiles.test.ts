import { dataset, encodeTargets, runStepsSync } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { jointQuantileCodec, multivariate } from '@coppice/multioutput';
import { load, save } from '@coppice/serialization';
import { describe, expect, test } from 'vitest';
import { expectClose, expectRefusal, mean, sum, times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { bestSplit, rowsByLeaf } from '../../../test/support/splits.js';
import { jointQuantileLoss } from '../src/multivariate/quantile-loss.js';
import { curveData, curves, ONE_FULL_STEP } from './support.js';

/** The derivatives at scores of 0, divided by the mean absolute residual that they carry. */
function derive(kind, level, residuals) {
  const targets = encodeTargets(dataset({ x: residuals }, { target: residuals }), 'regression');
  const pairs = new Float64Array(2 * residuals.length);
  const objective = jointQuantileLoss({ levels: [level], kind, width: 1, refit: false }).bind(
    targets,
  );
  runStepsSync(objective.derivatives(new Float64Array(residuals.length), pairs));
  const scale = mean(residuals.map(Math.abs));
  return residuals.map((_, row) => ({
    gradient: pairs[2 * row] / scale,
    hessian: pairs[2 * row + 1] / scale,
  }));
}

function funnel(rowCount, seed) {
  const { uniform, normal } = seeded(seed);
  const x = times(rowCount, uniform);
  return dataset(
    { x },
    { target: { y: x.map((value) => 1000 * (value + (0.2 + value) * normal())) } },
  );
}

const pinball = (level, residual) => (level - (residual < 0)) * residual;

describe('the quantile losses', () => {
  const residuals = [-0.7, -0.4, 0, 0.3, 0.9, 1.2];

  test('smoothed has the derivatives of its formula, and no slope at a residual of 0', () => {
    const width = mean(residuals.map(Math.abs));
    const loss = (residual) =>
      width * Math.log1p(Math.exp(residual / width - Math.log(0.7 / 0.3))) - 0.3 * residual;
    derive('smoothed', 0.7, residuals).forEach(({ gradient, hessian }, row) => {
      const [up, at, down] = [1e-4, 0, -1e-4].map((step) => loss(residuals[row] - step));
      expectClose([gradient, hessian], [(up - down) / 2e-4, (up - 2 * at + down) / 1e-8], 1e-6);
    });
    expectClose([derive('smoothed', 0.7, residuals)[2].gradient], [0]);
  });

  test.each([[residuals], [[1, 2, 3]]])(
    'linear-quadratic pulls by nτ less the rows below: %j',
    (own) => {
      const pull = -sum(derive('linear-quadratic', 0.7, own).map(({ gradient }) => gradient));
      expectClose([pull], [0.7 * own.length - own.filter((residual) => residual < 0).length]);
    },
  );
});

describe.each(['linear-quadratic', 'smoothed'])('quantiles under the %s loss', (quantileLoss) => {
  const quantiles = [0.1, 0.5, 0.9];

  test('take the best split, and refit each leaf to its empirical quantiles', () => {
    const { features, rows } = curves(151, 1);
    const table = curveData({ features, rows });
    const options = { ...ONE_FULL_STEP, quantiles, quantileLoss, quantileWidth: 1, maxLeaves: 3 };
    const model = multivariate(options).fitSync(table);
    const derived = quantiles.map((level, at) => {
      const residuals = rows.map(([value]) => value - model.unsorted.start[at]);
      const scale = mean(residuals.map(Math.abs));
      return derive(quantileLoss, level, residuals).map((pair) => [
        scale * pair.gradient,
        scale * pair.hessian,
      ]);
    });
    const score = (own) =>
      sum(
        derived.map(
          (pairs) =>
            sum(own.map((row) => pairs[row][0])) ** 2 / (1 + sum(own.map((row) => pairs[row][1]))),
        ),
      );
    const best = bestSplit(
      Object.values(features),
      [...rows.keys()],
      (sides) => sum(sides.map(score)),
      5,
    );
    expectClose(model.unsorted.trees[0].gain.slice(0, 1), [best.score - score([...rows.keys()])]);
    for (const own of rowsByLeaf(model.unsorted.predictLeaves(table))) {
      const lossAt = (level, guess) => sum(own.map((row) => pinball(level, rows[row][0] - guess)));
      const least = quantiles.map((level) =>
        Math.min(...own.map((row) => lossAt(level, rows[row][0]))),
      );
      expectClose(
        model.predict(table)[own[0]].map((guess, at) => lossAt(quantiles[at], guess)),
        least,
      );
    }
  });

  test.each([true, false])('cover new rows in large units, with refit %s', (refit) => {
    const options = { quantiles, quantileLoss, refit, rounds: 40, maxLeaves: 4, minLeafRows: 100 };
    const model = multivariate(options).fitSync(funnel(2000, 1));
    const { coverage, reliability } = evaluate(model, funnel(3000, 2));
    expect(Math.abs(coverage - 0.8)).toBeLessThan(0.04);
    expect(reliability).toBeLessThan(0.03);
    const [narrow, wide] = [0.1, 0.9]
      .map((x) => model.predictOne({ x }))
      .map((row) => row[2] - row[0]);
    expect(wide).toBeGreaterThan(2.5 * narrow);
  });
});

describe('a model of joint quantiles', () => {
  const table = curveData(curves(80, 2));
  const levels = [0.45, 0.5, 0.55];
  const fitted = multivariate({ quantiles: [0.55, 0.45, 0.5], rounds: 40, minLeafRows: 3 }).fitSync(
    table,
  );
  const model = load(save(fitted), { codecs: [jointQuantileCodec()] });

  test('never crosses, though its trees do', () => {
    expect(evaluate(model, table).crossingRateUnsorted).toBeGreaterThan(0);
    expect(model.predictRaw(table)).toEqual(fitted.predictRaw(table));
    for (const row of [...model.predict(table), model.predictOne([1, 2, 3])]) {
      for (const [low, middle, high] of [row, row.slice(3)])
        expect(low <= middle && middle <= high).toBe(true);
    }
    expect(model.outputNames.slice(2, 4)).toEqual(['y0@0.55', 'y1@0.45']);
  });

  test('interpolates between its levels, and refuses those beyond', () => {
    const [low, middle, , , , high] = model.predictOne([1, 2, 3]);
    const found = model.predictQuantiles([{ a: 1, b: 2, c: 3 }], [0.475, 0.55]);
    expectClose([found[0], found[3]], [(low + middle) / 2, high]);
    expectRefusal(() => model.predictQuantiles(table, [0.9]), 'INVALID_OPTION', '0.45 to 0.55');
  });

  test('is measured by its pinball loss, and by its median', () => {
    const targets = encodeTargets(table, 'regression').values;
    const raw = [...model.predictRaw(table)];
    const [low, middle, high] = levels.map((level, at) =>
      mean(targets.map((value, cell) => pinball(level, value - raw[3 * cell + at]))),
    );
    const found = evaluate(model, table);
    expectClose(
      [found.pinball, found.quantileScore, found.mae],
      [(low + middle + high) / 3, 0.025 * (low + 2 * middle + high), 2 * middle],
    );
  });
});
