import { booleanOption, choiceOption, FitCache, integerOption, numberOption } from '@coppice/core';
import { searchRanges, tune } from '@coppice/selection';
import { gbdt } from '@coppice/tree-learners';
import { expect, test } from 'vitest';
import { expectSameBytes, twoClasses, wavesData } from '../../../test/support/learners.js';
import { broken, meanMethod } from './support.js';

const data = wavesData(150);
const OPTIONS = {
  shift: numberOption('', 9, { min: -10, max: 10 }),
  count: integerOption('', 40, { min: 1 }),
  side: choiceOption('', 'far', ['far', 'near']),
  isLoud: booleanOption('', false),
  free: numberOption('', undefined),
};
const plugin = meanMethod('plugin', OPTIONS, ({ shift, side }) => {
  return Math.abs(shift - 3) + (side === 'far' ? 2 : 0);
});

test('the ranges of a plugin follow from the limits and defaults of its options', () => {
  expect(searchRanges(plugin.info)).toEqual({
    shift: { min: -10, max: 10, scale: 'linear' },
    count: { min: 4, max: 400, scale: 'log' },
    side: { choices: ['far', 'near'] },
    isLoud: { choices: [false, true] },
  });
});

test('it finds the known best of a plugin, and most trials are dropped early', async () => {
  const { best, trials, model } = await tune(plugin, data, { trials: 90 });
  expect(best.options.side).toBe('near');
  expect(Math.abs(best.options.shift - 3)).toBeLessThan(0.6);
  expect(trials[0]).toMatchObject({ options: {}, status: 'ok' });
  const foldsDone = trials.reduce((sum, trial) => sum + trial.folds, 0);
  expect(foldsDone).toBeLessThan(0.55 * 5 * 90);
  expectSameBytes(model, plugin(best.options).fitSync(data));
});

test('given ranges bind every trial, and a finite search ends by itself', async () => {
  const ranges = { count: { min: 1, max: 3 }, isLoud: { choices: [true] } };
  const { trials } = await tune(plugin, data, { ranges, fixed: { shift: 0 }, refit: false });
  expect(trials.map(({ options }) => options).sort((a, b) => a.count - b.count)).toEqual(
    [1, 2, 3].map((count) => ({ count, isLoud: true, shift: 0 })),
  );
});

test('boosting gets its rounds by stopping early, the same on every run', async () => {
  const search = { trials: 3, folds: 2, fixed: { learningRate: 0.3 }, metric: 'auc' };
  const classes = wavesData(200, 1, twoClasses);
  const first = await tune(gbdt, classes, search);
  const scores = first.trials.filter(({ status }) => status === 'ok').map(({ score }) => score);
  expect(first.best.score).toBe(Math.max(...scores));
  expect(first.best.score).toBeGreaterThan(0.85);
  expect(first.model.rounds).toBe(first.best.options.rounds);
  expect(first.model.settings.learningRate).toBe(0.3);
  expectSameBytes(first.model, (await tune(gbdt, classes, { ...search, threads: 1 })).model);
});

test('a fixed loss is judged by its own metric', async () => {
  const fixed = { loss: 'quantile', quantileLevel: 0.9, rounds: 3 };
  expect((await tune(gbdt, data, { fixed, trials: 1 })).metric).toBe('pinball');
});

test('fits that share a cache reuse the bins, and give the same models', () => {
  const cache = new FitCache();
  const validation = wavesData(50, 2);
  const settings = [{ maxLeaves: 4 }, { maxLeaves: 30, rowSample: 0.5 }, { maxBins: 7 }, { l2: 9 }];
  for (const options of settings) {
    const learner = gbdt({ rounds: 8, ...options });
    expectSameBytes(
      learner.fitSync(data, { validation, cache }),
      learner.fitSync(data, { validation }),
    );
  }
  expect(cache.reuseCount).toBe(2);
  cache.dispose();
});

test('boosting ends with the rounds so far once it should finish', () => {
  let asked = 0;
  const model = gbdt({ rounds: 50 }).fitSync(data, { shouldFinish: () => ++asked === 4 });
  expectSameBytes(model, gbdt({ rounds: 4 }).fitSync(data));
});

test.each([
  [{ ranges: { size: { min: 1, max: 2 } } }, 'no such option'],
  [{ ranges: { shift: { min: 1, max: 20 } } }, 'it has 20'],
  [{ ranges: { shift: { min: 2, max: 1 } } }, 'no more than "max"'],
  [{ ranges: { shift: { min: 0, max: 1, scale: 'log' } } }, 'above 0'],
  [{ ranges: { shift: { min: 0, max: 1 } }, fixed: { shift: 1 } }, 'both fixed and searched'],
  [{ fixed: { side: 'left' } }, 'Option "side"'],
])('bad options are refused (%#)', async (options, words) => {
  await expect(tune(plugin, data, options)).rejects.toThrow(words);
});

test('if no trial works, the error says why', async () => {
  await expect(tune(broken, data)).rejects.toThrow('No trial of broken worked. It fell over.');
});
