import { gradientBoosting, trainBoosting } from '@coppice/boosting';
import { defineLearner, type OptionValues, pickOptions } from '@coppice/core';
import { CLASS_OPTIONS, defaultLoss } from '@coppice/losses';
import { assembleBoosting, PLAIN_LOOP_OPTIONS } from '@coppice/tree-learners';
import { VECTOR_TREE_TUNING } from '../tuning.js';
import { VECTOR_TREE_OPTIONS, vectorTree } from './vector-tree.js';

const OPTIONS = { ...PLAIN_LOOP_OPTIONS, ...VECTOR_TREE_OPTIONS, ...CLASS_OPTIONS };

function assemble(options: OptionValues<typeof OPTIONS>) {
  const loss = defaultLoss(pickOptions(CLASS_OPTIONS, options));
  return assembleBoosting(options, loss, vectorTree(pickOptions(VECTOR_TREE_OPTIONS, options)));
}

/** Boosted `vectorTree`s on the usual loss of the task, with all options as one list. */
export const sketchBoost = /* @__PURE__ */ defineLearner({
  name: 'sketchboost',
  packageName: '@coppice/multioutput',
  description:
    'One tree a round for all outputs: for tens to thousands of classes, labels or targets.',
  tasks: ['regression', 'classification', 'multilabel'],
  capabilities: {
    missingValues: true,
    missingTargets: true,
    categories: true,
    weights: true,
    sparse: true,
    baseScore: true,
    continuation: true,
  },
  options: OPTIONS,
  tuning: VECTOR_TREE_TUNING,
  configure(options) {
    // Refuses options that contradict each other.
    gradientBoosting(assemble(options));
    return {};
  },
  train: (training, options) => trainBoosting(training, assemble(options)),
});
