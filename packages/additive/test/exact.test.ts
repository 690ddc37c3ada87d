import { componentwise } from '@coppice/additive';
import { dataset } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { describe, expect, test } from 'vitest';
import { expectClose, mean, sum, times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import {
  apply,
  boost,
  degreesOf,
  hatMatrix,
  inner,
  linearLearner,
  perLevelLearners,
  plus,
  product,
  ridgeLearner,
  solve,
  splineLearner,
  transpose,
} from './oracle.js';

const KNOTS = 6;
const EXACT = { knots: KNOTS, spacing: 'equal', binning: false, scaleByCurvature: false };

/** Five numbers, so that four share a pass; one mostly at its minimum; and two categories. */
function table(rowCount, seed) {
  const { uniform, normal, integer } = seeded(seed);
  const [a, b, c, d, e] = times(5, () => times(rowCount, () => 4 * uniform() - 2));
  const rare = times(rowCount, () => (uniform() < 0.25 ? 1 + 3 * uniform() : 0));
  const town = times(rowCount, () => `town ${integer(8)}`);
  const shop = times(rowCount, () => `shop ${uniform() < 0.75 ? 0 : integer(9)}`);
  const y = a.map(
    (_, row) =>
      Math.sin(2 * a[row]) +
      b[row] ** 2 / 2 +
      rare[row] / 2 +
      Number(town[row] < 'town 3') +
      normal(),
  );
  return { features: { a, b, c, d, e, rare, town, shop }, y };
}

const ROWS = 70;
const { features, y } = table(ROWS, 1);
const names = Object.keys(features);
const weights = times(ROWS, (row) => 1 + (row % 3));
const weightedMean = (values) => inner(values, weights) / sum(weights);
const isText = (column) => typeof column[0] === 'string';
const learnerOf = (column) =>
  isText(column) ? ridgeLearner(column) : splineLearner(column, KNOTS);
const hatsOf = (columns) => Object.values(columns).map((it) => hatMatrix(learnerOf(it), weights));
const hats = hatsOf(features);
const squaredLoss = {
  weights,
  start: y.map(() => weightedMean(y)),
  residualsAt: (scores) => plus(y, scores, -1),
};

function fit(options, columns = features, target = y, fitOptions = {}) {
  const data = dataset(columns, { target, weight: weights });
  return componentwise({ ...EXACT, ...options }).fitSync(data, { threads: 1, ...fitOptions });
}

const selectedBy = (model, key = 'feature') =>
  model.selectionTrace().map((entry) => names.indexOf(entry[key]));

describe('one learner', () => {
  /** Column k of the hat matrix is one full step towards the k-th unit vector, from 0. */
  function observedHat(column, options) {
    const learner = componentwise({ ...EXACT, ...options, rounds: 1, learningRate: 1 });
    const responses = times(ROWS, (unit) => {
      const target = times(ROWS, (row) => Number(row === unit));
      const data = dataset({ column }, { target, weight: weights, baseScore: y.map(() => 0) });
      const model = learner.fitSync(data, { task: 'regression', threads: 1 });
      return [...model.predictRaw({ column }, { baseScore: 0 })];
    });
    return transpose(responses);
  }

  test.each([
    ['a', 'residual', 5],
    ['rare', 'trace', 3.5],
    ['town', 'residual', 4],
    ['shop', 'trace', 2.5],
  ])('on %s has %s degrees of freedom of %d', (name, freedomMeasure, degreesOfFreedom) => {
    const hat = observedHat(features[name], { freedomMeasure, degreesOfFreedom });
    expect(degreesOf(hat, freedomMeasure)).toBeCloseTo(degreesOfFreedom, 6);
    const expected = hatMatrix(
      learnerOf(features[name]),
      weights,
      degreesOfFreedom,
      freedomMeasure,
    );
    expectClose(hat.flat(), expected.flat(), 1e-7);
  });

  test.each([
    ['a spline of three values', times(ROWS, (row) => row % 3), 5, 3],
    ['a category of two levels', times(ROWS, (row) => `level ${row % 2}`), 5, 2],
    ['a spline asked for less than a line', features.a, 1, 2],
  ])('has the nearest freedom that it can, as %s', (_, column, degreesOfFreedom, expected) => {
    expect(degreesOf(observedHat(column, { degreesOfFreedom }))).toBeCloseTo(expected, 6);
  });

  test('has basis rows that sum to 1: it reproduces a constant', () => {
    const hat = observedHat(features.b, { knots: 20 });
    expectClose(
      hat.map(sum),
      times(ROWS, () => 1),
    );
  });

  test('leaves the residual (I − νH)^M (y − mean)', () => {
    let residuals = squaredLoss.residualsAt(squaredLoss.start);
    for (let round = 0; round < 30; round++)
      residuals = plus(residuals, apply(hats[0], residuals), -0.05);
    const model = fit({ rounds: 30, scaleByCurvature: true }, { a: features.a });
    expectClose(plus(y, model.predictRaw(features), -1), residuals, 1e-7);
  });
});

describe('plain boosting', () => {
  test.each([false, true])('matches brute force, with binning %s', (binning) => {
    const expected = boost({ ...squaredLoss, hats, rounds: 60, rate: 0.3 });
    const model = fit({ rounds: 60, learningRate: 0.3, binning });
    expect(new Set(expected.selected).size).toBeGreaterThan(5);
    expect(selectedBy(model)).toEqual(expected.selected);
    expectClose(model.predictRaw(features), expected.scores, 1e-7);
  });

  test('with bins equals the dense fit on values rounded to the design points', () => {
    const bins = 12;
    const round = (column) => {
      const low = Math.min(...column);
      const width = (Math.max(...column) - low) / (bins - 1);
      return column.map((value) => low + width * Math.round((value - low) / width));
    };
    const entries = Object.entries(features).map(([name, it]) => [
      name,
      isText(it) ? it : round(it),
    ]);
    const rounded = Object.fromEntries(entries);
    const expected = boost({ ...squaredLoss, hats: hatsOf(rounded), rounds: 40, rate: 0.3 });
    const model = fit({ rounds: 40, learningRate: 0.3, binning: true, bins });
    expect(selectedBy(model)).toEqual(expected.selected);
    expectClose(model.predictRaw(rounded), expected.scores, 1e-7);
  });

  test('with a learner per level picks the level that brute force picks', () => {
    const levels = [...new Set(features.town)];
    const levelHats = perLevelLearners(features.town).map((it) => hatMatrix(it, weights));
    const expected = boost({ ...squaredLoss, hats: levelHats, rounds: 12, rate: 0.3 });
    const options = { rounds: 12, learningRate: 0.3, categoryLearner: 'perLevel' };
    const model = fit(options, { town: features.town });
    const picked = model.selectionTrace().map((entry) => entry.levels);
    expect(picked).toEqual(expected.selected.map((level) => [levels[level]]));
    expectClose(model.predictRaw(features), expected.scores);
  });

  test('of lines matches brute force, and ends at least squares', () => {
    const { a, b, rare } = features;
    const lines = [a, b, rare].map((column) => hatMatrix(linearLearner(column), weights));
    const boosted = (rounds) =>
      fit({ rounds, learningRate: 0.5, numberLearner: 'linear' }, { a, b, rare });
    const early = boost({ ...squaredLoss, hats: lines, rounds: 5, rate: 0.5 });
    expectClose(boosted(5).predictRaw(features), early.scores);
    const design = a.map((_, row) => [1, a[row], b[row], rare[row]]);
    const weighted = transpose(design.map((row, at) => row.map((it) => it * weights[at])));
    const slopes = solve(product(weighted, design), transpose([apply(weighted, y)])).flat();
    expectClose(boosted(300).predictRaw(features), apply(design, slopes), 1e-7);
  });

  test('divides a step by the curvature along it', () => {
    const counts = y.map((value) => Math.round(50 + 8 * value));
    const options = { rounds: 2, learningRate: 0.5, loss: 'poisson', scaleByCurvature: true };
    let scores = counts.map(() => Math.log(weightedMean(counts)));
    for (let round = 0; round < 2; round++) {
      const means = scores.map(Math.exp);
      const step = apply(hats[0], plus(counts, means, -1));
      const squares = step.map((value, row) => weights[row] * value * value);
      scores = plus(scores, step, (0.5 * sum(squares)) / inner(squares, means));
    }
    expectClose(fit(options, { a: features.a }, counts).predictRaw(features), scores, 1e-7);
  });
});

describe('accelerated boosting', () => {
  const accelerated = { optimizer: 'accelerated', momentum: 0.2, learningRate: 0.3 };

  test('begins with the round of plain boosting', () => {
    const plain = fit({ rounds: 1, learningRate: 0.3 });
    expectClose(
      fit({ ...accelerated, rounds: 1 }).predictRaw(features),
      plain.predictRaw(features),
    );
  });

  const labels = y.map((value) => value > mean(y));
  const share = weightedMean(labels.map(Number));
  const logisticLoss = {
    weights,
    start: y.map(() => Math.log(share / (1 - share))),
    residualsAt: (scores) => scores.map((score, row) => labels[row] - 1 / (1 + Math.exp(-score))),
  };
  test.each([
    ['squared', squaredLoss, y],
    ['logistic', logisticLoss, labels],
  ])('matches the dense algorithm for 20 rounds of %s loss', (_, loss, target) => {
    const expected = boost({ ...loss, hats, rounds: 20, rate: 0.3, momentum: 0.2 });
    const model = fit({ ...accelerated, rounds: 20 }, features, target);
    expect(selectedBy(model)).toEqual(expected.selected);
    expect(selectedBy(model, 'momentumFeature')).toEqual(expected.corrected);
    expectClose(model.predictRaw(features), expected.scores, 1e-7);
  });
});

describe('with validation rows', () => {
  const held = table(100, 2);
  const validation = dataset(held.features, { target: held.y });
  const fast = { momentum: 0.2, learningRate: 0.3 };

  test('the hybrid is accelerated until the fifth rise running, and plain from there', () => {
    const whole = fit({ ...fast, optimizer: 'accelerated', rounds: 60 }, features, y, {
      validation,
    });
    const curve = [...whole.history['validation.rmse']];
    const hasRisen = (at) =>
      times(5, (back) => curve[at - back] > curve[at - back - 1]).every(Boolean);
    const switchRound = 1 + curve.findIndex((_, at) => hasRisen(at));
    expect(switchRound).toBeGreaterThan(5);

    const hybrid = fit({ ...fast, optimizer: 'hybrid', rounds: 60 }, features, y, { validation });
    expect(hybrid.settings).toMatchObject({ rounds: 60, acceleratedRounds: switchRound });
    const history = [...hybrid.history['validation.rmse']];
    expect(history.slice(0, switchRound)).toEqual(curve.slice(0, switchRound));
    const first = boost({ ...squaredLoss, hats, rounds: switchRound, rate: 0.3, momentum: 0.2 });
    const rest = { ...squaredLoss, hats, start: first.scores, rounds: 60 - switchRound, rate: 0.3 };
    const second = boost(rest);
    expect(selectedBy(hybrid)).toEqual([...first.selected, ...second.selected]);
    expectClose(hybrid.predictRaw(features), second.scores, 1e-7);
  });

  test.each(['plain', 'accelerated', 'hybrid'])(
    'a %s model has the tracked scores',
    (optimizer) => {
      const options = {
        optimizer,
        learningRate: 0.3,
        rounds: 300,
        earlyStopping: 10,
        binning: true,
        bins: 9,
      };
      const gappy = {
        ...held.features,
        a: held.features.a.map((it, row) => (row % 5 ? it : null)),
      };
      const gappyValidation = dataset(gappy, { target: held.y });
      const model = fit(options, features, y, { validation: gappyValidation });
      const { rounds } = model.settings;
      expect(rounds).toBeLessThan(290);
      expect(model.selectionTrace()).toHaveLength(rounds);
      const tracked = model.history['validation.rmse'][rounds - 1];
      expect(evaluate(model, gappyValidation).rmse).toBeCloseTo(tracked, 10);
    },
  );
});

test('after the switch, the hybrid fits all rows', () => {
  const { a, b } = features;
  const lines = { numberLearner: 'linear', learningRate: 0.5, rounds: 400 };
  const hybrid = fit({ ...lines, optimizer: 'hybrid', momentum: 0.3, switchPatience: 2 }, { a, b });
  expect(hybrid.settings.acceleratedRounds).toBeLessThan(200);
  expectClose(hybrid.predictRaw(features), fit(lines, { a, b }).predictRaw(features), 1e-7);
});

test('the finest bins, too many for columns to share a pass, give nearly the unbinned fit', () => {
  const { uniform } = seeded(4);
  const [first, second] = times(2, () => times(66000, uniform));
  const data = dataset({ first, second }, { target: first.map((x, row) => x * x - second[row]) });
  const [binned, unbinned] = [true, false].map((binning) =>
    componentwise({ rounds: 4, learningRate: 1, bins: 65000, binning })
      .fitSync(data, { threads: 1 })
      .predictRaw({ first: [0.1, 0.9], second: [0.3, 0.7] }),
  );
  expectClose(binned, unbinned, 1e-5);
});
