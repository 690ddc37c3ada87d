import { dataset, findLeaf } from '@coppice/core';
import { probitBoost, probitTree, sbpmt } from '@coppice/tree-learners';
import { describe, expect, test } from 'vitest';
import {
  askScikitLearn,
  expectClose,
  mean,
  sum,
  threeClasses,
  times,
  twoClasses,
  waves,
  wavesData,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { ProbitTerms } from '../src/sbpmt/probit.js';

const softplus = (x) => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)));
const density = (u) => Math.exp((-u * u) / 2) / Math.sqrt(2 * Math.PI);

/** Φ by Simpson's rule. */
function normalCdf(u) {
  if (u > 0) return 1 - normalCdf(-u);
  const heights = times(
    2001,
    (at) => density(u - at / 250) * (at % 2000 === 0 ? 1 : 2 + 2 * (at % 2)),
  );
  return sum(heights) / 750;
}

/** ProbitBoost as the paper describes it, with the scores summed step by step. */
function plainBoost(columns, signs, weights, steps) {
  let scores = signs.map(() => 0);
  for (let step = 0; step < steps; step++) {
    const ratios = scores.map((score, row) => density(score) / normalCdf(signs[row] * score));
    const z = scores.map((score, row) => signs[row] / (signs[row] * score + ratios[row]));
    const w = z.map((response, row) => (weights[row] * ratios[row] * signs[row]) / response);
    const average = (values) => sum(values.map((value, row) => w[row] * value)) / sum(w);
    const fits = columns.map((x) => {
      const [centre, level] = [average(x), average(z)];
      const slope =
        average(x.map((value, row) => (value - centre) * z[row])) /
        average(x.map((value) => (value - centre) ** 2));
      const fitted = x.map((value) => level + slope * (value - centre));
      return { fitted, error: average(fitted.map((value, row) => (value - z[row]) ** 2)) };
    });
    const [best] = fits.sort((first, second) => first.error - second.error);
    scores = scores.map((score, row) => score + best.fitted[row]);
  }
  return scores;
}

describe('the probit loss', () => {
  const termsAt = (margin) => ({ ...new ProbitTerms().evaluate(margin) });

  test('has the derivatives of its finite differences, and the known values at 0', () => {
    for (const margin of [-300, -20, -8, -7.99, -3.3, -2, -0.7, 0, 0.02, 1.1, 2, 4.6, 9, 12, 15]) {
      const [below, here, above] = [-1e-5, 0, 1e-5].map((gap) => termsAt(margin + gap));
      expect((below.loss - above.loss) / 2e-5 / here.ratio).toBeCloseTo(1, 6);
      expect((below.ratio - above.ratio) / 2e-5 / here.curvature).toBeCloseTo(1, 6);
    }
    const { loss, ratio, curvature } = termsAt(0);
    expectClose(
      [loss, curvature, ratio / curvature],
      [Math.LN2, 2 / Math.PI, Math.sqrt(Math.PI / 2)],
      1e-14,
    );
  });

  test('stays finite from -1000 to 1000, with a curvature from 0 to 1', () => {
    const all = times(20001, (at) => termsAt(at / 10 - 1000));
    expect(all.filter(({ loss, ratio }) => !(Number.isFinite(loss + ratio) && loss >= 0))).toEqual(
      [],
    );
    expect(all.filter(({ curvature }) => !(curvature >= 0 && curvature <= 1))).toEqual([]);
  });

  test("equals SciPy's, and ProbitBoost converges to its maximum-likelihood fit", (context) => {
    const margins = times(1500, (at) => at * 0.0337 - 30);
    const { features, score } = waves(300);
    const script = `
import numpy as np
from scipy import optimize, special, stats
design = np.array([[1] * len(job['score'])] + job['columns']).T
signs = np.sign(job['score'])
loss = lambda beta: -special.log_ndtr(signs * (design @ beta)).sum()
margins = np.array(job['margins'])
losses = np.where(margins > 0, -np.log1p(-stats.norm.sf(abs(margins))), -special.log_ndtr(margins))
result = {'losses': losses.tolist(), 'beta': optimize.minimize(loss, np.zeros(5), tol=1e-9).x.tolist()}`;
    const peer = askScikitLearn(context, script, {
      margins,
      score,
      columns: Object.values(features),
    });
    expectClose(
      margins.map((margin, at) => termsAt(margin).loss / peer.losses[at]),
      margins.map(() => 1),
      1e-11,
    );
    const learner = probitBoost({ steps: 2000, tolerance: 0 });
    const [{ intercept, coefficients }] = learner.fitSync(wavesData(300, 1, twoClasses)).formulas();
    expectClose([intercept, ...Object.values(coefficients)], peer.beta, 1e-5);
  });
});

