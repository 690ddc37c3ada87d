// From "Fast linear model trees by PILOT" by Raymaekers, Rousseeuw, Verdonck and Yao.

import { definedSettings, sharesHeader } from '@coppice/boosting';
import {
  booleanOption,
  defineLearner,
  deriveSeed,
  type OptionValues,
  type Steps,
  type Training,
} from '@coppice/core';
import { PilotGrower } from './grower.js';
import { PilotModel } from './model.js';
import { PILOT_OPTIONS, type PilotOptions } from './options.js';
import { sortTable } from './sorted-table.js';
import type { PilotTree } from './tree.js';

const OPTIONS = {
  ...PILOT_OPTIONS,
  frequencyWeights: booleanOption(
    'Whether a row of weight 3 is as much evidence as three rows. Turn it off for relative weights.',
    true,
  ),
};

function notesOn(trees: readonly PilotTree[], { minSplitRows, minLeafRows }: PilotOptions) {
  if (trees.some((tree) => tree.fit.length > 1)) return [];
  return [
    'The model predicts a constant: no line or split gains enough for its "penalty", with ' +
      `minSplitRows = ${minSplitRows} and minLeafRows = ${minLeafRows}.`,
  ];
}

function* train(training: Training, options: OptionValues<typeof OPTIONS>): Steps<PilotModel> {
  const { data, targets, seed } = training;
  const outputCount = targets.names.length;
  const table = yield* sortTable(data, options);
  const grower = new PilotGrower(table, options);
  const weights = data.weights ?? new Float64Array(data.rowCount).fill(1);
  const trees: PilotTree[] = [];
  for (let output = 0; output < outputCount; output++) {
    const tree = yield* grower.grow({
      targets: weights.map((_, row) => targets.values[row * outputCount + output]),
      weights,
      areFrequencies: options.frequencyWeights,
      seed: deriveSeed(seed, 'columns', output),
    });
    trees.push({ ...tree, output });
    training.report({ stage: 'train', round: trees.length, rounds: outputCount, metrics: {} });
    yield;
  }
  const header = {
    ...sharesHeader(training),
    notes: notesOn(trees, options),
    settings: definedSettings({ ...options, seed }),
  };
  const start = new Float64Array(outputCount);
  return new PilotModel(header, { start, trees, powers: table.powers });
}

/** One regression tree that fits a line or two in each node, and needs no pruning. */
export const pilot = /* @__PURE__ */ defineLearner({
  name: 'pilot',
  packageName: '@coppice/tree-learners',
  description: 'One regression tree with a linear formula in each leaf: readable, and smooth.',
  tasks: ['regression'],
  capabilities: { missingValues: true, categories: true, weights: true, sparse: true },
  options: OPTIONS,
  tuning: {
    ranges: {
      maxDepth: { min: 2, max: 16, scale: 'log' },
      minLeafRows: { min: 3, max: 100, scale: 'log' },
      penalty: { min: 0.25, max: 4, scale: 'log' },
      yeoJohnson: { choices: [false, true] },
    },
  },
  train,
});
