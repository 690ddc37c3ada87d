import {
  booleanOption,
  CoppiceError,
  choiceOption,
  defineLearner,
  deriveSeed,
  integerOption,
  numberOption,
  type OptionValues,
  type Steps,
  sumOf,
  type Training,
  type Tuning,
} from '@coppice/core';
import { fitFeatureCoding, SCALING_OPTION } from '@coppice/linalg';
import { CAPABILITIES, type Examples, prepareExamples } from '../training/examples.js';
import { type GrownNode, PRIOR_ROWS_OPTION, toModel } from '../training/grow.js';
import {
  climbLadders,
  isMisclassified,
  labelSetLoss,
  meanLoss,
  tuningFold,
} from '../training/tuning.js';
import { PACKAGE_NAME } from '../tree/model.js';
import { growAnnotationTree, growPowersetTree } from './label-trees.js';
import { growSupervisedTree } from './supervised-tree.js';

const TUNING: Tuning = {
  ranges: {
    featureBudget: { min: 2, max: 200, scale: 'log' },
    cost: { min: 0.01, max: 100, scale: 'log' },
    maxCuts: { min: 1, max: 8 },
  },
};

const NODE_OPTIONS = {
  featureBudget: integerOption(
    'B: the features that one cut adds to a node. By default it is chosen on held-out rows.',
    undefined,
    { min: 1 },
  ),
  maxCuts: integerOption('The most cuts of a node, which so uses up to this × B features.', 5, {
    min: 1,
  }),
  cost: numberOption(
    'C: the factor of the squared hinge loss. By default it is chosen on held-out rows.',
    undefined,
    { above: 0, max: 1e12 },
  ),
  balance: numberOption('How far the two sides of a node are weighted to count equally.', 0, {
    min: 0,
    max: 1,
  }),
  bias: booleanOption('Whether hyperplanes have an offset.', true),
  tolerance: numberOption('A new cut must beat the earlier ones by this share.', 0.01, { min: 0 }),
  iterations: integerOption('The most gradient steps after each cut.', 100, { min: 1 }),
  priorRows: PRIOR_ROWS_OPTION,
  scaling: SCALING_OPTION,
};
type NodeOptions = OptionValues<typeof NODE_OPTIONS>;

const MIN_SPLIT_ROWS = integerOption('The fewest rows of a node that is split.', 2, { min: 2 });

type Choices = Record<'cost' | 'featureBudget', number>;
type Grower = (examples: Examples, choices: Choices) => Steps<GrownNode<unknown>>;

const BUDGETS = [1, 3, 10, 30, 100, 400];
const COSTS = [0.001, 0.01, 0.1, 1, 10];
const FIRST_COST = 0.1;
/** The search fits a sample of the rows that has about this many values, but not fewer rows than this. */
const SEARCH_VALUES = 200000;
const LEAST_SEARCH_ROWS = 2000;

/** Searches from the first budget that is at least the root of the number of columns. */
function* choose(
  training: Training,
  { coding, table, weights }: Examples,
  { cost, featureBudget, priorRows }: NodeOptions,
  grow: Grower,
  onlyRises: boolean,
): Steps<Choices> {
  const { columnCount, rowCount } = table;
  const budgets = [...new Set(BUDGETS.map((budget) => Math.min(budget, columnCount || 1)))];
  const firstBudget = budgets.find((budget) => budget * budget >= columnCount);
  const meanWeight = sumOf(weights) / rowCount;
  const start = {
    cost: cost ?? FIRST_COST / meanWeight,
    featureBudget: featureBudget ?? firstBudget ?? budgets[budgets.length - 1],
  };
  if (cost !== undefined && featureBudget !== undefined) return start;
  const affordable = Math.floor((SEARCH_VALUES * rowCount) / (table.values.length || 1));
  const fold = yield* tuningFold(training, Math.max(affordable, LEAST_SEARCH_ROWS));
  if (!fold) return start;
  const examples = yield* prepareExamples(fold, coding);
  const from = (first: number, ladder: number[]) =>
    ladder.filter((it) => !onlyRises || it >= first);
  const costs = COSTS.map((value) => value / meanWeight);
  const ladders = {
    featureBudget: featureBudget === undefined ? from(start.featureBudget, budgets) : [],
    cost: cost === undefined ? from(start.cost, costs) : [],
  };
  const lossOf = training.targets.classes ? isMisclassified : labelSetLoss;
  // Where a few features matter only together, as in XOR, all larger budgets do equally badly.
  const triesOne = training.targets.classes?.length === 2 && ladders.featureBudget.length > 2;
  const starts = triesOne ? [start, { ...start, featureBudget: 1 }] : [start];
  return yield* climbLadders(training, starts, ladders, function* (choices) {
    const model = yield* toModel(examples, yield* grow(examples, choices), { priorRows });
    return yield* meanLoss(model, fold.validation, lossOf);
  });
}

