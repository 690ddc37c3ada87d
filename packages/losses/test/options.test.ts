import { resolveOptions } from '@coppice/core';
import * as losses from '@coppice/losses';
import { describe, expect, test } from 'vitest';
import { seeded } from '../../../test/support/random.js';
import { expectClose, pairsOf, targetsOf, times } from './support.js';

const { normal, uniform } = seeded(4);
const regression = (rows, extra) => targetsOf('regression', rows, extra);
const twoClasses = targetsOf('classification', [0, 0, 0, 1], { classes: ['no', 'yes'] });
const threeClasses = targetsOf('classification', [0, 1, 2, 2], { classes: [5, 70, 9000] });
const ranking = (rows) => targetsOf('ranking', rows, { groupStarts: [0, rows.length] });

test.each([
  [losses.poisson(), regression([1, 0, -2]), /at least 0, but row 2 has -2/],
  [
    losses.tweedie(),
    regression([
      [1, 1],
      [1, -1],
    ]),
    /"y1" must be at least 0, but row 1/,
  ],
  [losses.gamma(), { ...regression([1, 0]), sourceRows: [3, 9] }, /above 0, but row 9 has 0/],
  [
    losses.logistic(),
    targetsOf('multilabel', [
      [0, 1],
      [2, 0],
    ]),
    /0 or 1, but row 1 has 2/,
  ],
  [losses.logistic(), threeClasses, /two classes.*5, 70, 9000/],
  [losses.cox(), regression([1, 2]), /two targets/],
  [
    losses.cox(),
    regression([
      [1, 1],
      [2, 3],
    ]),
    /row 1 has 3/,
  ],
  [losses.cox(), regression([[-1, 1]]), /row 0 has -1/],
  [
    losses.cox(),
    regression([
      [1, 0],
      [2, 0],
    ]),
    /no event/,
  ],
  [losses.lambdaMart(), ranking([1, -1]), /row 1 has -1/],
  [losses.lambdaMart(), ranking([1, 500]), /linear.*row 1 has 500/],
  [losses.lp(), regression([[1, 2]]), /one target/],
])('targets outside the domain are refused: %#', (loss, targets, message) => {
  const error = { code: 'INVALID_TARGET', message: expect.stringMatching(message) };
  expect(() => loss.bind(targets)).toThrow(expect.objectContaining(error));
});

test('bad options are refused by name', () => {
  expect(() => losses.quantile({ level: 1 })).toThrow(/"level" of quantile.*below 1/);
  expect(() => losses.huber({ delta: 0 })).toThrow(/"delta"/);
  expect(() => losses.tweedie({ power: 2 })).toThrow(/"power"/);
  expect(() => losses.lp({ p: 0.5 })).toThrow(/"p"/);
  expect(() => losses.poisson({ power: 1 })).toThrow(/no option "power"/);
  for (const classWeights of ['auto', { a: -1 }, [1, 2], new Map([['a', 2]])]) {
    expect(() => losses.softmax({ classWeights })).toThrow(/"classWeights"/);
  }
});

test('a count that is always 0 starts near 0', () => {
  expect(
    Math.exp(
      losses
        .poisson()
        .bind(regression([0, 0]))
        .start()[0],
    ),
  ).toBeLessThan(1e-12);
});

describe('class weights', () => {
  test('balanced weights come from the training rows, for validation rows too', () => {
    const loss = losses.logistic({ classWeights: 'balanced' });
    expectClose(loss.bind(twoClasses).start()[0], 0);
    const validation = targetsOf('classification', [0, 1], { classes: ['no', 'yes'] });
    const { derivatives, metric } = loss.bind(validation, twoClasses);
    expect([...derivatives.formula.weights]).toEqual([2 / 3, 2]);
    const measured = metric.evaluate(Float64Array.of(0.9, 0.1, 0.8, 0.2), validation);
    expectClose(measured, -(Math.log(0.9) + 3 * Math.log(0.2)) / 4);
  });

  test('an object weighs by label, and a label that is no class is refused', () => {
    const objective = losses.softmax({ classWeights: { 70: 4 } }).bind(threeClasses);
    expect([...objective.derivatives.formula.weights]).toEqual([1, 4, 1, 1]);
    expect(() => losses.softmax({ classWeights: { 7: 4 } }).bind(threeClasses)).toThrow(/"7"/);
  });

  test("with several labels, it weighs a label's positive rows", () => {
    const targets = targetsOf('multilabel', [
      [0, 1],
      [1, 0],
    ]);
    const objective = losses.logistic({ classWeights: { y1: 3 } }).bind(targets);
    expectClose(objective.start()[0], 0);
    expectClose(objective.start()[1], Math.log(3));
    const measured = objective.metric.evaluate(Float64Array.of(0.5, 0.2, 0.5, 0.5), targets);
    expectClose(measured, -(Math.log(0.5) + Math.log(0.2)) / 2);
  });
});

