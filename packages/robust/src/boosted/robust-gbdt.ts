import {
  BOOSTING_OPTIONS,
  type BoostingOptions,
  gradientBoosting,
  trainBoosting,
} from '@coppice/boosting';
import {
  type BaseLearner,
  defineLearner,
  integerOption,
  numberOption,
  type OptionValues,
  pickOptions,
  resolveOptions,
} from '@coppice/core';
import { LOSS_OPTIONS, lossFromOptions } from '@coppice/losses';
import type { TreeStep } from '@coppice/tree-learners';
import { resolveMovers } from '../threat/resolve.js';
import { RobustFitter } from './fitter.js';
import { ROBUST_TREE_OPTIONS, type RobustTreeOptions } from './options.js';

/** Many small steps would fit a little better, but each tree makes verification harder. */
const MOST_ROUNDS = 200;

const CAPABILITIES = { missingValues: true, categories: true, sparse: true };

/** The base learner of `robustGbdt`, for `gradientBoosting` with any loss and sampler. */
export function robustTree(options?: RobustTreeOptions): BaseLearner<TreeStep> {
  const given = resolveOptions('robustTree', ROBUST_TREE_OPTIONS, options);
  return {
    name: 'robustTree',
    capabilities: CAPABILITIES,
    prepare: (tables) => RobustFitter.create(tables, given),
  };
}

const ROBUST_GBDT_OPTIONS = {
  ...BOOSTING_OPTIONS,
  rounds: integerOption(
    `How many rounds to run. When omitted, early stopping picks up to ${MOST_ROUNDS}.`,
    undefined,
    BOOSTING_OPTIONS.rounds.range,
  ),
  learningRate: numberOption('What each step is multiplied by.', 0.1, { above: 0 }),
  ...ROBUST_TREE_OPTIONS,
  ...LOSS_OPTIONS,
};

function assemble(options: OptionValues<typeof ROBUST_GBDT_OPTIONS>): BoostingOptions {
  return {
    ...(pickOptions(BOOSTING_OPTIONS, options) as OptionValues<typeof BOOSTING_OPTIONS>),
    rounds: options.rounds ?? MOST_ROUNDS,
    earlyStopping: options.earlyStopping ?? (options.rounds === undefined || undefined),
    loss: lossFromOptions(pickOptions(LOSS_OPTIONS, options)),
    learner: robustTree(pickOptions(ROBUST_TREE_OPTIONS, options)),
  };
}

/**
 * Second-order boosting whose gains and leaves assume the worst of the rows near each threshold,
 * from "Learning Robust XGBoost Ensembles for Regression Tasks" by Atri Vivek Sharma, Panagiotis
 * Kouvaros and Alessio Lomuscio.
 */
export const robustGbdt = /* @__PURE__ */ defineLearner({
  name: 'robust-gbdt',
  packageName: '@coppice/robust',
  description: 'Boosted trees whose predictions change little when the features are shifted.',
  tasks: ['regression', 'classification', 'multilabel', 'ranking'],
  capabilities: { ...CAPABILITIES, weights: true, baseScore: true, continuation: true },
  options: ROBUST_GBDT_OPTIONS,
  tuning: {
    ranges: {
      learningRate: { min: 0.03, max: 0.3, scale: 'log' },
      maxDepth: { min: 2, max: 8 },
      minLeafRows: { min: 1, max: 100, scale: 'log' },
      l2: { min: 0.01, max: 30, scale: 'log' },
    },
    stopsEarly: true,
  },
  configure: (options) => ({ tasks: gradientBoosting(assemble(options)).tasks }),
  train(training, options) {
    resolveMovers(options, training.targets.classes);
    return trainBoosting(training, assemble(options));
  },
});