describe('probitBoost', () => {
  test('folds the Newton steps of the best single columns, dense or mostly zero', () => {
    const { features, score } = waves(60);
    const { uniform } = seeded(2);
    const weight = score.map(() => 0.5 + uniform());
    const rare = features.b.map((value) => Math.max(value - 0.8, 0));
    for (const columns of [[features.a], [features.a, rare, features.c]]) {
      const data = dataset({ ...columns }, { target: score.map(twoClasses), weight });
      for (const steps of [1, 2, 6]) {
        const model = probitBoost({ steps, tolerance: 0 }).fitSync(data);
        const expected = plainBoost(columns, score.map(Math.sign), weight, steps);
        expectClose(model.predictMargins(data), expected, 1e-7);
        expectClose(
          model.predictProba(data),
          expected.flatMap((margin) => [normalCdf(-margin), normalCdf(margin)]),
          1e-7,
        );
      }
    }
  });

  test('never raises the loss, even with heavy tails and uneven weights', () => {
    for (let seed = 0; seed < 60; seed++) {
      const { normal, uniform } = seeded(seed);
      const columns = times(2, () => times(12, () => (normal() / normal()) ** 3));
      const target = times(12, (row) => row === 0 || (row > 1 && uniform() < 0.5));
      const weight = times(12, () => Math.exp(4 * normal()));
      const data = dataset({ ...columns }, { target, weight });
      const losses = times(12, (steps) => {
        const odds = probitBoost({ steps: steps + 1, tolerance: 0 })
          .fitSync(data)
          .predictRaw(data);
        return (
          sum(odds.map((value, row) => weight[row] * softplus(target[row] ? -value : value))) /
          sum(weight)
        );
      });
      expect(losses.filter((loss, at) => !(loss <= (losses[at - 1] ?? Math.LN2) + 1e-9))).toEqual(
        [],
      );
    }
  });
});

describe('probitTree', () => {
  const { features, score } = waves(400);
  const rowOf = (row) => Float64Array.from(Object.values(features), (cells) => cells[row]);
  const pick = (rows) =>
    Object.fromEntries(
      Object.entries(features).map(([name, cells]) => [name, rows.map((row) => cells[row])]),
    );

  test('is ProbitBoost in each leaf, and at depth 0 everywhere', () => {
    const data = wavesData(400, 1, twoClasses);
    expect(probitTree({ maxDepth: 0 }).fitSync(data).predictRaw(data)).toEqual(
      probitBoost().fitSync(data).predictRaw(data),
    );
    const model = probitTree({ maxDepth: 2, complexity: 0, steps: 5 }).fitSync(data);
    expect(model.formulas()).toHaveLength(4);
    for (const { leaf, intercept, coefficients } of model.formulas()) {
      const rows = [...score.keys()].filter((row) => findLeaf(model.trees[0], rowOf(row)) === leaf);
      const own = dataset(pick(rows), { target: rows.map((row) => score[row] > 0) });
      expectClose(
        model.predictMargins(own),
        probitBoost({ steps: 5 }).fitSync(own).predictMargins(own),
      );
      const byFormula = (row) =>
        intercept +
        sum(Object.entries(coefficients).map(([name, slope]) => slope * features[name][row]));
      expectClose(model.predictMargins(own), rows.map(byFormula));
    }
  });

  test('is pruned to the subtree of the fewest errors plus the price of its leaves', () => {
    const data = wavesData(400, 1, twoClasses);
    const errorsOf = (rows) =>
      Math.min(
        ...[true, false].map((side) => rows.filter((row) => score[row] > 0 === side).length),
      );
    const cheapest = (tree, node, rows, price, mayPrune) => {
      if (node < 0) return errorsOf(rows) + price;
      const isLeft = (row) => rowOf(row)[tree.feature[node]] <= tree.threshold[node];
      const below =
        cheapest(tree, tree.left[node], rows.filter(isLeft), price, mayPrune) +
        cheapest(
          tree,
          tree.right[node],
          rows.filter((row) => !isLeft(row)),
          price,
          mayPrune,
        );
      return mayPrune ? Math.min(below, errorsOf(rows) + price) : below;
    };
    const treeOf = (complexity) => probitTree({ complexity, steps: 1 }).fitSync(data).trees[0];
    const rows = [...score.keys()];
    for (const complexity of [0.01, 0.05]) {
      const price = complexity * errorsOf(rows);
      expect(treeOf(complexity).feature.length).toBeLessThan(treeOf(0).feature.length);
      expect(cheapest(treeOf(complexity), 0, rows, price, false)).toBeCloseTo(
        cheapest(treeOf(0), 0, rows, price, true),
        9,
      );
    }
  });

  test('takes each of three classes against the rest, in its own tree or in one', () => {
    const data = wavesData(400, 1, threeClasses);
    const model = probitTree().fitSync(data);
    const margins = model.predictMargins(data);
    model.classes.forEach((label, output) => {
      const alone = probitTree().fitSync(
        wavesData(400, 1, (value) => threeClasses(value) === label),
      );
      expect(margins.filter((_, cell) => cell % 3 === output)).toEqual(alone.predictMargins(data));
    });
    const chances = Array.from(margins.subarray(0, 3), normalCdf);
    expectClose(
      model.predictProba(data).subarray(0, 3),
      chances.map((chance) => chance / sum(chances)),
      1e-7,
    );
    const { trees } = probitTree({ multiclass: 'oneTree' }).fitSync(data);
    expect(trees[2].threshold).toEqual(trees[0].threshold);
    expect(model.trees[2].threshold).not.toEqual(model.trees[0].threshold);
  });

  test('takes whole weights as repeated rows', () => {
    const { integer } = seeded(5);
    const weight = score.map(() => 1 + integer(3));
    const copies = [...score.keys()].flatMap((row) => times(weight[row], () => row));
    const learner = probitTree({ maxDepth: 2, minSplitRows: 2, minLeafRows: 1, steps: 10 });
    const repeated = learner.fitSync(
      dataset(pick(copies), { target: copies.map((row) => score[row] > 0) }),
    );
    const weighted = learner.fitSync(wavesData(400, 1, twoClasses, { weight }));
    expectClose(weighted.predictMargins(features), repeated.predictMargins(features));
  });
});

