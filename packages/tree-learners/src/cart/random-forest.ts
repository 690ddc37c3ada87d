import {
  definedSettings,
  drawBag,
  historyOfVotes,
  RunningVote,
  recordVotes,
  sharesHeader,
} from '@coppice/boosting';
import {
  booleanOption,
  defineLearner,
  deriveSeed,
  inBlocks,
  integerOption,
  leafWidth,
  type Matrix,
  numberOption,
  type OptionValues,
  type Steps,
  type Task,
  type Training,
  type Tree,
  TreeEnsemble,
} from '@coppice/core';
import { forestCompiler } from '@coppice/core-histogram';
import { Grower } from './grower.js';
import {
  checkModelSize,
  criterionFor,
  EXACT_TREE_INFO,
  EXACT_TREE_OPTIONS,
  tasksOfCriterion,
} from './options.js';
import { leafOf, USUAL_DEPTH } from './walk.js';

const SHARE = { above: 0, max: 1 };
/** Multiples of its reciprocal add up exactly, as far as 1. */
const SHARE_GRID = 4503599627370496;

const FOREST_OPTIONS = {
  trees: integerOption('How many trees to grow.', 100, { min: 1, max: 1000000 }),
  columnsPerNode: numberOption(
    'The share of the columns that each node tries. By default a third for regression, and else the square root of their number.',
    undefined,
    SHARE,
  ),
  rowSample: numberOption('The draws for each tree, as a share of the rows.', 1, SHARE),
  replace: booleanOption('Whether a row can be drawn more than once.', true),
  ...EXACT_TREE_OPTIONS,
};

function columnsToTry(columnCount: number, task: Task, share?: number): number {
  if (share !== undefined) return Math.max(Math.round(share * columnCount), 1);
  return Math.ceil(task === 'regression' ? columnCount / 3 : Math.sqrt(columnCount));
}

/** Adds a tree's vote on the rows of a table, but for those that `counts` has in its bag. */
function castVotes(tree: Tree, table: Matrix, vote: RunningVote, counts?: Uint32Array): Steps {
  const width = leafWidth(tree);
  const visit = (from: number, to: number) => {
    for (let row = from; row < to; row++) {
      if (!counts?.[row]) vote.add(row, tree.leafValues, leafOf(tree, table, row) * width, 1);
    }
  };
  return inBlocks(table.rowCount, visit, USUAL_DEPTH + width);
}

/** Divides the leaves in place. Shares are rounded down, so that no probability sums to over 1. */
export function divideLeaves({ leafValues }: Tree, treeCount: number, task: Task): void {
  for (let index = 0; index < leafValues.length; index++) {
    const part = leafValues[index] / treeCount;
    leafValues[index] = task === 'regression' ? part : Math.floor(part * SHARE_GRID) / SHARE_GRID;
  }
}

function* train(
  training: Training,
  options: OptionValues<typeof FOREST_OPTIONS>,
): Steps<TreeEnsemble> {
  const { data, targets, validation, compute } = training;
  const { columnCount } = data.features;
  const count = columnsToTry(columnCount, targets.task, options.columnsPerNode);
  const grower = yield* Grower.create(training, options);
  const votes = {
    outOfBag: options.replace || options.rowSample < 1 ? new RunningVote(targets) : undefined,
    validation: validation && new RunningVote(validation.targets),
  };
  const trees: Tree[] = [];
  while (trees.length < options.trees) {
    const seed = deriveSeed(training.seed, 'tree', trees.length);
    const counts = yield* drawBag(data.rowCount, options, deriveSeed(seed, 'bag'));
    const weights = new Float64Array(counts);
    for (let row = 0; data.weights && row < data.rowCount; row++) weights[row] *= data.weights[row];
    const tree = yield* grower.grow(weights, { count, seed: deriveSeed(seed, 'columns') });
    if (trees.length === 0) checkModelSize(options.trees * tree.leafCover.length, leafWidth(tree));
    if (votes.outOfBag) yield* castVotes(tree, data.features, votes.outOfBag, counts);
    if (validation && votes.validation)
      yield* castVotes(tree, validation.data.features, votes.validation);
    divideLeaves(tree, options.trees, targets.task);
    trees.push(tree);
    const metrics = recordVotes(votes);
    training.report({ stage: 'train', round: trees.length, rounds: options.trees, metrics });
    yield;
  }
  const chosen = {
    criterion: criterionFor(options, targets.task),
    columnsPerNode: count / columnCount,
  };
  const hasSplits = trees.some((tree) => tree.feature.length > 0);
  const header = {
    ...sharesHeader(training),
    history: historyOfVotes(votes),
    notes: hasSplits
      ? []
      : [
          'No tree has a split: the data is constant, or too small for "minLeafRows" and "minSplitRows".',
        ],
    settings: definedSettings({ ...options, ...chosen, seed: training.seed }),
  };
  const forest = { start: new Float64Array(header.outputCount), trees };
  return new TreeEnsemble(header, forest, forestCompiler(compute.backend));
}

/** The mean of deep trees on random rows and columns (Breiman, "Random Forests"). */
export const randomForest = /* @__PURE__ */ defineLearner({
  ...EXACT_TREE_INFO,
  name: 'random-forest',
  description:
    'The mean of many deep trees: hard to overfit, and it measures itself on the rows left out.',
  options: FOREST_OPTIONS,
  tuning: {
    ranges: {
      columnsPerNode: { min: 0.1, max: 1, scale: 'log' },
      minLeafRows: { min: 1, max: 20, scale: 'log' },
      rowSample: { min: 0.5, max: 1 },
      replace: { choices: [true, false] },
    },
  },
  configure: tasksOfCriterion,
  train,
});
