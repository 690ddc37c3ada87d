import { voteModelCodec } from '@coppice/boosting';
import { dataset, defineLearner } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { calibratedCodec, conformalCodec, defineAuto } from '@coppice/selection';
import { cart, gbdt } from '@coppice/tree-learners';
import { expect, test } from 'vitest';
import {
  describeConformance,
  expectRefusal,
  expectSameBytes,
  mean,
  threeClasses,
  times,
  wavesData,
} from '../../../test/support/learners.js';
import { broken, endlessMethod, meanMethod } from './support.js';

const codecs = [voteModelCodec(), calibratedCodec(), conformalCodec()];

/** gbdt with short trials. */
const quickTrees = defineLearner({
  ...gbdt.info,
  tuning: {
    ranges: { maxLeaves: { min: 3, max: 8 } },
    starts: () => [{ maxLeaves: 6 }],
  },
  train({ data, targets: { task, classes }, seed, compute }, options) {
    const quick = gbdt({ ...options, rounds: 12, learningRate: 0.4, minLeafRows: 3 });
    return quick.fitSteps(data, { task, classes, seed, ...compute });
  },
});

describeConformance('auto', defineAuto([quickTrees])({ trials: 1 }), { codecs });

test('two opposite biases are blended away, and a failing method stops nothing', () => {
  const methods = [broken, meanMethod('high', {}, () => 3), meanMethod('low', {}, () => -1)];
  const data = wavesData(400);
  const model = defineAuto(methods)({ trials: 10 }).fitSync(data);
  expect([...model.model.weights]).toEqual([0.75, 0.25]);
  expect(model.predict(data)[0]).toBeCloseTo(
    meanMethod('plain')().fitSync(data).predict(data)[0],
    9,
  );
  expect(model.notes[0]).toContain('broken failed');
});

test('a count of trials gives the same bytes, and a better model than its first method', async () => {
  const [train, test] = [wavesData(300, 1, threeClasses), wavesData(2000, 2, threeClasses)];
  const learner = defineAuto([cart, quickTrees])({ trials: 6 });
  const model = await learner.fit(train);
  expectSameBytes(model, learner.fitSync(train, { threads: 1 }));
  expect(model.settings.trials).toBe(6);
  expect(evaluate(model, test).logLoss).toBeLessThan(evaluate(cart().fitSync(train), test).logLoss);
});

test('its intervals cover new rows about as often as they say', () => {
  // Residuals out of fold hold for the refitted model on average, not for each one.
  const coverages = times(6, (seed) => {
    const model = defineAuto([quickTrees])({ trials: 1 }).fitSync(wavesData(2000, seed));
    return evaluate(model, wavesData(3000, 10 + seed)).coverage90;
  });
  expect(Math.abs(mean(coverages) - 0.9)).toBeLessThan(0.02);
});

test('under a budget, a method that never ends is given up and wound up', async () => {
  const { method: endless, fits } = endlessMethod();
  const model = await defineAuto([meanMethod('average'), endless])({ budget: 1 }).fit(
    wavesData(900),
  );
  expect(model.model.members.map(({ kind }) => kind)).toEqual(['constant']);
  expect(fits.open).toBe(0);
});

test('a method with no starts for a table is passed over', () => {
  const idle = defineLearner({ ...broken.info, tuning: { ranges: {}, starts: () => [] } });
  const model = defineAuto([meanMethod('average'), idle])({ trials: 5 }).fitSync(wavesData(50));
  expect(model.settings.trials).toBe(1);
});

test('even the smallest budget gives a model', async () => {
  const data = wavesData(500);
  const model = await defineAuto([gbdt])({ budget: 1e-6 }).fit(data);
  expect(evaluate(model, data).r2).toBeGreaterThan(0);
});

test.each([1, 2, 3])('a table of %i rows gives a model', (rowCount) => {
  const data = dataset({ x: [1, 2, 3].slice(-rowCount) }, { target: [4.5, 5, 6].slice(-rowCount) });
  const [prediction] = defineAuto([gbdt])({ trials: 2 })
    .fitSync(data)
    .predict([{ x: 3 }]);
  expect(prediction).toBeGreaterThan(4.5);
  expect(prediction).toBeLessThanOrEqual(6.01);
});

test('it refuses an unknown method, and says why if none works', () => {
  expectRefusal(
    () => defineAuto([gbdt])({ methods: ['xgb'] }),
    'INVALID_OPTION',
    'no method "xgb"',
  );
  const fit = () => defineAuto([broken])({ trials: 3 }).fitSync(wavesData(50));
  expectRefusal(fit, 'INVALID_DATA', 'broken said: It fell over.');
});

test('a first method that never ends does not hold up the others', async () => {
  const { method: endless, fits } = endlessMethod();
  const model = await defineAuto([endless, gbdt])({ budget: 0.05 }).fit(wavesData(900));
  expect(model.notes[0]).toContain('endless too slow');
  expect(fits.open).toBe(0);
});

test('a method that has no time for its folds is fitted alone', async () => {
  const model = await defineAuto([meanMethod('average')])({ budget: 1e-9 }).fit(wavesData(900));
  expect(model.kind).toBe('constant');
});

test('in time, a member that cannot be fitted again is that of the latest fold', () => {
  const choosy = meanMethod('choosy', {}, (_, { data }) => {
    if (data.rowCount === 60) throw new Error('Too many rows.');
    return 0;
  });
  const x = times(60, (row) => row);
  const learner = defineAuto([choosy])({ trials: 1, split: 'time' });
  expect(learner.fitSync(dataset({ x }, { target: x })).predictOne({ x: 0 })).toBe(24.5);
});
