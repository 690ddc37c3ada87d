import { dataset, Model } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { calibrate, calibratedCodec, conformal, conformalCodec } from '@coppice/selection';
import { load, save } from '@coppice/serialization';
import { gbdt } from '@coppice/tree-learners';
import { expect, test } from 'vitest';
import {
  askScikitLearn,
  expectClose,
  expectRefusal,
  mean,
  threeClasses,
  times,
  twoClasses,
  wavesData,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';

const codecs = [calibratedCodec(), conformalCodec()];
const overfit = gbdt({ rounds: 60, learningRate: 0.7, minLeafRows: 2, l2: 0 });

/** Its raw scores are its features. */
class Echo extends Model {
  kind = 'echo';
  packageName = 'test';
  score = (features) => Float64Array.from(features.values);
}

function echoOf(data, header = {}) {
  const outputCount = data.schema.features.length;
  return new Echo({
    schema: data.schema,
    task: 'regression',
    link: 'identity',
    outputCount,
    ...header,
  });
}

function coverage(model, data, level) {
  const ends = model.predictInterval(data, level);
  const { values } = data.targets[0];
  return mean(values.map((value, row) => ends[2 * row] <= value && value <= ends[2 * row + 1]));
}

test('intervals end at the order statistics that the guarantee needs', () => {
  const data = dataset({ x: times(19, () => 100) }, { target: times(19, (row) => 119 - row) });
  const model = conformal(echoOf(data), data);
  const interval = (level) => [...model.predictInterval([{ x: 0 }], level)];
  expect(interval(0.9)).toEqual([1, 19]);
  expect(interval(0.75)).toEqual([2, 18]);
  expect(interval(0.95)).toEqual([-Infinity, Infinity]);
  expectRefusal(() => interval(90), 'INVALID_OPTION', 'between 0 and 1');
});

test('intervals of an overfitted model cover within 2 points, also after loading', () => {
  const plain = overfit.fitSync(wavesData(300, 1, Math.exp));
  const model = load(save(conformal(plain, wavesData(20000, 2, Math.exp))), { codecs });
  const fresh = wavesData(20000, 3, Math.exp);
  for (const level of [0.5, 0.8, 0.9, 0.99]) {
    expect(Math.abs(coverage(model, fresh, level) - level)).toBeLessThan(0.02);
  }
  expect(model.predict(fresh)).toEqual(plain.predict(fresh));
  expect(evaluate(model, fresh).coverage90).toBeCloseTo(coverage(model, fresh, 0.9), 12);
});

test("a model's own quartiles make its intervals wide where the noise is", () => {
  const { normal, uniform } = seeded(5);
  const draw = (x) => dataset({ x }, { target: x.map((value) => value + value * normal()) });
  const data = draw(times(4000, () => 1 + 9 * uniform()));
  const model = Object.assign(echoOf(data), {
    predictQuantiles: (input, levels) =>
      Float64Array.from(model.predict(input).flatMap((x) => levels.map((level) => x * level))),
  });
  for (const x of [1, 10]) {
    const covered = coverage(conformal(model, data), draw(times(4000, () => x)), 0.9);
    expect(Math.abs(covered - 0.9)).toBeLessThan(0.06);
  }
});

test('sets of classes cover within 2 points', () => {
  const plain = gbdt({ rounds: 20 }).fitSync(wavesData(300, 1, threeClasses));
  const model = load(save(conformal(plain, wavesData(4000, 2, threeClasses))), { codecs });
  const { coverage90, setSize90 } = evaluate(model, wavesData(8000, 3, threeClasses));
  expect(Math.abs(coverage90 - 0.9)).toBeLessThan(0.02);
  expect(setSize90).toBeLessThan(2);
});

test.each([
  ['temperature', threeClasses],
  ['sigmoid', twoClasses],
  ['sigmoid', threeClasses],
  ['isotonic', twoClasses],
  ['isotonic', threeClasses],
])('%s calibration mends an overconfident model (%#)', (form, toClass) => {
  const plain = overfit.fitSync(wavesData(200, 1, toClass));
  const model = load(save(calibrate(plain, wavesData(2000, 2, toClass), { form })), { codecs });
  const fresh = wavesData(3000, 3, toClass);
  expect(evaluate(model, fresh).logLoss).toBeLessThan(0.8 * evaluate(plain, fresh).logLoss);
  const first = model.predictProba(fresh).subarray(0, model.classes.length);
  expect(first.reduce((sum, value) => sum + value)).toBeCloseTo(1, 12);
});

/** Scores that are three times the true log odds, and 1 too high. */
function distorted(rowCount) {
  const { normal, uniform } = seeded(7);
  const odds = times(rowCount, () => 1.5 * normal());
  const target = odds.map((value) => uniform() < 1 / (1 + Math.exp(-value)));
  const x = odds.map((value) => 3 * value + 1);
  const data = dataset({ x }, { target });
  const model = echoOf(data, { task: 'classification', classes: [false, true], link: 'logistic' });
  return { x, target, data, model };
}

test('the sigmoid undoes a known distortion', () => {
  const { data, model } = distorted(20000);
  const [, even, , likely] = calibrate(model, data).predictProba([{ x: 1 }, { x: 7 }]);
  expectClose([even, likely], [0.5, 1 / (1 + Math.exp(-2))], 0.015);
});

test("the isotonic map is scikit-learn's on the same soft labels", (context) => {
  const { x, target, data, model } = distorted(300);
  const script = `
import numpy as np
from sklearn.isotonic import IsotonicRegression
y = np.array(job['target']); chance = lambda x: 1 / (1 + np.exp(-np.array(x)))
soft = np.where(y, (y.sum() + 1) / (y.sum() + 2), 1 / ((~y).sum() + 2))
fitted = IsotonicRegression(out_of_bounds='clip').fit(chance(job['x']), soft)
result = fitted.predict(chance(job['probes'])).tolist()`;
  const probes = times(81, (step) => step / 2 - 20);
  const ours = calibrate(model, data, { form: 'isotonic' }).predictProba({ x: probes });
  const expected = askScikitLearn(context, script, { x, target, probes });
  expectClose(
    ours.filter((_, cell) => cell % 2 === 1),
    expected,
  );
});

test('what cannot be calibrated is refused', () => {
  const numbers = wavesData(50);
  const regressor = gbdt({ rounds: 1 }).fitSync(numbers);
  expectRefusal(() => calibrate(regressor, numbers), 'UNSUPPORTED', 'no probabilities');
  const { model } = distorted(50);
  const alike = dataset({ x: [1, 2] }, { target: [true, true] });
  expectRefusal(() => calibrate(model, alike), 'INVALID_TARGET', 'only one class');
  expectRefusal(() => conformal(regressor, [{}]), 'INVALID_DATA', 'takes a dataset');
});
