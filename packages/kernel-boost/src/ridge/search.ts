// Chooses the kernel, its range or power, and the ridge, by squared error on held-out rows.

import { type Fold, makeFolds, takeSample } from '@coppice/boosting';
import {
  chooseSubset,
  deriveSeed,
  type Sample,
  type Steps,
  type Targets,
  type Training,
} from '@coppice/core';
import { Workspace } from '@coppice/linalg/native';
import { totalWeight } from '@coppice/losses';
import { canStretch } from '../options.js';
import type { Size } from '../solving/size.js';
import { poseProblem, preparePoints, type RidgeSettings } from './problem.js';

/** The search works on a sample, as the best ridge changes little with the number of rows. */
const MOST_ROWS = 2000;
const FEWEST_ROWS = 300;
/** Rows squared times columns: a wide table gets a smaller sample. */
const DISTANCE_WORK = 1e9;
const ENOUGH_HELD_ROWS = 800;

/** The values that a climb may visit: `start` times powers of `factor`, within `steps` either way. */
interface Ladder {
  readonly factor: number;
  readonly steps: number;
}

const STRETCHES: Ladder = { factor: 2, steps: 4 };
const RIDGES: Ladder = { factor: 4, steps: 8 };
/** For a row of weight 1. */
const FIRST_RIDGE = 1 / 16;
/** A smaller share of the error is no reason to climb on. */
const NEGLIGIBLE_GAIN = 1e-3;

/** Settings, and their mean squared error on held-out rows. */
export interface Candidate {
  readonly settings: RidgeSettings;
  readonly ridge: number;
  readonly error: number;
}

/** Goes down the ladder while that lowers the error, and if the first step does not, up. */
function* climb(
  start: number,
  { factor, steps }: Ladder,
  measure: (value: number, best?: Candidate) => Steps<Candidate>,
): Steps<Candidate> {
  const first = yield* measure(start);
  let best = first;
  for (const multiple of [1 / factor, factor]) {
    for (let step = 0, value = start * multiple; step < steps; step++, value *= multiple) {
      const candidate = yield* measure(value, best);
      if (!(candidate.error < (1 - NEGLIGIBLE_GAIN) * best.error)) break;
      best = candidate;
    }
    if (best !== first) break;
  }
  return best;
}

/** `predicted` has a row for each output. */
function squaredErrors(predicted: Float64Array, start: Float64Array, targets: Targets): number {
  const { values, weights, rowCount } = targets;
  let sum = 0;
  start.forEach((constant, output) => {
    for (let row = 0; row < rowCount; row++) {
      const gap =
        constant + predicted[output * rowCount + row] - values[row * start.length + output];
      sum += (weights ? weights[row] : 1) * gap * gap;
    }
  });
  return sum / start.length;
}

function* sampleOf(sample: Sample, rowCount: number, seed: number): Steps<Sample> {
  if (sample.data.rowCount <= rowCount) return sample;
  return yield* takeSample(sample, chooseSubset(sample.data.rowCount, rowCount, seed));
}

function* chooseFolds(training: Training, width: number): Steps<Fold[]> {
  const seed = deriveSeed(training.seed, 'search');
  const affordable = Math.floor(Math.sqrt(DISTANCE_WORK / width));
  const rowCount = Math.min(Math.max(affordable, FEWEST_ROWS), MOST_ROWS);
  const sample = yield* sampleOf(training, rowCount, seed);
  if (training.validation) {
    return [{ ...sample, validation: yield* sampleOf(training.validation, MOST_ROWS, seed) }];
  }
  const folds = yield* makeFolds(sample, seed);
  return folds.slice(0, Math.ceil(ENOUGH_HELD_ROWS / (folds[0]?.validation.data.rowCount ?? 1)));
}

/** Gives the sum of squared errors on a fold's held-out rows for any ridge. */
function* prepareFold(
  workspace: Workspace,
  fold: Fold,
  settings: RidgeSettings,
  { compute, seed }: Training,
): Steps<(ridge: number) => Steps<number>> {
  const { data, targets } = fold.validation;
  const extraNumbers = ({ supportCount }: Size) => supportCount * (supportCount + data.rowCount);
  // The user's limit is for the fit itself, which has passed it. The search has a bound of its own.
  const unlimited = { ...settings, maxMegabytes: undefined };
  const pointMaker = yield* preparePoints(fold, unlimited, compute, extraNumbers);
  const points = yield* pointMaker.points(fold.data.features);
  const { basis, start, solve } = yield* poseProblem(
    workspace,
    points,
    fold.targets,
    settings,
    seed,
  );
  const design = yield* basis.design(yield* pointMaker.points(data.features));
  return function* (ridge) {
    return squaredErrors(yield* basis.evaluate(yield* solve(ridge), design), start, targets);
  };
}

/** The best of `kernels` with its ridge. Undefined if no rows can be held out. */
export function* searchSettings(
  training: Training,
  kernels: readonly RidgeSettings[],
  width: number,
): Steps<Candidate | undefined> {
  const folds = yield* chooseFolds(training, width);
  if (folds.length === 0) return undefined;
  const heldWeight = folds.reduce(
    (sum, { validation: { targets } }) => sum + totalWeight(targets.rowCount, targets.weights),
    0,
  );
  let round = 0;

  function* tryKernel(settings: RidgeSettings, firstRidge: number): Steps<Candidate> {
    const workspace = Workspace.open(training.compute);
    try {
      const measures: ((ridge: number) => Steps<number>)[] = [];
      for (const fold of folds)
        measures.push(yield* prepareFold(workspace, fold, settings, training));
      return yield* climb(firstRidge, RIDGES, function* (ridge) {
        let error = 0;
        for (const measure of measures) error += (yield* measure(ridge)) / heldWeight;
        const metrics = { 'crossValidation.rmse': Math.sqrt(error) };
        training.report({ stage: 'search', round: ++round, metrics });
        yield;
        return { settings, ridge, error };
      });
    } finally {
      workspace.dispose();
    }
  }

  let best: Candidate | undefined;
  for (const settings of kernels) {
    const ladder = canStretch(settings) ? STRETCHES : { ...STRETCHES, steps: 0 };
    const candidate = yield* climb(1, ladder, (stretch, earlier) =>
      tryKernel({ ...settings, stretch }, earlier?.ridge ?? usualRidge(training.targets)),
    );
    if (!best || candidate.error < best.error) best = candidate;
  }
  return best;
}

/** Where the search for the ridge begins. */
export function usualRidge(targets: Targets): number {
  return (FIRST_RIDGE * totalWeight(targets.rowCount, targets.weights)) / targets.rowCount;
}
