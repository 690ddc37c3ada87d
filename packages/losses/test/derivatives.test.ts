import { exp } from '@coppice/core';
import * as losses from '@coppice/losses';
import { describe, expect, test } from 'vitest';
import { seeded } from '../../../test/support/random.js';
import { derivativesOf, expectClose, pairsOf, sum, targetsOf, times } from './support.js';

const ROWS = 40;
const { normal, uniform, integer } = seeded(1);
const weights = times(ROWS, () => 0.2 + 2 * uniform());
const regression = (make) => targetsOf('regression', times(ROWS, make), { weights });
const classes = (labels) =>
  targetsOf(
    'classification',
    times(ROWS, () => integer(labels.length)),
    { weights, classes: labels },
  );
const real = regression(() => 2 * normal());
const pair = regression(() => [normal(), 5 + normal()]);
const counts = regression(() => integer(5));
const flags = targetsOf(
  'multilabel',
  times(ROWS, () => [integer(2), integer(2)]),
  { weights },
);
const queries = targetsOf(
  'ranking',
  times(ROWS, () => integer(4)),
  {
    weights,
    groupStarts: [0, 1, 8, 30, ROWS],
  },
);

// `hessian` is the ratio of the reported Hessian to the true one, or null for a stand-in.
const CASES = [
  ['squaredError', losses.squaredError(), real, 1],
  ['squaredError, two targets', losses.squaredError(), pair, 1],
  ['logistic', losses.logistic(), classes(['a', 'b']), 1],
  ['logistic, balanced', losses.logistic({ classWeights: 'balanced' }), classes([0, 1]), 1],
  ['logistic, multilabel', losses.logistic(), flags, 1],
  ['logistic, balanced labels', losses.logistic({ classWeights: 'balanced' }), flags, 1],
  ['softmax', losses.softmax(), classes([5, 70, 9000]), 3 / 2],
  ['absoluteError', losses.absoluteError(), real, null],
  ['huber', losses.huber({ delta: 1.5 }), real, null],
  ['huber, two targets', losses.huber(), pair, null],
  ['quantile', losses.quantile({ level: 0.8 }), real, null],
  ['poisson', losses.poisson(), counts, 1],
  ['gamma', losses.gamma(), regression(() => Math.exp(normal())), 1],
  ['tweedie', losses.tweedie({ power: 1.3 }), counts, 1],
  ['cox', losses.cox(), regression(() => [integer(8), Number(uniform() < 0.7)]), 1],
  ['lambdaMart', losses.lambdaMart({ normalize: false }), queries, 1],
  ['lambdaMart, cut', losses.lambdaMart({ normalize: false, truncation: 3, sigma: 2 }), queries, 1],
  ['lp 1', losses.lp({ p: 1 }), real, null],
  ['lp 1.4', losses.lp({ p: 1.4 }), real, null],
  ['lp 2.5', losses.lp({ p: 2.5 }), real, 1],
  ['lp 4', losses.lp({ p: 4 }), real, 1],
  ['lp 3, first order', losses.lp({ p: 3, firstOrderSplits: true }), real, null],
];

describe.each(CASES)('%s', (_, loss, targets, hessianRatio) => {
  const objective = loss.bind(targets);
  const scores = times(ROWS * objective.outputCount, normal);
  const shifted = (cell, step) => Float64Array.from(scores.with(cell, scores[cell] + step));

  test('matches finite differences', () => {
    const { gradients, hessians } = derivativesOf(objective, scores);
    const step = 1e-6;
    scores.forEach((_, cell) => {
      const [above, below] = [shifted(cell, step), shifted(cell, -step)];
      const slope = (objective.value(above) - objective.value(below)) / (2 * step);
      expectClose(gradients[cell], slope * sum(weights), 2e-6);
      expect(hessians[cell]).toBeGreaterThanOrEqual(0);
      if (hessianRatio === null) return;
      const [high, low] = [above, below].map((at) => derivativesOf(objective, at).gradients[cell]);
      expectClose(hessians[cell], (hessianRatio * (high - low)) / (2 * step), 1e-6);
    });
  });

  test('starts from the best constant', () => {
    const start = objective.start();
    const lossAt = (output, step) =>
      objective.value(
        Float64Array.from(scores, (_, cell) => {
          const own = cell % start.length;
          return start[own] + (own === output ? step : 0);
        }),
      );
    start.forEach((_, output) => {
      for (const step of [-0.5, -1e-4, 1e-4, 0.5]) {
        expect(lossAt(output, step)).toBeGreaterThanOrEqual(lossAt(output, 0) - 1e-12);
      }
    });
  });

  test('stays finite at extreme scores', () => {
    const limit = objective.link === 'exp' && loss.name !== 'cox' ? 300 : 1e4;
    const extreme = scores.map((score) => Math.sign(score) * limit);
    expect(pairsOf(objective, extreme).every(Number.isFinite)).toBe(true);
    expect(Number.isFinite(objective.value(Float64Array.from(extreme)))).toBe(true);
  });
});

