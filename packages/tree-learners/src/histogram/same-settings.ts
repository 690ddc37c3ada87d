import { type Learner, type Model, type OptionInput, pickOptions } from '@coppice/core';
import { gbdt } from '../boosted-trees.js';
import { HISTOGRAM_TREE_OPTIONS } from './options.js';

/** `gbdt` with `options`, and with the rounds, rate and tree settings that its search gave `model`. */
export function gbdtLike(
  model: Model,
  options: OptionInput<typeof gbdt.info.options> = {},
): Learner {
  const { learningRate } = model.settings;
  const treeOptions = pickOptions(HISTOGRAM_TREE_OPTIONS, model.settings);
  return gbdt({
    ...treeOptions,
    ...options,
    rounds: model.rounds,
    learningRate: Number(learningRate),
  });
}
