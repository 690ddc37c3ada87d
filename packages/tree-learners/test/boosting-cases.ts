import { dataset } from '@coppice/core';
import { times, twoClasses, waves } from '../../../test/support/learners.js';

const plain = (score) => ({ target: score });
const positive = (score) => ({ target: score.map((value) => Math.exp(value / 3)) });
const counts = (score) => ({ target: score.map((value) => Math.floor(Math.exp(value / 2))) });

/** Every loss that allows monotone constraints: its options, its targets, and its metric. */
export const LOSS_CASES = [
  { options: { loss: 'squaredError' }, roles: plain, metric: 'rmse' },
  { options: { loss: 'absoluteError' }, roles: plain, metric: 'mae' },
  { options: { loss: 'huber' }, roles: plain, metric: 'huberError' },
  { options: { loss: 'quantile', quantileLevel: 0.8 }, roles: plain, metric: 'pinball' },
  { options: { loss: 'lp', p: 1.3 }, roles: plain, metric: 'lpError' },
  { options: { loss: 'lp', p: 3 }, roles: plain, metric: 'lpError' },
  { options: { loss: 'lp', p: 3, firstOrderSplits: true }, roles: plain, metric: 'lpError' },
  { options: { loss: 'poisson' }, roles: counts, metric: 'poissonDeviance' },
  { options: { loss: 'gamma' }, roles: positive, metric: 'gammaDeviance' },
  { options: { loss: 'tweedie' }, roles: counts, metric: 'tweedieDeviance' },
  {
    options: { loss: 'logistic' },
    roles: (score) => plain(score.map(twoClasses)),
    metric: 'logLoss',
  },
  {
    options: { loss: 'logistic', classWeights: 'balanced' },
    roles: (score) =>
      plain({ high: score.map((value) => value > 0.5), low: score.map((value) => value < -0.5) }),
    metric: 'logLoss',
  },
  {
    options: { loss: 'cox' },
    roles: (score) =>
      plain({
        time: score.map((value) => Math.exp(-value)),
        event: times(score.length, (row) => +(row % 4 > 0)),
      }),
    metric: 'coxLoss',
  },
  {
    options: { loss: 'lambdaMart' },
    roles: (score) => ({
      ...plain(score.map((value) => +(value > 0) + +(value > 2))),
      group: times(score.length, (row) => row >> 4),
    }),
    metric: 'ndcg',
  },
];

export function dataFor({ roles }, rowCount, seed) {
  const { features, score } = waves(rowCount, seed);
  return dataset(features, roles(score));
}

/** Every way to make rounds random. */
export const SAMPLINGS = [
  {},
  { rowSample: 0.6, columnsPerTree: 0.75, columnsPerNode: 0.7, randomCuts: true },
  { sampler: 'goss', otherRate: 0.3 },
  { sampler: 'gradient', rowSample: 0.5 },
  { sampler: 'hessian', rowSample: 0.5 },
  { sampler: 'hessian', rowSample: 0.5, correction: 1, correctionLag: 2 },
  { dropRate: 0.4, skipDrop: 0.2 },
];

/** The features on the way to each leaf of a tree. */
export function branchesOf(tree, node = tree.feature.length > 0 ? 0 : ~0, above = []) {
  if (node < 0) return [above];
  const path = [...above, tree.feature[node]];
  return [tree.left[node], tree.right[node]].flatMap((child) => branchesOf(tree, child, path));
}
