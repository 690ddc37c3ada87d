import { lp, squaredError } from '@coppice/losses';
import { expect, test } from 'vitest';
import { seeded } from '../../../test/support/random.js';
import { derivativesOf, expectClose, pairsOf, sum, targetsOf, times } from './support.js';

const { normal } = seeded(3);
const values = times(30, () => 100 + 5 * normal());
const scores = times(30, () => 100 + normal());
const residuals = values.map((value, row) => value - scores[row]);
const targets = targetsOf('regression', values);
const PAPER = { standardizeTarget: false, startAtZero: true };
const LEAF = [2, 3, 5, 7, 11, 13];

function leafOf(options, rows, unit = 1) {
  const objective = lp(options).bind(
    targetsOf(
      'regression',
      values.map((value) => value * unit),
    ),
  );
  const scaled = Float64Array.from(scores, (score) => score * unit);
  if (objective.bestStep) return objective.bestStep(Uint32Array.from(rows), 0, scaled);
  const { gradients, hessians } = derivativesOf(objective, scaled);
  return -sum(rows.map((row) => gradients[row])) / sum(rows.map((row) => hessians[row]));
}

test('the second-order gain is the drop in weighted squared error', () => {
  const { gradients, hessians } = derivativesOf(lp({ p: 3.5 }).bind(targets), scores);
  const all = [...values.keys()];
  const parts = [all.slice(0, 12), all.slice(12)];
  const score = (rows) =>
    sum(rows.map((r) => gradients[r])) ** 2 / sum(rows.map((r) => hessians[r]));
  const error = (rows) => {
    const weight = (row) => 3.5 * 2.5 * Math.abs(residuals[row]) ** 1.5;
    const mean =
      sum(rows.map((row) => (weight(row) * residuals[row]) / 2.5)) / sum(rows.map(weight));
    return sum(rows.map((row) => weight(row) * (residuals[row] / 2.5 - mean) ** 2));
  };
  expectClose(sum(parts.map(score)) - score(all), error(all) - sum(parts.map(error)));
});

test.each([false, true])('p = 2 is twice squared error (first order: %s)', (firstOrderSplits) => {
  const objective = lp({ p: 2, firstOrderSplits }).bind(targets);
  const squared = squaredError().bind(targets);
  const pairs = pairsOf(objective, scores);
  expect(pairs).toEqual(pairsOf(squared, scores).map((value) => 2 * value));
  expect(objective.hessianScale(pairs)).toBe(2);
  expect(objective.start()).toEqual(squared.start());
  expectClose(leafOf({ p: 2, firstOrderSplits }, LEAF), leafOf({ p: 2 - 1e-12, ...PAPER }, LEAF));
});

test.each([2, 3, 4.5])(
  'at p = %d a one-row leaf is r / (p - 1), with either kind of split',
  (p) => {
    expectClose(leafOf({ p }, [4]), residuals[4] / (p - 1));
    expectClose(leafOf({ p, firstOrderSplits: true }, LEAF), leafOf({ p }, LEAF));
    const { hessians } = derivativesOf(lp({ p, firstOrderSplits: true }).bind(targets), scores);
    expect(new Set(hessians).size).toBe(1);
  },
);

test("below 2, the paper's leaf is -Σg / (p count), and at p = 1 within [-1, 1]", () => {
  const pulls = LEAF.map((row) => Math.sign(residuals[row]) * Math.abs(residuals[row]) ** 0.5);
  expectClose(leafOf({ p: 1.5, ...PAPER }, LEAF), sum(pulls) / LEAF.length);
  for (const rows of [[0], [1], LEAF]) {
    expect(Math.abs(leafOf({ p: 1, ...PAPER }, rows, 1e6))).toBeLessThanOrEqual(1);
  }
  expect([
    ...lp({ p: 1.5, ...PAPER })
      .bind(targets)
      .start(),
  ]).toEqual([0]);
});

test.each([1, 1.5, 3, 60, 500])('p = %d follows the units of the target, without overflow', (p) => {
  const all = [...values.keys()];
  const start = lp({ p }).bind(targets).start()[0];
  for (const unit of [1e-30, 1e-3, 1e30]) {
    expectClose(leafOf({ p }, all, unit) / unit, leafOf({ p }, all), 1e-9);
    const scaledTargets = targetsOf(
      'regression',
      values.map((value) => value * unit),
    );
    const objective = lp({ p }).bind(scaledTargets);
    const scaled = Float64Array.from(scores, (score) => score * unit);
    expectClose(objective.start()[0] / unit, start, 1e-9);
    expect(Number.isFinite(objective.value(scaled))).toBe(true);
    expect(objective.metric.evaluate(scaled, scaledTargets) / unit).toBeGreaterThan(1);
  }
});

test('the stopping rule is Eq. 17, on the centred target unless that is turned off', () => {
  const center = sum(values) / values.length;
  for (const [options, offset] of [
    [PAPER, 0],
    [{}, center],
  ]) {
    const objective = lp({ p: 3, ...options }).bind(targets);
    const limit = 1e-5 ** 1.5 * (sum(values.map((y) => Math.abs(y - offset) ** 3)) / values.length);
    const offBy = (share) => Float64Array.from(values, (y) => y + share * Math.cbrt(limit));
    expect(objective.isFinished(offBy(0.999))).toBe(true);
    expect(objective.isFinished(offBy(1.001))).toBe(false);
  }
  expect(lp({ lpTolerance: 0 }).bind(targets).isFinished).toBeUndefined();
});

test('a perfect fit has finite derivatives and a usable scale', () => {
  const objective = lp({ p: 4 }).bind(targets);
  const pairs = pairsOf(objective, values);
  expect(pairs.every((value) => value === 0)).toBe(true);
  expect(objective.hessianScale(pairs)).toBe(1);
});
