import { type Fold, holdOutRows, takeSample } from '@coppice/boosting';
import {
  chooseSubset,
  deriveSeed,
  inBlocks,
  type Model,
  type Sample,
  type Steps,
  sliceRows,
  type Training,
  valuesPerRow,
} from '@coppice/core';

const HELD_SHARE = 0.2;

/** The caller's validation rows, or else a fifth of the training rows; at most `mostRows` are fitted. */
export function* tuningFold(training: Training, mostRows = Infinity): Steps<Fold | undefined> {
  const { data, targets, validation, seed } = training;
  const fold = validation
    ? { data, targets, validation }
    : yield* holdOutRows(training, HELD_SHARE, seed);
  if (!fold || fold.data.rowCount <= mostRows) return fold;
  const rows = chooseSubset(fold.data.rowCount, mostRows, deriveSeed(seed, 'tuning'));
  return { ...(yield* takeSample(fold, rows)), validation: fold.validation };
}

/** The loss of one row's probabilities. `truth` is its class, or a 0 or 1 for each label. */
export type RowLoss = (probabilities: Float64Array, truth: Float64Array) => number;

export const isMisclassified: RowLoss = (probabilities, [label]) => {
  let best = 0;
  for (let output = 1; output < probabilities.length; output++) {
    if (probabilities[output] > probabilities[best]) best = output;
  }
  return Number(best !== label);
};

/** Unlike the log loss, it stays finite for a class that the leaf lacks. */
export const brierLoss: RowLoss = (probabilities, [label]) =>
  probabilities.reduce((sum, value) => sum + value * value, 1 - 2 * probabilities[label]);

/** 1 − F1 of the row's labels. */
export const labelSetLoss: RowLoss = (probabilities, truth) => {
  let shared = 0;
  let total = 0;
  for (let label = 0; label < truth.length; label++) {
    const predicted = Number(probabilities[label] > 0.5);
    shared += predicted * truth[label];
    total += predicted + truth[label];
  }
  return total > 0 ? 1 - (2 * shared) / total : 0;
};

/** Scoring a row costs about this many passes over it. */
const SCORING_PASSES = 4;

/** The weighted mean loss of a model on a sample. */
export function* meanLoss(model: Model, { data, targets }: Sample, lossOf: RowLoss): Steps<number> {
  const { outputCount } = model;
  const width = targets.names.length;
  let loss = 0;
  let total = 0;
  const visit = (from: number, to: number) => {
    const scores = model.score(sliceRows(data.features, from, to));
    for (let row = from, start = 0; row < to; row++, start += outputCount) {
      const weight = targets.weights?.[row] ?? 1;
      const truth = targets.values.subarray(row * width, (row + 1) * width);
      loss += weight * lossOf(scores.subarray(start, start + outputCount), truth);
      total += weight;
    }
  };
  yield* inBlocks(data.rowCount, visit, SCORING_PASSES * valuesPerRow(data.features) + outputCount);
  return loss / total;
}

/**
 * From the best of `starts`, and for one setting after another, steps up its ladder for as long as
 * the loss falls, or else down. Each value of a start must be on its ladder, if that is not empty.
 */
export function* climbLadders<Name extends string>(
  training: Training,
  starts: readonly Record<Name, number>[],
  ladders: Record<Name, readonly number[]>,
  lossOf: (settings: Record<Name, number>) => Steps<number>,
): Steps<Record<Name, number>> {
  let best = { settings: starts[0], loss: Infinity };
  let round = 0;
  function* improves(settings: Record<Name, number>): Steps<boolean> {
    const loss = yield* lossOf(settings);
    training.report({ stage: 'search', round: ++round, metrics: {} });
    yield;
    if (!(loss < best.loss)) return false;
    best = { settings, loss };
    return true;
  }
  for (const settings of starts) yield* improves(settings);
  const start = best.settings;
  for (const name of Object.keys(ladders) as Name[]) {
    const ladder = ladders[name];
    const first = ladder.indexOf(start[name]);
    for (const step of [1, -1]) {
      for (let rung = first + step; rung >= 0 && rung < ladder.length; rung += step) {
        if (!(yield* improves({ ...best.settings, [name]: ladder[rung] }))) break;
      }
      if (best.settings[name] !== start[name]) break;
    }
  }
  return best.settings;
}
