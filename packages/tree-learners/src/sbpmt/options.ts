import { choiceOption, integerOption, numberOption, type OptionValues } from '@coppice/core';

/** The options of ProbitBoost. */
export const PROBIT_BOOST_OPTIONS = {
  steps: integerOption('The most ProbitBoost steps of each linear fit.', 100, {
    min: 1,
    max: 1000000,
  }),
  tolerance: numberOption('A fit ends once a step lowers its mean deviance by no more.', 1e-5, {
    min: 0,
  }),
};

/** The options of a probit model tree. */
export const PROBIT_TREE_OPTIONS = {
  maxDepth: integerOption('The most splits on the way to a leaf.', 6, { min: 0 }),
  minSplitRows: integerOption('The fewest rows of a node that is split.', 20, { min: 2 }),
  minLeafRows: integerOption('The fewest rows of a leaf, whatever their weights.', 20, { min: 1 }),
  complexity: numberOption(
    "Pruning: the share of the root's misclassified weight that each split must save.",
    0.01,
    { min: 0, max: 1 },
  ),
  multiclass: choiceOption(
    'With three classes or more: a tree for each against the rest, or one tree with a fit for each.',
    'treePerClass',
    ['treePerClass', 'oneTree'],
  ),
  ...PROBIT_BOOST_OPTIONS,
};

/** The checked options of a probit model tree. */
export type ProbitTreeOptions = OptionValues<typeof PROBIT_TREE_OPTIONS>;

/** What all probit learners can do. */
export const PROBIT_INFO = {
  packageName: '@coppice/tree-learners',
  tasks: ['classification'],
  capabilities: { missingValues: true, categories: true, weights: true, sparse: true },
} as const;
