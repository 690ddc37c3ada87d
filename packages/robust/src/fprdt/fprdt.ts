import { defineLearner, integerOption, type Training, TreeEnsemble } from '@coppice/core';
import { forestCompiler } from '@coppice/core-histogram';
import {
  CLASS_TREE_INFO,
  CLASS_TREE_OPTIONS,
  type ClassTable,
  classHeader,
  classTable,
} from '../splits/classes.js';
import { FprdtGrower, type FprdtOptions, type ProvenTree } from './grower.js';

export const FPRDT_OPTIONS = {
  ...CLASS_TREE_OPTIONS,
  maxLeaves: integerOption(
    'The most leaves of a tree. It grows depth first, so this is a guard and not a way to prune.',
    4096,
    { min: 2 },
  ),
};

/** One grown tree as a model. */
export function fprdtModel(
  training: Training,
  table: ClassTable,
  options: FprdtOptions,
  { tree, errors }: ProvenTree,
): TreeEnsemble {
  const history = { 'train.adversarialError': errors };
  const header = { ...classHeader(training, table, options, [tree]), history };
  const forest = { start: new Float64Array(header.outputCount), trees: [tree] };
  return new TreeEnsemble(header, forest, forestCompiler(training.compute.backend));
}

/**
 * One tree, each split of which lowers the exact adversarial error on the training rows. From "Fast
 * Provably Robust Decision Trees and Boosting" by Jun-Qi Guo, Ming-Zhuo Teng, Wei Gao and Zhi-Hua Zhou.
 */
export const fprdt = /* @__PURE__ */ defineLearner({
  ...CLASS_TREE_INFO,
  name: 'fprdt',
  description: 'One tree that lowers its exact worst-case training error with every split.',
  options: FPRDT_OPTIONS,
  tuning: {
    ranges: {
      maxDepth: { min: 2, max: 20, scale: 'log' },
      minLeafRows: { min: 1, max: 50, scale: 'log' },
    },
  },
  *train(training, options) {
    const table = yield* classTable(training, options);
    const grown = yield* new FprdtGrower(table, options).grow(training.data.weights);
    training.report({ stage: 'train', round: 1, rounds: 1, metrics: {} });
    return fprdtModel(training, table, options, grown);
  },
});