describe('sbpmt', () => {
  const weak = { count: 1, rowSample: 1, maxDepth: 1, steps: 2 };

  test('with one member, one round and all rows is one tree', () => {
    const data = wavesData(300, 1, threeClasses);
    const probes = waves(300, 2).features;
    const model = sbpmt({ count: 1, rounds: 1, rowSample: 1 }).fitSync(data);
    expect(model.predict(probes)).toEqual(probitTree().fitSync(data).predict(probes));
  });

  test.each([
    [true, twoClasses],
    [false, twoClasses],
    [true, threeClasses],
  ])('reweights as the paper does (half step %s, case %#)', (halfStep, toClass) => {
    const { features, score } = waves(300);
    const target = score.map(toClass);
    const [boosted] = sbpmt({ ...weak, halfStep }).fitSync(dataset(features, { target })).members;
    const others = new Set(target).size - 1;
    const wrongOf = (model) =>
      model.predict(features).map((label, row) => Number(label !== target[row]));
    const errorOf = (wrong, weights) =>
      sum(wrong.map((value, row) => value * weights[row])) / sum(weights);
    let weight = target.map(() => 1);
    let bound = 1;
    expect(boosted.members).toHaveLength(5);
    boosted.members.forEach((member, round) => {
      const own = probitTree({ maxDepth: 1, steps: 2 }).fitSync(
        dataset(features, { target, weight }),
      );
      expectClose(member.predictMargins(features), own.predictMargins(features));
      const wrong = wrongOf(member);
      const error = errorOf(wrong, weight);
      const say = (halfStep ? 0.5 : 1) * Math.log((1 - error) / error) + Math.log(others);
      expect(boosted.weights[round]).toBeCloseTo(say, 9);
      weight = weight.map((value, row) => value * Math.exp(boosted.weights[round] * wrong[row]));
      const after = halfStep ? Math.sqrt(error) / (Math.sqrt(error) + Math.sqrt(1 - error)) : 0.5;
      if (others === 1) expect(errorOf(wrong, weight)).toBeCloseTo(after, 9);
      bound *= 2 * Math.sqrt(error * (1 - error));
    });
    if (!halfStep) expect(mean(wrongOf(boosted))).toBeLessThanOrEqual(bound);
  });

  test('is a plain vote of members on 70% of the rows, and a tie goes to the first class', () => {
    const probes = waves(200, 2).features;
    const model = sbpmt({ count: 2, rounds: 2 }).fitSync(wavesData(205, 1, twoClasses));
    const [first, second] = model.members.map((member) => member.predict(probes));
    expect(first).not.toEqual(second);
    expect(model.predict(probes)).toEqual(first.map((label, row) => label && second[row]));
    expect(sum(model.members[0].members[0].trees[0].leafCover)).toBe(143);
  });

  test('ignores the units and offsets of features', () => {
    const { features, score } = waves(300);
    const probes = waves(300, 2).features;
    const moved = ({ a, b, c, d }) => ({
      a: a.map((value) => 1000 * value + 1e9),
      b: b.map((value) => 1e-200 * value),
      c: c.map((value) => 1e200 * value),
      d: d.map((value) => value - 50),
    });
    const fitted = (table) =>
      sbpmt({ count: 3 }).fitSync(dataset(table, { target: score.map(twoClasses) }));
    expect(fitted(moved(features)).predictProba(moved(probes))).toEqual(
      fitted(features).predictProba(probes),
    );
  });
});
