import {
  defineLearner,
  deriveSeed,
  log,
  type Sample,
  type Steps,
  sumOf,
  type Training,
} from '@coppice/core';
import { fitFeatureCoding } from '@coppice/linalg';
import { Workspace } from '@coppice/linalg/native';
import {
  CAPABILITIES,
  type Examples,
  firstNumbers,
  largestPositive,
  prepareExamples,
} from '../training/examples.js';
import { brierLoss, climbLadders, meanLoss, tuningFold } from '../training/tuning.js';
import { PACKAGE_NAME } from '../tree/model.js';
import { Alternation } from './alternation.js';
import { CompleteTree } from './complete-tree.js';
import { type FinishedTree, finishTree } from './finish.js';
import { SoftmaxTreeModel } from './model.js';
import { MOST_DEPTH, OPTIONS, type SoftmaxTreeOptions } from './options.js';
import { startAtRandom, startFromClusters, startFromHalves } from './starts.js';

const USUAL_LEAF_CLASSES = 64;
/** Rows of one class arrive at several leaves, so the leaves need room for each class this often. */
const LEAVES_PER_CLASS = 8;
/** Sharing multiplies the work of the leaves by the number of them that hold a class. */
const MOST_SHARING_LEAVES = 16;
const ITERATIONS = 10;
const FLAT_ITERATIONS = 80;
const MOST_SWEEPS = 20;
const SEARCH_SWEEPS = 3;
/** Sweeps end when one gains less than this share of the first loss, or so many have not helped validation. */
const LEAST_GAIN = 0.01;
const PATIENCE = 3;
const L1_LADDER = [0.1, 1, 10, 100];
const L2_LADDER = [0, 0.1, 1, 10, 100];
const FIRST_L2 = 1;
/** Stored values × (classes + 64), above which settings follow from a rule instead of a search. */
const MOST_SEARCH_WORK = 3.5e8;
const LEAST_LEAF_ROWS = 16;
const LEAF_ROWS_PER_COLUMN = 10;
const SMOOTHINGS = [1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.01];

type Choices = Record<'depth' | 'l2' | 'l1', number>;

/** One tree to fit. */
interface Run extends Pick<Training, 'seed' | 'validation' | 'report'> {
  readonly examples: Examples;
  readonly options: SoftmaxTreeOptions & Choices;
  readonly workspace: Workspace;
}

function* startAlternation({ examples, options, seed, workspace }: Run) {
  const { depth, start } = options;
  const classCount = examples.header.outputCount;
  const room = Math.ceil((LEAVES_PER_CLASS * classCount) / (1 << depth));
  const {
    leafClasses = Math.min(Math.max(room, USUAL_LEAF_CLASSES), classCount),
    shareRows = leafClasses < classCount &&
      leafClasses * (1 << depth) <= MOST_SHARING_LEAVES * classCount,
    iterations = depth === 0 ? FLAT_ITERATIONS : ITERATIONS,
  } = options;
  const overall = examples.tally(firstNumbers(examples.labels.length));
  const commonest = overall.classes[largestPositive(overall.weights, 1)[0]];
  const tree = new CompleteTree(depth, examples.table, commonest);
  const hasClassPerLeaf = overall.classes.length >= tree.leaves.length;
  const startSeed = deriveSeed(seed, 'start');
  if (start === 'random' || depth === 0) yield* startAtRandom(tree, examples, startSeed);
  else if (start === 'halves' && hasClassPerLeaf) yield* startFromHalves(tree, examples);
  else yield* startFromClusters(tree, examples, start === 'classes', startSeed);
  const settings = { ...options, leafClasses, shareRows, iterations };
  const alternation = new Alternation(tree, examples, settings, workspace);
  return { alternation, leafClasses, shareRows };
}

/** With validation data, the tree of the best sweep is kept. */
function* fitTree(run: Run): Steps<SoftmaxTreeModel> {
  const { examples, options, validation } = run;
  const { depth, l1, l2, loss, start, scaling } = options;
  const { alternation, ...sizes } = yield* startAlternation(run);
  const rounds = options.sweeps ?? (depth === 0 ? 1 : MOST_SWEEPS);
  const finish = () => finishTree(alternation.tree, examples, options.prune);
  const objectives: number[] = [];
  const heldLosses: number[] = [];
  let best: { parts: FinishedTree; sweeps: number } | undefined;
  for (let round = 1; round <= rounds; round++) {
    const objective = yield* alternation.sweep();
    const hasStalled = objectives[round - 2] - objective <= LEAST_GAIN * objectives[0];
    objectives.push(objective);
    const metrics: Record<string, number> = { 'train.objective': objective };
    if (validation) {
      const parts = yield* finish();
      const model = new SoftmaxTreeModel(examples.header, parts.routing, parts.leaves, 0);
      const heldLoss = yield* meanLoss(model, validation, brierLoss);
      if (heldLosses.every((earlier) => heldLoss < earlier)) best = { parts, sweeps: round };
      heldLosses.push(heldLoss);
      metrics['validation.brier'] = heldLoss;
    }
    run.report({ stage: 'train', round, rounds, metrics });
    yield;
    const isPast = best !== undefined && round - best.sweeps >= PATIENCE;
    if (options.sweeps === undefined && (hasStalled || isPast)) break;
  }
  const { parts, sweeps } = best ?? { parts: yield* finish(), sweeps: objectives.length };
  const history = {
    'train.objective': new Float64Array(objectives),
    ...(validation && { 'validation.brier': new Float64Array(heldLosses) }),
  };
  const settings = { depth, ...sizes, l1, l2, sweeps, loss, start, scaling };
  const header = { ...examples.header, history, settings };
  return new SoftmaxTreeModel(header, parts.routing, parts.leaves, 0);
}

