// From "Accelerated Componentwise Gradient Boosting using Efficient Data Representation and
// Momentum-based Optimization" by Schalk, Bischl and Rügamer.

import { BOOSTING_OPTIONS, trainBoosting } from '@coppice/boosting';
import {
  defineLearner,
  type Objective,
  resolveOptions,
  type Steps,
  type Training,
} from '@coppice/core';
import { ComponentLearner } from './base-learner.js';
import { trainHybrid } from './hybrid.js';
import { MemoryBudget } from './memory.js';
import type { ComponentwiseModel } from './model.js';
import { checkOptions, lossOf, OPTIONS, type Options, optionsByColumn } from './options.js';

/** The paper's learning rate. */
const USUAL_RATE = 0.05;
/** A round moves one feature, so a run of rounds without a gain says less than it does for trees. */
const PATIENCE = 50;

/**
 * A large table is hard to overfit with an additive model, and long steps save it rounds. A loss
 * with a kink, which is one that refits its steps, needs short steps to settle.
 */
function learningRateFor(options: Options, rowCount: number, { bestStep }: Objective): number {
  if (options.rounds !== undefined) return USUAL_RATE;
  const tenths = bestStep ? 1 : Math.round(Math.sqrt(rowCount) / 10);
  return Math.min(Math.max(tenths, 1), 5) / 10;
}

function* train(training: Training, options: Options): Steps<ComponentwiseModel> {
  const { data, targets, validation } = training;
  const loss = lossOf(options);
  const objective = loss.bind(targets);
  const budget = new MemoryBudget(optionsByColumn(options, data.schema), options);
  // Asking once for the whole table refuses it before the loop allocates its scores and folds.
  const { outputCount } = objective;
  const release = budget.reserve({ train: data, validation: validation?.data, outputCount });
  release();

  const { earlyStopping = options.rounds === undefined } = options;
  const { rounds, trainingHistory } = options;
  const loop = {
    ...resolveOptions('componentwise', BOOSTING_OPTIONS, { rounds, trainingHistory }),
    loss,
    learningRate: options.learningRate ?? learningRateFor(options, data.rowCount, objective),
    earlyStopping: earlyStopping === true ? PATIENCE : earlyStopping,
  };
  const context = { data, budget };
  if (options.optimizer === 'hybrid') return yield* trainHybrid(training, context, options, loop);
  const learner = new ComponentLearner(context, options);
  return (yield* trainBoosting(training, { ...loop, learner })) as ComponentwiseModel;
}

/** Boosts an additive model, one penalised term of one feature in each round. */
export const componentwise = /* @__PURE__ */ defineLearner({
  name: 'componentwise',
  packageName: '@coppice/additive',
  description:
    'A sum of one smooth curve or table for each feature: readable, and selects features.',
  tasks: ['regression', 'classification', 'multilabel', 'ranking'],
  capabilities: {
    missingValues: true,
    categories: true,
    weights: true,
    sparse: true,
    baseScore: true,
  },
  options: OPTIONS,
  tuning: {
    ranges: {
      learningRate: { min: 0.05, max: 0.5, scale: 'log' },
      degreesOfFreedom: { min: 2, max: 10, scale: 'log' },
      numberLearner: { choices: ['spline', 'linear'] },
    },
    starts: () => [
      { learningRate: 0.2, degreesOfFreedom: 3 },
      { learningRate: 0.3, degreesOfFreedom: 6 },
    ],
    stopsEarly: true,
  },
  configure(options) {
    checkOptions(options);
    return { tasks: lossOf(options).tasks };
  },
  train,
});
