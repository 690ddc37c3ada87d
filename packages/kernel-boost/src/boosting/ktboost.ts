import { type BoostingOptions, gradientBoosting, trainBoosting } from '@coppice/boosting';
import {
  booleanOption,
  choiceOption,
  defineLearner,
  inBlocks,
  type Loss,
  type OptionValues,
  pickOptions,
} from '@coppice/core';
import { LOSS_OPTIONS, lossFromOptions } from '@coppice/losses';
import {
  assembleBoosting,
  HISTOGRAM_TREE_OPTIONS,
  histogramTree,
  LOOP_OPTIONS,
} from '@coppice/tree-learners';
import { kernelLearner } from './kernel-learner.js';
import { KERNEL_LEARNER_OPTIONS } from './options.js';

const OPTIONS = {
  learners: choiceOption('Which base learners compete for each round.', 'both', [
    'both',
    'tree',
    'kernel',
  ]),
  update: choiceOption(
    'Whether steps use the Hessians of the loss ("newton"), or take them to be 1 ("gradient").',
    'newton',
    ['newton', 'gradient'],
  ),
  undampedChoice: booleanOption(
    'Judges the tree and the kernel step at their full size, before the learning rate.',
    false,
  ),
  ...KERNEL_LEARNER_OPTIONS,
  ...LOOP_OPTIONS,
  ...HISTOGRAM_TREE_OPTIONS,
  ...LOSS_OPTIONS,
};

/** The loss with each Hessian replaced by its row's weight, so that steps follow the gradient. */
function withoutCurvature(loss: Loss): Loss {
  return {
    ...loss,
    settings: { ...loss.settings, update: 'gradient' },
    bind(targets, training) {
      const objective = loss.bind(targets, training);
      const { rowCount, weights } = targets;
      function* derivatives(scores: Float64Array, pairs: Float64Array) {
        yield* objective.derivatives(scores, pairs);
        yield* inBlocks(scores.length, (from, to) => {
          for (let at = from; at < to; at++) pairs[2 * at + 1] = weights?.[at % rowCount] ?? 1;
        });
      }
      return { ...objective, derivatives, hessianScale: undefined };
    },
  };
}

function assemble(options: OptionValues<typeof OPTIONS>): BoostingOptions {
  const loss = lossFromOptions(pickOptions(LOSS_OPTIONS, options));
  const tree = histogramTree(pickOptions(HISTOGRAM_TREE_OPTIONS, options));
  const kernel = kernelLearner(pickOptions(KERNEL_LEARNER_OPTIONS, options));
  // The tree comes first, and so wins ties.
  const learners = { both: [tree, kernel], tree, kernel }[options.learners];
  const updated = options.update === 'gradient' ? withoutCurvature(loss) : loss;
  const { undampedChoice } = options;
  return { ...assembleBoosting(options, updated, learners), undampedChoice };
}

/**
 * Boosting in which a tree and a kernel ridge function compete for each round, from "KTBoost:
 * Combined Kernel and Tree Boosting" by Fabio Sigrist.
 */
export const ktBoost = /* @__PURE__ */ defineLearner({
  name: 'ktboost',
  packageName: '@coppice/kernel-boost',
  description:
    'Boosting that picks a tree or a kernel function in each round: for targets with smooth stretches and jumps.',
  tasks: ['regression', 'classification', 'multilabel', 'ranking'],
  capabilities: {
    missingValues: true,
    categories: true,
    weights: true,
    sparse: true,
    baseScore: true,
    continuation: true,
  },
  options: OPTIONS,
  configure: (options) => ({ tasks: gradientBoosting(assemble(options)).tasks }),
  train: (training, options) => trainBoosting(training, assemble(options)),
});