/** The number of times that `amount` can be halved and stay at least 1. */
function halvings(amount: number): number {
  return Math.min(Math.max(31 - Math.clz32(Math.min(amount, 1 << MOST_DEPTH)), 0), MOST_DEPTH);
}

/** The least depth at which leaves of `leafClasses` have room for all classes. */
function depthForClasses(classCount: number, leafClasses: number): number {
  if (classCount <= leafClasses) return 0;
  return halvings(2 * Math.ceil((LEAVES_PER_CLASS * classCount) / leafClasses) - 1);
}

function* choose(training: Training, run: Omit<Run, 'options'>, options: SoftmaxTreeOptions) {
  const { table, header, coding, weights } = run.examples;
  const { rowCount, columnCount } = table;
  const classCount = header.outputCount;
  const meanWeight = sumOf(weights) / rowCount;
  const l1 = options.l1 ?? L1_LADDER[0] * meanWeight;
  const searchesL2 = options.l1 === undefined && options.l2 === undefined;
  const l2 = options.l2 ?? (searchesL2 ? FIRST_L2 * meanWeight : 0);
  const leafClasses = Math.min(options.leafClasses ?? classCount, classCount);
  if (table.values.length * (leafClasses + USUAL_LEAF_CLASSES) > MOST_SEARCH_WORK) {
    const least = depthForClasses(classCount, options.leafClasses ?? USUAL_LEAF_CLASSES);
    const byRows = halvings(rowCount / (LEAF_ROWS_PER_COLUMN * columnCount));
    return { depth: options.depth ?? Math.max(least, byRows), l1, l2 };
  }
  const start = { depth: options.depth ?? depthForClasses(classCount, leafClasses), l1, l2 };
  if (options.depth !== undefined && options.l1 !== undefined) return start;
  const fold = yield* tuningFold(training);
  if (!fold) return start;
  const depths = [start.depth];
  const deepest = halvings(rowCount / LEAST_LEAF_ROWS);
  for (let depth = start.depth + 2; depth <= deepest; depth += 2) depths.push(depth);
  const ladders = {
    depth: options.depth === undefined ? depths : [],
    l2: searchesL2 ? L2_LADDER.map((penalty) => penalty * meanWeight) : [],
    l1: options.l1 === undefined ? L1_LADDER.map((penalty) => penalty * meanWeight) : [],
  };
  const examples = yield* prepareExamples(fold, coding);
  return yield* climbLadders(training, [start], ladders, function* (choices) {
    const sweeps = choices.depth === 0 ? 1 : Math.min(options.sweeps ?? Infinity, SEARCH_SWEEPS);
    const quiet = { ...run, examples, validation: undefined, report: () => undefined };
    const model = yield* fitTree({ ...quiet, options: { ...options, ...choices, sweeps } });
    return yield* meanLoss(model, fold.validation, brierLoss);
  });
}

/** The smoothing of the least log loss. */
function* tuneSmoothing(model: SoftmaxTreeModel, validation: Sample): Steps<number> {
  const losses: number[] = [];
  for (const smoothing of SMOOTHINGS) {
    const smoothed = model.withSmoothing(smoothing);
    losses.push(yield* meanLoss(smoothed, validation, (chances, [label]) => -log(chances[label])));
  }
  return SMOOTHINGS[losses.indexOf(Math.min(...losses))];
}

/** An oblique tree with a small sparse softmax in each leaf, trained by alternating optimisation. */
export const softmaxTree = defineLearner({
  name: 'softmax-tree',
  packageName: PACKAGE_NAME,
  description: 'An oblique tree with a small softmax in each leaf, for very many classes.',
  tasks: ['classification'],
  capabilities: CAPABILITIES,
  options: OPTIONS,
  tuning: {
    ranges: {
      depth: { min: 1, max: 8 },
      l1: { min: 0.01, max: 3, scale: 'log' },
      l2: { min: 0.01, max: 10, scale: 'log' },
    },
  },
  *train(training, given) {
    const { seed, validation, report } = training;
    const { coding, scaling } = yield* fitFeatureCoding(training.data, given.scaling);
    const examples = yield* prepareExamples(training, coding);
    const workspace = Workspace.open(training.compute);
    try {
      const run = { examples, workspace, seed, validation, report };
      const choices = yield* choose(training, run, given);
      const model = yield* fitTree({ ...run, options: { ...given, ...choices, scaling } });
      const smoothing =
        given.smoothing ?? (validation && (yield* tuneSmoothing(model, validation)));
      return model.withSmoothing(smoothing ?? 0);
    } finally {
      workspace.dispose();
    }
  },
});
