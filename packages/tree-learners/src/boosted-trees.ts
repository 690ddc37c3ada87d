// Boosted histogram trees with flat options, as the command line sets them.

import {
  BOOSTING_OPTIONS,
  type BoostingOptions,
  gradientBoosting,
  SAMPLER_OPTIONS,
  samplerFromOptions,
  trainBoosting,
} from '@coppice/boosting';
import {
  type BaseLearner,
  type Capabilities,
  defineLearner,
  type Loss,
  numberOption,
  type OptionInput,
  type OptionValues,
  pickOptions,
  valueOption,
} from '@coppice/core';
import {
  LOSS_OPTIONS,
  LP_OPTIONS,
  lossFromOptions,
  lp,
  METRIC_NAMES,
  metricByName,
} from '@coppice/losses';
import { histogramTree } from './histogram/histogram-tree.js';
import { HISTOGRAM_TREE_OPTIONS } from './histogram/options.js';
import { GBDT_TUNING, LINEAR_GBDT_TUNING, LP_BOOST_TUNING } from './histogram/tuning.js';
import { LINEAR_TREE_OPTIONS, linearTree } from './linear/linear-tree.js';

/** The loop and its metric as flat options, with no sampler but `rowSample`. */
export const PLAIN_LOOP_OPTIONS = {
  ...BOOSTING_OPTIONS,
  metric: valueOption<string>(
    `What validation measures, in place of the loss's own metric: ${METRIC_NAMES.join(', ')}.`,
    'the name of a metric',
    (value) => typeof value === 'string',
  ),
};

/** The loop, its metric and its sampler as flat options. */
export const LOOP_OPTIONS = { ...PLAIN_LOOP_OPTIONS, ...SAMPLER_OPTIONS };

const SHARED_OPTIONS = { ...LOOP_OPTIONS, ...HISTOGRAM_TREE_OPTIONS };

const CAPABILITIES: Capabilities = {
  missingValues: true,
  categories: true,
  weights: true,
  sparse: true,
  baseScore: true,
  continuation: true,
};

/** What `trainBoosting` takes, from `LOOP_OPTIONS` and the parts. */
export function assembleBoosting(
  options: OptionValues<typeof PLAIN_LOOP_OPTIONS> & OptionInput<typeof SAMPLER_OPTIONS>,
  loss: Loss,
  learner: BaseLearner | readonly BaseLearner[],
): BoostingOptions {
  const sampler = samplerFromOptions(pickOptions(SAMPLER_OPTIONS, options), options.rowSample);
  return {
    ...(pickOptions(BOOSTING_OPTIONS, options) as OptionValues<typeof BOOSTING_OPTIONS>),
    loss,
    learner,
    sampler,
    rowSample: sampler ? undefined : options.rowSample,
    metric: options.metric === undefined ? undefined : metricByName(options.metric, loss.settings),
  };
}

const GBDT_OPTIONS = { ...SHARED_OPTIONS, ...LOSS_OPTIONS };

function assembleGbdt(options: OptionValues<typeof GBDT_OPTIONS>): BoostingOptions {
  return assembleBoosting(
    options,
    lossFromOptions(pickOptions(LOSS_OPTIONS, options)),
    histogramTree(pickOptions(HISTOGRAM_TREE_OPTIONS, options)),
  );
}

/** Gradient-boosted trees, with the options of the loop, the trees, the loss and the sampler as one list. */
export const gbdt = /* @__PURE__ */ defineLearner({
  name: 'gbdt',
  packageName: '@coppice/tree-learners',
  description: 'Gradient-boosted histogram trees: the method to try first on any table.',
  tasks: ['regression', 'classification', 'multilabel', 'ranking'],
  capabilities: { ...CAPABILITIES, shards: true },
  options: GBDT_OPTIONS,
  tuning: GBDT_TUNING,
  configure: (options) => ({ tasks: gradientBoosting(assembleGbdt(options)).tasks }),
  train: (training, options) => trainBoosting(training, assembleGbdt(options)),
});

const LP_BOOST_OPTIONS = {
  ...SHARED_OPTIONS,
  ...LP_OPTIONS,
  // Hessians of |error|^p span many magnitudes, so any fixed limit on them would block splits.
  l2: numberOption('The penalty on the square of a leaf.', 0, { min: 0 }),
  minLeafHessian: numberOption('The least Hessian sum of a leaf.', 0, { min: 0 }),
};

function assembleLpBoost(options: OptionValues<typeof LP_BOOST_OPTIONS>): BoostingOptions {
  return assembleBoosting(
    options,
    lp(pickOptions(LP_OPTIONS, options)),
    histogramTree(pickOptions(HISTOGRAM_TREE_OPTIONS, options)),
  );
}

/**
 * Boosted trees on the loss |target - prediction|^p, from "pGMM Kernel Regression and Comparisons
 * with Boosted Trees" by Ping Li and Weijie Zhao. As there, leaves are not penalised by default.
 */
export const lpBoost = /* @__PURE__ */ defineLearner({
  name: 'lp-boost',
  packageName: '@coppice/tree-learners',
  description:
    'Boosted trees on |error|^p: p below 2 resists outliers, and p above 2 often fits closer.',
  tasks: ['regression'],
  capabilities: CAPABILITIES,
  options: LP_BOOST_OPTIONS,
  tuning: LP_BOOST_TUNING,
  configure: (options) => ({ tasks: gradientBoosting(assembleLpBoost(options)).tasks }),
  train: (training, options) => trainBoosting(training, assembleLpBoost(options)),
});

const LINEAR_GBDT_OPTIONS = { ...LOOP_OPTIONS, ...LINEAR_TREE_OPTIONS, ...LOSS_OPTIONS };

function assembleLinearGbdt(options: OptionValues<typeof LINEAR_GBDT_OPTIONS>): BoostingOptions {
  const loss = lossFromOptions(pickOptions(LOSS_OPTIONS, options));
  return assembleBoosting(options, loss, linearTree(pickOptions(LINEAR_TREE_OPTIONS, options)));
}

/** Boosted `linearTree`s, with the options of the loop, the trees, the loss and the sampler as one list. */
export const linearGbdt = /* @__PURE__ */ defineLearner({
  name: 'linear-gbdt',
  packageName: '@coppice/tree-learners',
  description:
    'Boosted trees with a small regression in each leaf: for dense numbers with smooth trends.',
  tasks: ['regression', 'classification', 'multilabel', 'ranking'],
  capabilities: CAPABILITIES,
  options: LINEAR_GBDT_OPTIONS,
  tuning: LINEAR_GBDT_TUNING,
  configure: (options) => ({ tasks: gradientBoosting(assembleLinearGbdt(options)).tasks }),
  train: (training, options) => trainBoosting(training, assembleLinearGbdt(options)),
});