describe('the formulas that the kernel repeats', () => {
  const scoresFor = (count) => times(count, (cell) => (cell % 7 === 0 ? 500 : 3) * normal());

  test('squared error', () => {
    const objective = losses.squaredError().bind(real);
    const scores = scoresFor(ROWS);
    const expected = scores.flatMap((s, row) => [
      (s - real.values[row]) * weights[row],
      weights[row],
    ]);
    expect([...pairsOf(objective, scores)]).toEqual(expected);
    expect(objective.derivatives.formula.name).toBe('squaredError');
    expect(losses.squaredError().bind(pair).derivatives.formula.targetCount).toBe(2);
  });

  test('logistic', () => {
    const targets = classes(['no', 'yes']);
    const objective = losses.logistic({ classWeights: { yes: 3 } }).bind(targets);
    const scores = scoresFor(ROWS);
    const combined = weights.map((weight, row) => weight * (targets.values[row] ? 3 : 1));
    const expected = scores.flatMap((s, row) => {
      const y = targets.values[row];
      const e = exp(-Math.min(Math.abs(s), 700));
      const d = 1 / (1 + e);
      const [p, q] = s >= 0 ? [d, e * d] : [e * d, d];
      return [(p * (1 - y) - q * y) * combined[row], p * q * combined[row]];
    });
    expect([...pairsOf(objective, scores)]).toEqual(expected);
    expect([...objective.derivatives.formula.weights]).toEqual(combined);
    expect(losses.logistic().bind(flags).derivatives.formula.targetCount).toBe(2);
  });

  test('softmax', () => {
    const targets = classes(['a', 'b', 'c', 'd']);
    const objective = losses.softmax().bind(targets);
    const scores = scoresFor(4 * ROWS);
    const { gradients, hessians } = derivativesOf(objective, scores);
    for (let row = 0; row < ROWS; row++) {
      const own = scores.slice(4 * row, 4 * row + 4);
      const powers = own.map((s) => exp(Math.max(s - Math.max(...own), -700)));
      powers.forEach((e, k) => {
        const p = e * (1 / sum(powers));
        expect(gradients[4 * row + k]).toBe((p - Number(k === targets.values[row])) * weights[row]);
        expect(hessians[4 * row + k]).toBe((4 / 3) * p * (1 - p) * weights[row]);
      });
    }
    expect(objective.derivatives.formula.name).toBe('softmax');
  });
});

describe('lambdaMart', () => {
  const scores = times(ROWS, normal);
  const plain = { ...queries, weights: undefined };

  test('weights each pair by the change in NDCG from swapping it', () => {
    const [from, to] = [8, 30];
    const query = targetsOf('ranking', [...queries.values.slice(from, to)], {
      groupStarts: [0, 22],
    });
    const own = scores.slice(from, to);
    const ndcgOf = (values) => losses.ndcg({ k: 100 }).evaluate(Float64Array.from(values), query);
    const expected = own.map((_, i) =>
      sum(
        own.map((_, j) => {
          const sign = Math.sign(query.values[i] - query.values[j]);
          const change = Math.abs(ndcgOf(own.with(i, own[j]).with(j, own[i])) - ndcgOf(own));
          return (-sign * change) / (1 + Math.exp(sign * (own[i] - own[j])));
        }),
      ),
    );
    const { gradients } = derivativesOf(
      losses.lambdaMart({ normalize: false }).bind(plain),
      scores,
    );
    for (const [row, gradient] of expected.entries()) expectClose(gradients[from + row], gradient);
  });

  test('normalising scales each query by one factor, and gradients sum to 0 in each', () => {
    const raw = derivativesOf(losses.lambdaMart({ normalize: false }).bind(queries), scores);
    const damped = derivativesOf(losses.lambdaMart().bind(queries), scores);
    for (const [from, to] of [
      [1, 8],
      [8, 30],
    ]) {
      expectClose(sum(damped.gradients.slice(from, to)), 0);
      const factor = damped.hessians[from] / raw.hessians[from];
      expect(factor).not.toBe(1);
      for (let row = from; row < to; row++) {
        expectClose(damped.gradients[row], factor * raw.gradients[row]);
      }
    }
  });

  test('a query with no relevant row adds nothing', () => {
    const targets = targetsOf('ranking', [0, 0, 0, 1, 0], { groupStarts: [0, 3, 5] });
    const pairs = pairsOf(losses.lambdaMart().bind(targets), [1, 2, 3, 0, 0]);
    expect([...pairs.subarray(0, 6)]).toEqual([0, 0, 0, 0, 0, 0]);
    expect(pairs[6]).toBeLessThan(0);
  });
});

test("cox's value is Breslow's partial likelihood", () => {
  const rows = times(ROWS, () => [integer(6), integer(2)]);
  const scores = times(ROWS, normal);
  const terms = rows.map(([time, event], row) => {
    const atRisk = sum(
      rows.map(([other], at) => (other >= time) * weights[at] * Math.exp(scores[at])),
    );
    return event * weights[row] * (Math.log(atRisk) - scores[row]);
  });
  const targets = targetsOf('regression', rows, { weights });
  const expected = sum(terms) / sum(weights);
  expectClose(losses.cox().bind(targets).value(Float64Array.from(scores)), expected);
  expectClose(losses.coxLoss().evaluate(Float64Array.from(scores, Math.exp), targets), expected);
});
