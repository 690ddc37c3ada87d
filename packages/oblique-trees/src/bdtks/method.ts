// From "A linear multivariate binary decision tree classifier based on K-means splitting" by Wang,
// Wang, Nie, Li, Yu and Ren.

import {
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
} from '@coppice/core';
import type { FeatureCoding } from '@coppice/linalg';
import { fitFeatureCoding, SCALING_OPTION } from '@coppice/linalg';
import { toPlane } from '../training/draft.js';
import {
  CAPABILITIES,
  type ClassWeights,
  type Examples,
  firstNumbers,
  gather,
  largestPositive,
  prepareExamples,
} from '../training/examples.js';
import { type GrownNode, growTree, PRIOR_ROWS_OPTION, toModel } from '../training/grow.js';
import { isMisclassified, meanLoss, tuningFold } from '../training/tuning.js';
import { PACKAGE_NAME } from '../tree/model.js';
import { halve } from './splits.js';

const OPTIONS = {
  split: choiceOption('Whether a node is halved by 2-means or at a median.', 'kmeans', [
    'kmeans',
    'median',
  ]),
  start: choiceOption(
    'The first principal component, or else k-means++ for 2-means and a random direction for a median.',
    'principal',
    ['principal', 'random'],
  ),
  stopping: choiceOption(
    'The rule that makes a leaf: "minority", unless only purity is set.',
    undefined,
    ['minority', 'purity'],
  ),
  minorityLimit: numberOption(
    'λ: a node is a leaf when, for each other class than its largest, the share of that class ' +
      'which it holds times its size is below this. By default it is chosen on held-out rows.',
    undefined,
    { above: 0 },
  ),
  purity: numberOption(
    'δ: a node is a leaf when its largest class has this share. By default it is chosen on held-out rows.',
    undefined,
    { above: 0, max: 1 },
  ),
  maxDepth: integerOption('The most splits on the way to a leaf.', 64, { min: 1 }),
  minSplitRows: integerOption('The fewest rows of a node that is split.', 2, { min: 2 }),
  priorRows: PRIOR_ROWS_OPTION,
  scaling: SCALING_OPTION,
};
type Options = OptionValues<typeof OPTIONS>;

const MINORITY_LIMITS = [1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1, 10, 100, 1000];
const PURITY_STEPS = 10;

interface NodeState {
  /** From the node's path, so that a smaller tree is a truncation of a larger one. */
  readonly seed: number;
  /** The share of the largest class. */
  purity: number;
  /** The λ above which eq. 15 holds. */
  minority: number;
}

function usesPurity({ stopping, purity }: Options): boolean {
  return stopping ? stopping === 'purity' : purity !== undefined;
}

function stopsAt({ depth, state }: GrownNode<NodeState>, options: Options, limit: number): boolean {
  return depth > 0 && (usesPurity(options) ? state.purity >= limit : state.minority < limit);
}

/** `totals` has the weight of every class in the whole table, and `total` their sum. */
function measureNode({ classes, weights }: ClassWeights, totals: Float64Array, total: number) {
  const size = sumOf(weights);
  const [major] = largestPositive(weights, 1);
  const purity = weights[major] / size;
  let minority = purity > totals[classes[major]] / total ? 0 : Infinity;
  for (let at = 0; at < classes.length; at++) {
    if (at !== major) minority = Math.max(minority, (weights[at] * size) / totals[classes[at]]);
  }
  return { purity, minority };
}

