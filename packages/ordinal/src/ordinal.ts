import { trainBoosting } from '@coppice/boosting';
import {
  assembleDataset,
  type Capabilities,
  CoppiceError,
  defineLearner,
  deriveSeed,
  type Forest,
  type Model,
  type ModelHeader,
  type Sample,
  type Steps,
  sumOf,
  type Training,
} from '@coppice/core';
import { forestCompiler } from '@coppice/core-histogram';
import {
  assembleBoosting,
  BOOSTED_TREE_TUNING,
  constantLeaves,
  jointTreeLearner,
  type LeafKind,
} from '@coppice/tree-learners';
import { OrdinalGrowth } from './growth.js';
import { allThresholdLoss, onThresholds } from './loss.js';
import { distancesAbove, isOrdinalModel, OrdinalModel } from './model.js';
import { ORDINAL_OPTIONS, type OrdinalOptions } from './options.js';
import { orderClasses } from './order.js';
import { rebinning } from './rebinning.js';

/**
 * Takes trees whose leaves hold w - δ for each threshold apart into the score's trees and the path
 * of the thresholds. A common shift of both changes nothing, so each δ is given a mean of 0.
 */
function separate({ start, trees }: Forest, earlier?: OrdinalModel) {
  const size = start.length;
  const path = Array.from(earlier?.thresholdPath ?? start.map((score) => 0 - score));
  const firstRound = earlier?.rounds ?? 0;
  const added = trees.map((tree) => {
    const meanOf = (leaf: number) =>
      sumOf(tree.leafValues.subarray(leaf * size, (leaf + 1) * size)) / size;
    const leafValues = tree.leafCover.map((_, leaf) => meanOf(leaf));
    for (let at = 0; at < size; at++)
      path.push(path[path.length - size] + (leafValues[0] - tree.leafValues[at]));
    return { ...tree, leafValues, round: firstRound + tree.round };
  });
  const forest = {
    start: new Float64Array(1),
    trees: [...(earlier?.ensemble.trees ?? []), ...added],
    rounds: firstRound + added.length,
  };
  return { forest, path: Float64Array.from(path) };
}

function ordinalLeaves(options: OrdinalOptions, seed: number, earlier?: OrdinalModel): LeafKind {
  const { splitGain, trueBound, prune, pruneTolerance, adaptiveRate, holdOut, rebinEvery } =
    options;
  return {
    *prepare(binned, tables) {
      const { train, outputCount, compute } = tables;
      yield;
      return {
        ...constantLeaves(binned, tables),
        settings: {
          splitGain,
          trueBound,
          prune,
          pruneTolerance,
          adaptiveRate,
          holdOut,
          rebinEvery,
        },
        joint: new OrdinalGrowth(binned, train.rowCount, outputCount, options, seed),
        // After a rate of 0 the same tree would come for ever.
        *isLast([tree]) {
          yield;
          return adaptiveRate && tree.leafValues.every((value) => value === 0);
        },
        toModel(given, steps) {
          const header: ModelHeader = { ...given, outputCount: 1, link: 'identity' };
          const { forest, path } = separate(steps, earlier);
          return new OrdinalModel(header, forest, path, forestCompiler(compute.backend));
        },
      };
    },
  };
}

/** A table whose scores begin where an earlier model leaves them. */
function onTopOf(earlier: OrdinalModel, { data, targets }: Sample, threads?: number): Sample {
  const thresholds = earlier.thresholdPath.subarray(-earlier.thresholds.length);
  const baseScore = distancesAbove(earlier.score(data.features, threads), thresholds);
  return { data: assembleDataset({ ...data, baseScore }), targets };
}

function continuing(training: Training, earlier: OrdinalModel): Training {
  const { validation, compute, seed } = training;
  return {
    ...training,
    ...onTopOf(earlier, training, compute.threads),
    validation: validation && onTopOf(earlier, validation, compute.threads),
    from: undefined,
    seed: deriveSeed(seed, 'after', earlier.rounds ?? 0),
  };
}

function train(training: Training, options: OrdinalOptions): Steps<Model> {
  const { from, seed } = training;
  if (from && !isOrdinalModel(from)) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `The model in "from" is a ${from.kind}, and not ordinal.`,
    );
  }
  const kind = ordinalLeaves(options, deriveSeed(seed, 'holdOut'), from);
  const trees = jointTreeLearner('ordinalTree', kind, { ...options, maxStep: undefined });
  const learner = options.rebinEvery ? rebinning(trees, options.rebinEvery) : trees;
  const withoutDropout = { ...options, dropRate: 0, maxDrop: 1, skipDrop: 0 };
  const loop = assembleBoosting(withoutDropout, allThresholdLoss(), learner);
  const metric = loop.metric && onThresholds(loop.metric);
  return trainBoosting(from ? continuing(training, from) : training, { ...loop, metric });
}

const CAPABILITIES: Capabilities = {
  missingValues: true,
  categories: true,
  weights: true,
  sparse: true,
  continuation: true,
};

/**
 * Boosted trees for ordered classes on the all-threshold loss, from "HistGBODT: Gradient Boosting
 * for Ordinal Classification" by Kemeng Zhang. Each tree moves the thresholds with its leaves.
 */
export const ordinal = /* @__PURE__ */ defineLearner({
  name: 'ordinal',
  packageName: '@coppice/ordinal',
  description:
    'Boosted trees for ordered classes, such as ratings, where a near miss beats a far one.',
  tasks: ['ordinal'],
  capabilities: CAPABILITIES,
  options: ORDINAL_OPTIONS,
  tuning: BOOSTED_TREE_TUNING,
  // A checkpoint does not hold the bins in force.
  configure: ({ rebinEvery }) => ({ capabilities: { ...CAPABILITIES, continuation: !rebinEvery } }),
  chooseClasses: (target, { order }) => orderClasses(target, order),
  train: (training, options) => train(training, options) as Steps<OrdinalModel>,
});
