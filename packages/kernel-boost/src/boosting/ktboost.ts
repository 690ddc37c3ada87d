import { type BoostingOptions, gradientBoosting, trainBoosting } from '@coppice/boosting';
import {
  booleanOption,
  choiceOption,
  defineLearner,
  inBlocks,
  type Loss,
  type OptionValues,
  pickOptions,
  type Settings,
  type Tuning,
} from '@coppice/core';
import { LOSS_OPTIONS, lossFromOptions } from '@coppice/losses';
import {
  assembleBoosting,
  HISTOGRAM_TREE_OPTIONS,
  histogramTree,
  LOOP_OPTIONS,
  usualTree,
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

const TUNING: Tuning = {
  ranges: {
    learners: { choices: ['both', 'kernel'] },
    kernel: { choices: ['gaussian', 'laplace', 'pgmm'] },
    ridge: { min: 0.003, max: 10, scale: 'log' },
    learningRate: { min: 0.05, max: 0.4, scale: 'log' },
    maxLeaves: { min: 3, max: 63, scale: 'log' },
  },
  starts(sample): Settings[] {
    const { maxLeaves, minLeafRows } = usualTree(sample);
    const alone = { learners: 'kernel', learningRate: 0.3, ridge: 0.3 };
    return [
      { ...alone, kernel: 'laplace', ridge: 0.1 },
      { ...alone, kernel: 'gaussian', ridge: 0.1 },
      { ...alone, kernel: 'pgmm' },
      { ...alone, kernel: 'gaussian', slowDecay: true, ridge: 0.03 },
      { learningRate: 0.1, maxLeaves: Math.round(maxLeaves / 2), minLeafRows },
    ];
  },
  stopsEarly: true,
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
  tuning: TUNING,
  configure: (options) => ({ tasks: gradientBoosting(assemble(options)).tasks }),
  train: (training, options) => trainBoosting(training, assemble(options)),
});
