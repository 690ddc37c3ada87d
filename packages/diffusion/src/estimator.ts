// Fits the mean estimator, and finds what the trees learn from: rows, their guides, and columns.

import {
  CoppiceError,
  chooseSubset,
  type Dataset,
  deriveSeed,
  isTreeEnsemble,
  type Learner,
  type Model,
  permutation,
  rowsWhere,
  type Steps,
  scoreInBlocks,
  type Training,
  takeMatrixRows,
  takeRows,
} from '@coppice/core';
import { gbdt, gbdtLike } from '@coppice/tree-learners';
import { countChains, guidesOf } from './frame.js';
import { denseNetwork } from './network/learner.js';
import type { DiffusionSettings } from './options.js';

/** The estimator may be of any kind, so it scores in small blocks. */
const SCORING_WIDTH = 128;
const COLUMN_RANKING = { rounds: 30, columnsPerNode: 0.5 };

/** The learner that the options name, unless it is the default. */
export function chosenLearner({ mean, meanLearner }: DiffusionSettings): Learner | undefined {
  if (mean && meanLearner) {
    throw new CoppiceError('INVALID_OPTION', 'Give diffusion "mean" or "meanLearner", not both.');
  }
  return mean === 'network' ? denseNetwork() : meanLearner;
}

function fitOn(learner: Learner, data: Dataset, training: Training, validation?: Dataset) {
  const { targets, compute, seed, report } = training;
  return learner.fitSteps(data, {
    ...compute,
    task: targets.task,
    classes: targets.classes,
    validation,
    seed,
    onProgress: (progress) => report({ ...progress, stage: 'search' }),
  });
}

function* guidesAt(model: Model, training: Training, rows: Uint32Array): Steps<Float64Array> {
  const features = yield* takeMatrixRows(training.data.features, rows);
  const scores = yield* scoreInBlocks(model, features, SCORING_WIDTH, training.compute.threads);
  const guides = guidesOf(model, scores);
  const wanted = rows.length * countChains(training.targets.classes);
  if (guides.length === wanted && guides.every(Number.isFinite)) return guides;
  throw new CoppiceError(
    'UNSUPPORTED',
    `The mean estimator must give one finite estimate for each row, but its ${model.kind} does not.`,
  );
}

/** Rows for the trees to learn from, with a guide for each row and chain. */
export interface GuidedRows {
  readonly rows: Uint32Array;
  readonly guides: Float64Array;
}

/** An estimator's errors on its own rows are too small, so each row is guided by one that lacks it. */
function* guideOutOfFold(
  learner: Learner,
  training: Training,
  { folds, maxRows }: DiffusionSettings,
): Steps<GuidedRows> {
  const { rowCount } = training.data;
  const order = permutation(rowCount, deriveSeed(training.seed, 'folds'));
  const rows = order.subarray(0, maxRows);
  const width = countChains(training.targets.classes);
  const guides = new Float64Array(rows.length * width);
  const foldRows = Math.ceil(rowCount / folds);
  for (let first = 0; first < rows.length; first += foldRows) {
    const held = rows.subarray(first, first + foldRows);
    const isHeld = new Set(held);
    const fitted = rowsWhere(rowCount, (row) => !isHeld.has(row));
    const model = yield* fitOn(learner, yield* takeRows(training.data, fitted), training);
    guides.set(yield* guidesAt(model, training, held), first * width);
  }
  return { rows, guides };
}

/** The estimator of all rows, and the rows for the trees. */
export function* fitEstimator(
  training: Training,
  settings: DiffusionSettings,
): Steps<GuidedRows & { readonly estimator: Model }> {
  const { data, validation, seed } = training;
  const chosen = chosenLearner(settings);
  const estimator = yield* fitOn(chosen ?? gbdt(), data, training, validation?.data);
  if (settings.folds > 1 && data.rowCount > 1) {
    const learner = chosen ?? gbdtLike(estimator);
    return { estimator, ...(yield* guideOutOfFold(learner, training, settings)) };
  }
  const rows = chooseSubset(data.rowCount, settings.maxRows, deriveSeed(seed, 'rows'));
  return { estimator, rows, guides: yield* guidesAt(estimator, training, rows) };
}

/** All features, or of too many, those with the most gain in boosted trees. */
export function* chooseColumns(
  training: Training,
  estimator: Model,
  maxColumns: number,
): Steps<Uint32Array> {
  const gains = new Float64Array(training.data.schema.features.length);
  const all = Uint32Array.from(gains.keys());
  if (all.length <= maxColumns) return all;
  const ranker = isTreeEnsemble(estimator)
    ? estimator
    : yield* fitOn(gbdt(COLUMN_RANKING), training.data, training);
  for (const { feature, gain } of isTreeEnsemble(ranker) ? ranker.trees : []) {
    for (let split = 0; split < feature.length; split++) gains[feature[split]] += gain[split];
  }
  all.sort((first, second) => gains[second] - gains[first] || first - second);
  return all.slice(0, maxColumns).sort();
}