test('the default loss follows the task, and says what it chose', () => {
  const chosen = (targets) => losses.defaultLoss().bind(targets).settings.loss;
  const tables = [regression([1, 2]), twoClasses, threeClasses, ranking([0, 1])];
  expect(tables.map(chosen)).toEqual(['squaredError', 'logistic', 'softmax', 'lambdaMart']);
  expect(chosen(targetsOf('multilabel', [[0, 1]]))).toBe('logistic');
  const weighted = losses.defaultLoss({ classWeights: 'balanced' });
  expect(() => weighted.bind(regression([1, 2]))).toThrow(/needs classes/);
});

describe('flat options', () => {
  const { LOSS_OPTIONS, lossFromOptions } = losses;

  test.each(LOSS_OPTIONS.loss.choices)('%s is rebuilt from its own settings', (name) => {
    const loss = lossFromOptions(resolveOptions('test', LOSS_OPTIONS, { loss: name }));
    expect(loss.name).toBe(name);
    const flat = resolveOptions('test', LOSS_OPTIONS, { loss: name, ...loss.settings });
    expect(lossFromOptions(flat).settings).toEqual(loss.settings);
  });

  test('parameters reach their loss, and no other', () => {
    const options = { loss: 'quantile', quantileLevel: 0.9, rounds: 5 };
    expect(lossFromOptions(options).settings).toEqual({ quantileLevel: 0.9 });
    expect(() => lossFromOptions({ ...options, p: 2 })).toThrow(/"p" is for the loss lp/);
    expect(() => lossFromOptions({ huberDelta: 1 })).toThrow(/"loss" is not set/);
    expect(lossFromOptions({ classWeights: 'balanced' }).settings.classWeights).toBe('balanced');
  });
});

describe("a user's loss", () => {
  const squared = {
    name: 'mine',
    value: (score, target) => (score - target) ** 2 / 2,
    derivatives(score, target, result) {
      result.gradient = score - target;
      result.hessian = 1;
    },
  };

  test.each([0, 500, 1e9])('gives the bits of squared error, with targets near %d', (offset) => {
    const weights = times(300, uniform);
    const targets = regression(
      times(300, () => offset + normal()),
      { weights },
    );
    const scores = times(300, normal);
    const [mine, builtIn] = [losses.pointwiseLoss(squared), losses.squaredError()].map((loss) =>
      loss.bind(targets),
    );
    expect(mine.start()).toEqual(builtIn.start());
    expect(pairsOf(mine, scores)).toEqual(pairsOf(builtIn, scores));
  });

  test.each([1e-6, 3, 1e8])('finds its own start under an exp link, at a mean of %d', (mean) => {
    const loss = losses.pointwiseLoss({
      name: 'counts',
      link: 'exp',
      value: (score, target) => Math.exp(score) - target * score,
      derivatives(score, target, result) {
        result.gradient = Math.exp(score) - target;
        result.hessian = Math.exp(score);
      },
    });
    const targets = regression([0, mean, 2 * mean]);
    const objective = loss.bind(targets);
    expectClose(objective.start()[0], Math.log(mean), 1e-9);
    const measured = objective.metric.evaluate(Float64Array.of(1, 2, 3), targets);
    expectClose(measured, objective.value(Float64Array.of(1, 2, 3).map(Math.log)));
  });

  test('can have its leaves searched, with a Hessian that is only a stand-in', () => {
    const loss = losses.pointwiseLoss({
      name: 'absolute',
      bestStep: 'search',
      value: (score, target) => Math.abs(score - target),
      derivatives(score, target, result) {
        result.gradient = Math.sign(score - target);
        result.hessian = 1;
      },
    });
    const objective = loss.bind(regression([1e6, 7, 3e6, 9e9, 2.5e6]));
    expectClose(objective.start()[0], 2.5e6, 1e-9);
    expectClose(
      objective.bestStep(Uint32Array.of(0, 1, 2), 0, new Float64Array(5).fill(1)),
      1e6 - 1,
      1e-9,
    );
  });

  test('classifies through the logistic link', () => {
    const objective = losses
      .pointwiseLoss({ ...squared, tasks: ['classification'] })
      .bind(twoClasses);
    expect(objective.link).toBe('logistic');
    expectClose(objective.metric.evaluate(new Float64Array(8).fill(0.5), twoClasses), 1 / 8);
  });

  test('mistakes are named', () => {
    expect(() => losses.pointwiseLoss({ name: 'mine' })).toThrow(/needs "value"/);
    expect(() => losses.pointwiseLoss({ ...squared, maxstep: 1 })).toThrow(/"maxstep"/);
    const concave = (score, _, result) => Object.assign(result, { gradient: 0, hessian: -score });
    const loss = losses.pointwiseLoss({ ...squared, derivatives: concave });
    expect(() => pairsOf(loss.bind(regression([1, 2])), [0, 2])).toThrow(/Hessian -2 in row 1/);
  });
});
