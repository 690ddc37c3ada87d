import { BOOSTING_OPTIONS, trainBoosting } from '@coppice/boosting';
import { defineLearner, integerOption, numberOption } from '@coppice/core';
import { pseudoHuber } from './loss.js';
import { oneColumn } from './one-column.js';

/** The base learner and the loss as one method, with flat options that `--set` can reach. */
export const scorecard = defineLearner({
  name: 'scorecard',
  packageName: 'coppice-scorecard',
  description: 'A table of points for each column, boosted on the pseudo-Huber loss.',
  tasks: ['regression'],
  capabilities: { missingValues: true, categories: true, weights: true, baseScore: true },
  options: {
    ...BOOSTING_OPTIONS,
    bands: integerOption('The most bands of a numeric column.', 16, { min: 2, max: 256 }),
    delta: numberOption('The error, in units of the target, where the loss turns linear.', 1, {
      above: 0,
    }),
  },
  train: (training, { bands, delta, ...loop }) =>
    trainBoosting(training, { ...loop, learner: oneColumn(bands), loss: pseudoHuber(delta) }),
});