function* grow(examples: Examples, options: Options, limit: number, seed: number) {
  const { table, picker, tally } = examples;
  const overall = tally(firstNumbers(table.rowCount));
  const totals = new Float64Array(examples.outputs.rowCount);
  for (const [at, label] of overall.classes.entries()) totals[label] = overall.weights[at];
  const total = sumOf(totals);
  const stateOf = (own: number): NodeState => ({ seed: own, purity: 1, minority: 0 });
  let cutCount = 0;
  const [root] = yield* growTree(table.rowCount, stateOf(seed), function* (node) {
    const { rows, depth, state } = node;
    const present = tally(rows);
    Object.assign(state, measureNode(present, totals, total));
    const isSmall = rows.length < options.minSplitRows;
    if (present.classes.length < 2 || isSmall || stopsAt(node, options, limit)) return undefined;
    if (depth >= options.maxDepth) {
      cutCount++;
      return undefined;
    }
    const part = yield* picker.pick(rows);
    const halves = yield* halve(part.table, gather(examples.weights, rows), options, state.seed);
    if (!halves) return undefined;
    const planes = [toPlane(halves.plane, part.columns, table.columnCount)];
    const [left, right] = [0, 1].map((side) => stateOf(deriveSeed(state.seed, side)));
    return { planes, sides: halves.sides, states: [left, right] };
  });
  const notes = cutCount > 0 ? [`maxDepth ended ${cutCount} branches that were still mixed.`] : [];
  return { root, notes };
}

/** The values to try, from that of the largest tree on. */
function candidateLimits({ targets }: Training, options: Options): number[] {
  if (!usesPurity(options)) {
    // λ is in units of weight.
    const meanWeight = targets.weights ? sumOf(targets.weights) / targets.rowCount : 1;
    return MINORITY_LIMITS.map((limit) => limit * meanWeight);
  }
  const range = 1 - 1 / (targets.classes?.length ?? 2);
  return Array.from({ length: PURITY_STEPS }, (_, step) => 1 - (range * step) / PURITY_STEPS);
}

/** Splits do not depend on the limit, so one tree is grown and every candidate is read off it. */
function* tuneLimit(training: Training, coding: FeatureCoding, options: Options): Steps<number> {
  const limits = candidateLimits(training, options);
  const fold = yield* tuningFold(training);
  if (!fold) return limits[0];
  const examples = yield* prepareExamples(fold, coding);
  const { root } = yield* grow(examples, options, limits[0], deriveSeed(training.seed, 'splits'));
  const errors: number[] = [];
  for (const limit of limits) {
    const model = yield* toModel(examples, root, {
      priorRows: options.priorRows,
      stopsAt: (node) => stopsAt(node, options, limit),
    });
    errors.push(yield* meanLoss(model, fold.validation, isMisclassified));
    training.report({ stage: 'search', round: errors.length, rounds: limits.length, metrics: {} });
    yield;
  }
  return limits[errors.indexOf(Math.min(...errors))];
}

/** A classification tree that halves each node by 2-means. Labels only decide where it stops. */
export const bdtks = defineLearner({
  name: 'bdtks',
  packageName: PACKAGE_NAME,
  description: 'An oblique tree split by 2-means, for continuous features and many classes.',
  tasks: ['classification'],
  capabilities: CAPABILITIES,
  options: OPTIONS,
  tuning: {
    ranges: {
      split: { choices: ['kmeans', 'median'] },
      minSplitRows: { min: 2, max: 60, scale: 'log' },
      priorRows: { min: 0.05, max: 1, scale: 'log' },
    },
  },
  configure(options) {
    const [unused, rule] = usesPurity(options)
      ? (['minorityLimit', 'purity'] as const)
      : (['purity', 'minority'] as const);
    if (options[unused] === undefined) return {};
    const message = `Option "${unused}" of bdtks has no effect under the stopping rule "${rule}".`;
    throw new CoppiceError('INVALID_OPTION', message);
  },
  *train(training, options) {
    const { coding, scaling } = yield* fitFeatureCoding(training.data, options.scaling);
    const name = usesPurity(options) ? 'purity' : 'minorityLimit';
    const limit = options[name] ?? (yield* tuneLimit(training, coding, options));
    const examples = yield* prepareExamples(training, coding);
    const seed = deriveSeed(training.seed, 'splits');
    const { root, notes } = yield* grow(examples, options, limit, seed);
    const { split, start, priorRows } = options;
    const settings = { split, start, [name]: limit, scaling };
    const model = yield* toModel(examples, root, { priorRows, settings, notes });
    training.report({ stage: 'train', round: 1, rounds: 1, metrics: {} });
    return model;
  },
});