function* trainTree(training: Training, options: NodeOptions, grow: Grower, onlyRises = false) {
  const { maxCuts, balance, bias, priorRows } = options;
  const { coding, scaling } = yield* fitFeatureCoding(training.data, options.scaling, bias);
  const examples = yield* prepareExamples(training, coding);
  const choices = yield* choose(training, examples, options, grow, onlyRises);
  const settings = { ...choices, maxCuts, balance, scaling };
  const model = yield* toModel(examples, yield* grow(examples, choices), { priorRows, settings });
  training.report({ stage: 'train', round: 1, rounds: 1, metrics: {} });
  return model;
}

/** A classification tree whose nodes are SVMs on a few chosen features, pruned by cross-validation. */
export const budgetedTree = defineLearner({
  name: 'budgeted-tree',
  tuning: TUNING,
  packageName: PACKAGE_NAME,
  description: 'An oblique tree of SVMs on a few features each, for very wide tables.',
  tasks: ['classification'],
  capabilities: CAPABILITIES,
  options: {
    ...NODE_OPTIONS,
    folds: integerOption('The folds that each node is fitted on, and that vote there.', 5, {
      min: 1,
      max: 20,
    }),
    pruning: choiceOption(
      'By cross-validated errors: "gain" drops each subtree that saves none, and "pairs" drops two ' +
        'children that make more than their parent.',
      'gain',
      ['gain', 'pairs', 'none'],
    ),
    maxDepth: integerOption('The most splits on the way to a leaf.', 32, { min: 1 }),
    minSplitRows: MIN_SPLIT_ROWS,
  },
  configure({ folds, pruning }) {
    if (folds > 1 || pruning === 'none') return {};
    const message = 'Pruning needs "folds" of at least 2. With 1, set "pruning" to "none".';
    throw new CoppiceError('INVALID_OPTION', message);
  },
  train: (training, options) =>
    trainTree(training, options, (examples, choices) =>
      growSupervisedTree(examples, { ...options, ...choices }, deriveSeed(training.seed, 'folds')),
    ),
});

/** A Huffman tree over the distinct sets of labels, or over classes, with a budgeted SVM at each node. */
export const powersetTree = defineLearner({
  name: 'powerset-tree',
  tuning: TUNING,
  packageName: PACKAGE_NAME,
  description: 'A Huffman tree over label sets or classes, with SVMs on a few features each.',
  tasks: ['classification', 'multilabel'],
  capabilities: CAPABILITIES,
  options: NODE_OPTIONS,
  train(training, options) {
    const grow: Grower = (examples, choices) =>
      growPowersetTree(examples, { ...options, ...choices });
    // Weak nodes send all rows to one arbitrary label set, whose luck a refit does not repeat.
    const onlyRises = training.targets.task === 'multilabel';
    return trainTree(training, options, grow, onlyRises);
  },
});

/** A multilabel tree whose every node decides the commonest label left, with a budgeted SVM. */
export const annotationTree = defineLearner({
  name: 'annotation-tree',
  tuning: TUNING,
  packageName: PACKAGE_NAME,
  description: 'A multilabel tree that decides one label at each node, from a few features.',
  tasks: ['multilabel'],
  capabilities: CAPABILITIES,
  options: {
    ...NODE_OPTIONS,
    maxDepth: integerOption('The most splits on the way to a leaf.', undefined, { min: 1 }),
    minSplitRows: MIN_SPLIT_ROWS,
  },
  train: (training, options) =>
    trainTree(training, options, (examples, choices) =>
      growAnnotationTree(examples, { ...options, ...choices }),
    ),
});
