import {
  CoppiceError,
  choiceOption,
  integerOption,
  numberOption,
  type OptionValues,
  type Task,
} from '@coppice/core';
import { CRITERIA, type CriterionName } from './criterion.js';

/** The options that shape an exact tree, alone or in a forest. */
export const EXACT_TREE_OPTIONS = {
  criterion: choiceOption(
    'What splits lower: gini for classes and squaredError for numbers by default.',
    undefined,
    CRITERIA,
  ),
  maxDepth: integerOption('The most splits on the way to a leaf; no limit by default.', undefined, {
    min: 1,
  }),
  maxLeaves: integerOption(
    'The most leaves of a tree, whose best splits then come first; no limit by default.',
    undefined,
    { min: 2 },
  ),
  minLeafRows: integerOption('The fewest rows of a leaf, whatever their weights.', 1, { min: 1 }),
  minSplitRows: integerOption('The fewest rows of a node that is split.', 2, { min: 2 }),
  minCategoryRows: integerOption('Levels with fewer rows in the table count as missing.', 2, {
    min: 1,
  }),
  categoryPenalty: numberOption(
    'A categorical split competes with its gain less this many times what its levels would gain by chance.',
    1,
    { min: 0, max: 1000 },
  ),
};

/** The checked options of an exact tree. */
export type ExactTreeOptions = OptionValues<typeof EXACT_TREE_OPTIONS>;

/** What exact trees can do. */
export const EXACT_TREE_INFO = {
  packageName: '@coppice/tree-learners',
  tasks: ['regression', 'classification', 'multilabel'],
  capabilities: { missingValues: true, categories: true, weights: true, sparse: true },
} as const;

/** The tasks that a criterion leaves. */
export function tasksOfCriterion({ criterion }: ExactTreeOptions): { tasks: readonly Task[] } {
  if (criterion === undefined) return { tasks: EXACT_TREE_INFO.tasks };
  return {
    tasks: criterion === 'squaredError' ? ['regression', 'multilabel'] : ['classification'],
  };
}

/** The criterion in force. */
export function criterionFor({ criterion }: ExactTreeOptions, task: Task): CriterionName {
  return criterion ?? (task === 'classification' ? 'gini' : 'squaredError');
}

/** A gigabyte: with the rest of the trees, about what a model file can hold. */
const MOST_LEAF_VALUES = 134217728;

/** Refuses a model that would exhaust the memory, before it does. */
export function checkModelSize(leafCount: number, width: number): void {
  if (leafCount * width <= MOST_LEAF_VALUES) return;
  throw new CoppiceError(
    'OUT_OF_MEMORY',
    `The model would have ${leafCount} leaves or more, with ${width} values each. Limit it with ` +
      '"maxLeaves", "maxDepth" or "minLeafRows".',
  );
}
