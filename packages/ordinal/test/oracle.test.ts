// The method against the paper's quadratic model, written out as one dense system.

import { dataset, deriveSeed, uniformAt } from '@coppice/core';
import { ordinal } from '@coppice/ordinal';
import { describe, expect, test } from 'vitest';
import { expectClose, sum, times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { bestSplit, rowsByLeaf, solveDense } from '../../../test/support/splits.js';
import { bestRate, solveJointStep } from '../src/joint-step.js';
import { pickByHessian } from '../src/rebinning.js';

const { uniform, normal, integer } = seeded(1);
const a = times(140, () => integer(12));
const b = times(140, () => (uniform() < 0.2 ? Number.NaN : integer(6)));
const grades = a.map((value, row) =>
  Math.min(Math.max(Math.floor(value / 4 + (b[row] || 5) / 4 + 0.7 * normal() - 0.5), 0), 3),
);
const weights = times(140, () => 0.5 + uniform());
const data = dataset({ a, b }, { target: grades, weight: weights });
const all = [...a.keys()];
const L2 = 1.5;
const SMALL = { minLeafRows: 5, l2: L2, learningRate: 1 };

const sigmoid = (x) => 1 / (1 + Math.exp(-x));
const bound = (gap) => (Math.abs(gap) < 1e-9 ? 0.25 : Math.tanh(gap / 2) / (2 * gap));
const dot = (first, second) => sum(first.map((value, index) => value * second[index]));

function stateOf(model) {
  return { scores: model.predictRaw(data), thresholds: [...model.thresholdPath.slice(-3)] };
}

/** The loss after the leaves and then the thresholds move by `step`. */
function lossAfter({ scores, thresholds }, groups, step) {
  const rowLoss = (row, leaf) =>
    sum(
      thresholds.map((threshold, k) => {
        const gap = scores[row] + step[leaf] - threshold - step[groups.length + k];
        return weights[row] * Math.log1p(Math.exp(grades[row] > k ? -gap : gap));
      }),
    );
  return sum(groups.flatMap((rows, leaf) => rows.map((row) => rowLoss(row, leaf))));
}

/** The gradient and the majorised Hessian by the leaves and the thresholds. */
function quadratic({ scores, thresholds }, groups, trueBound = false) {
  const size = groups.length + thresholds.length;
  const gradient = times(size, () => 0);
  const hessian = times(size, (row) =>
    times(size, (column) => L2 * (row === column && row < groups.length)),
  );
  for (const [leaf, rows] of groups.entries()) {
    for (const row of rows) {
      thresholds.forEach((threshold, k) => {
        const [gap, at, weight] = [scores[row] - threshold, groups.length + k, weights[row]];
        gradient[leaf] += weight * (sigmoid(gap) - (grades[row] > k));
        gradient[at] -= weight * (sigmoid(gap) - (grades[row] > k));
        hessian[leaf][leaf] += weight * bound(gap);
        hessian[at][at] += weight * bound(gap);
        hessian[leaf][at] -= weight * (trueBound ? bound(gap) : sigmoid(gap) * sigmoid(-gap));
        hessian[at][leaf] = hessian[leaf][at];
      });
    }
  }
  if (groups.flat().length === 0) return { gradient, hessian };
  const step = solveDense(hessian, gradient).map((value) => -value);
  return { gradient, hessian, step, score: -dot(gradient, step) };
}

/** What a step adds to each leaf's distance from each threshold: all that a common shift leaves. */
const movesOf = (step) =>
  step.slice(0, -3).flatMap((value) => step.slice(-3).map((shift) => value - shift));

function lastRound(model) {
  const before = stateOf(model.atRound(model.rounds - 1));
  const tree = model.ensemble.trees.at(-1);
  const leaves = model.ensemble
    .predictLeaves(data)
    .filter((_, at) => at % model.rounds === model.rounds - 1);
  const shifts = stateOf(model).thresholds.map((threshold, k) => threshold - before.thresholds[k]);
  return { before, tree, groups: rowsByLeaf(leaves), step: [...tree.leafValues, ...shifts] };
}

test("the oracle's gradient and mixed derivatives are those of the loss", () => {
  const { before, groups } = lastRound(
    ordinal({ ...SMALL, rounds: 2, maxLeaves: 2 }).fitSync(data),
  );
  const { gradient, hessian } = quadratic(before, groups);
  const at = (...moves) =>
    lossAfter(
      before,
      groups,
      times(5, (index) => 1e-3 * sum(moves.map(([which, sign]) => sign * (which === index)))),
    );
  expectClose(
    gradient,
    times(5, (index) => (at([index, 1]) - at([index, -1])) / 2e-3),
    1e-5,
  );
  expectClose([sum(gradient)], [0]);
  const mixed =
    (at([0, 1], [3, 1]) - at([0, 1], [3, -1]) - at([0, -1], [3, 1]) + at([0, -1], [3, -1])) / 4e-6;
  expectClose([hessian[0][3]], [mixed], 1e-5);
});

describe.each([false, true])('with trueBound %s', (trueBound) => {
  test.each(['fast', 'coupled'])('the %s gain ends in the dense joint step', (splitGain) => {
    const model = ordinal({ ...SMALL, rounds: 3, maxLeaves: 5, splitGain, trueBound }).fitSync(
      data,
    );
    const { before, groups, step } = lastRound(model);
    expectClose(movesOf(step), movesOf(quadratic(before, groups, trueBound).step));
  });

  test('the coupled root split is the best, and all gains add up to the fall of the model', () => {
    const model = ordinal({
      ...SMALL,
      rounds: 2,
      maxLeaves: 6,
      splitGain: 'coupled',
      trueBound,
    }).fitSync(data);
    const { before, groups, tree } = lastRound(model);
    const scoreOf = (parts) => quadratic(before, parts, trueBound).score;
    const best = bestSplit([a, b], all, scoreOf, 5);
    expectClose([tree.feature[0], tree.gain[0]], [best.feature, best.score - scoreOf([all])]);
    expect(tree.gain.length).toBe(5);
    expectClose([sum(tree.gain)], [scoreOf(groups) - scoreOf([all])]);
  });
});

test('the fast root split is the best with the thresholds held still', () => {
  const { before, tree } = lastRound(ordinal({ ...SMALL, rounds: 2, maxLeaves: 2 }).fitSync(data));
  const scoreOf = (parts) => {
    const { gradient, hessian } = quadratic(before, parts);
    return sum(parts.map((_, leaf) => gradient[leaf] ** 2 / hessian[leaf][leaf]));
  };
  expectClose(tree.gain, [bestSplit([a, b], all, scoreOf, 5).score - scoreOf([all])], 1e-7);
});

test('the start has no gradient, and gives the shares of the classes', () => {
  const model = ordinal({ rounds: 0 }).fitSync(data);
  expectClose(quadratic(stateOf(model), [all]).gradient, [0, 0, 0, 0]);
  const shares = times(
    4,
    (grade) =>
      dot(
        weights,
        grades.map((it) => +(it === grade)),
      ) / sum(weights),
  );
  expectClose(model.predictProba(data).slice(0, 4), shares);
});

test('under the true bound the training loss never rises, and the history holds that loss', () => {
  const model = ordinal({ ...SMALL, rounds: 40, trueBound: true, trainingHistory: true }).fitSync(
    data,
  );
  const losses = model.history['train.allThreshold'];
  expect(losses.every((loss, round) => !(loss > losses[round - 1]))).toBe(true);
  expectClose(losses.slice(-1), [lossAfter(stateOf(model), [all], [0, 0, 0, 0]) / sum(weights)]);
});

describe('the held-out rows', () => {
  const isHeld = (row) => uniformAt(deriveSeed(0, 'holdOut'), row) < 0.3;
  const side = (groups, held) => groups.map((rows) => rows.filter((row) => isHeld(row) === held));
  const options = { ...SMALL, holdOut: 0.3, maxLeaves: 12, minLeafRows: 3 };

  test('set the rate to the best for their quadratic model', () => {
    const { before, groups, step } = lastRound(
      ordinal({ ...options, rounds: 1, adaptiveRate: true }).fitSync(data),
    );
    const full = quadratic(before, side(groups, false)).step;
    const { gradient, hessian } = quadratic(before, side(groups, true));
    const rate =
      -dot(gradient, full) /
      dot(
        full,
        hessian.map((row) => dot(row, full)),
      );
    expect(rate).toBeLessThan(1);
    expectClose(
      movesOf(step),
      movesOf(full).map((move) => rate * move),
    );
  });

  test('end training at a rate of 0', () => {
    const model = ordinal({ ...options, rounds: 500, adaptiveRate: true }).fitSync(data);
    expect(model.rounds).toBeLessThan(100);
    expect(model.ensemble.trees.at(-1).leafValues.every((value) => value === 0)).toBe(true);
  });

  test('give a rate of 1 when they are the fitted rows', () => {
    const draw = (make) => Float64Array.from(times(3, make));
    const leaves = times(4, () => ({
      gradients: draw(normal),
      mixed: draw(uniform),
      bounds: draw(() => 1 + uniform()),
    }));
    expectClose([bestRate(leaves, solveJointStep(leaves, L2), L2)], [1]);
  });

  test('prune exactly the pairs of leaves that they do not gain by', () => {
    const fit = (pruneTolerance) =>
      lastRound(ordinal({ ...options, rounds: 1, prune: true, pruneTolerance }).fitSync(data));
    const whole = fit(1e9);
    const shifts = quadratic(whole.before, side(whole.groups, false)).step.slice(-3);
    const heldLoss = (rows) => {
      const [fitted, held] = [false, true].map((it) => quadratic(whole.before, side([rows], it)));
      const slope = ({ gradient, hessian }) => gradient[0] + dot(hessian[0].slice(1), shifts);
      const value = -slope(fitted) / fitted.hessian[0][0];
      return slope(held) * value + ((held.hessian[0][0] - L2) * value ** 2) / 2;
    };
    const leavesUnder = (node) => {
      if (node < 0) return [whole.groups[~node]];
      const parts = [whole.tree.left[node], whole.tree.right[node]].flatMap(leavesUnder);
      const merges = parts.length === 2 && sum(parts.map(heldLoss)) > heldLoss(parts.flat());
      return merges ? [parts.flat().sort((first, second) => first - second)] : parts;
    };
    const pruned = fit(0);
    expect(pruned.groups.length).toBeLessThan(whole.groups.length);
    expect(pruned.groups).toEqual(leavesUnder(0));
    expectClose(
      movesOf(pruned.step),
      movesOf(quadratic(pruned.before, side(pruned.groups, false)).step),
    );
    expect(fit(-1e9).groups.length).toBe(1);
  });
});

test('rows are picked for the bins in proportion to their Hessians', () => {
  expect([...pickByHessian(Float64Array.of(9, 1, 9, 0, 9, 3, 9, 2), 6)]).toEqual([
    0, 2, 2, 2, 3, 3,
  ]);
});
