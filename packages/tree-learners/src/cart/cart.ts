import { definedSettings, sharesHeader } from '@coppice/boosting';
import {
  asTreeEnsemble,
  CoppiceError,
  defineLearner,
  describeValue,
  integerOption,
  isModel,
  type Model,
  numberOption,
  type OptionValues,
  rowsWhere,
  runStepsSync,
  type Steps,
  type Training,
  type Tree,
  TreeEnsemble,
} from '@coppice/core';
import { forestCompiler } from '@coppice/core-histogram';
import { crossValidate, PathErrors } from './choose-alpha.js';
import { Grower } from './grower.js';
import { criterionFor, EXACT_TREE_INFO, EXACT_TREE_OPTIONS, tasksOfCriterion } from './options.js';
import { type PruningPath, pathOf, pruneTree, removalAlphas } from './pruning.js';

const CART_OPTIONS = {
  ...EXACT_TREE_OPTIONS,
  alpha: numberOption(
    'Pruning: the mean impurity that each leaf must save; 0 keeps all that save any. Chosen by validation by default.',
    undefined,
    { min: 0 },
  ),
  folds: integerOption('The folds of the cross-validation that chooses "alpha".', 5, { min: 2 }),
};

type Options = OptionValues<typeof CART_OPTIONS>;

/** A tree before pruning, and what it was grown with. */
interface Grown {
  readonly grower: Grower;
  readonly weights: Float64Array;
  readonly tree: Tree;
  readonly splitAlphas: Float64Array;
}

/** The alpha of the least held-out error; of equals, that of the smallest tree. */
function* chooseAlpha(grown: Grown, training: Training, folds: number) {
  const { validation } = training;
  const { alphas, leafCounts } = pathOf(grown.splitAlphas);
  if (alphas.length === 1) return { alpha: 0, history: undefined };
  const errors = new PathErrors(alphas);
  if (validation) {
    const rows = rowsWhere(validation.data.rowCount, () => true);
    yield* errors.add(grown.tree, grown.splitAlphas, validation, rows);
  } else {
    yield* crossValidate(errors, grown.grower, training, grown.weights, folds);
  }
  const curve = errors.curve();
  const best = curve.reduce((least, error, step) => (error <= curve[least] ? step : least), 0);
  const history = {
    'pruning.alpha': alphas,
    'pruning.leaves': leafCounts,
    [validation ? 'validation.error' : 'crossValidation.error']: curve,
  };
  return { alpha: alphas[best], history };
}

function notesOn(full: Tree, pruned: Tree, { minLeafRows, minSplitRows }: Options): string[] {
  if (pruned.feature.length > 0) return [];
  const reason =
    full.feature.length > 0
      ? 'pruning removed every split; a smaller "alpha" keeps more'
      : `the features or the target are constant, or no split meets minLeafRows = ${minLeafRows} ` +
        `and minSplitRows = ${minSplitRows}`;
  return [`The tree is a single leaf, so the model predicts a constant: ${reason}.`];
}

function* train(training: Training, options: Options): Steps<TreeEnsemble> {
  const { data, targets, compute, seed } = training;
  const grower = yield* Grower.create(training, options);
  const weights = data.weights ?? new Float64Array(data.rowCount).fill(1);
  const tree = yield* grower.grow(weights);
  const splitAlphas = yield* removalAlphas(tree);
  const { alpha, history } =
    options.alpha === undefined
      ? yield* chooseAlpha({ grower, weights, tree, splitAlphas }, training, options.folds)
      : { alpha: options.alpha, history: undefined };
  const pruned = yield* pruneTree(tree, splitAlphas, alpha);
  training.report({ stage: 'train', round: 1, rounds: 1, metrics: {} });

  const criterion = criterionFor(options, targets.task);
  const header = {
    ...sharesHeader(training),
    history,
    notes: notesOn(tree, pruned, options),
    settings: definedSettings({ ...options, criterion, alpha, seed }),
  };
  const forest = { start: new Float64Array(header.outputCount), trees: [pruned] };
  return new TreeEnsemble(header, forest, forestCompiler(compute.backend));
}

/** One decision tree with exact thresholds, pruned by cost and complexity. */
export const cart = /* @__PURE__ */ defineLearner({
  ...EXACT_TREE_INFO,
  name: 'cart',
  description: 'One pruned decision tree: a model that a person can read.',
  options: CART_OPTIONS,
  tuning: {
    ranges: {
      maxDepth: { min: 2, max: 30, scale: 'log' },
      minLeafRows: { min: 1, max: 100, scale: 'log' },
    },
  },
  configure: tasksOfCriterion,
  train,
});

/** The trees that further pruning makes of a `cart` model. Fit with `alpha: 0` for the whole path. */
export function pruningPath(model: Model): PruningPath {
  const trees = isModel(model) ? asTreeEnsemble(model).trees : undefined;
  if (trees?.length !== 1) {
    const got = trees ? `${trees.length} trees` : describeValue(model);
    throw new CoppiceError(
      'INVALID_OPTION',
      `pruningPath takes a model of one tree, but got ${got}.`,
    );
  }
  return pathOf(runStepsSync(removalAlphas(trees[0])));
}
