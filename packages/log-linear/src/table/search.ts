import { type Fold, makeFolds } from '@coppice/boosting';
import { chooseSubset, deriveSeed, type Steps, type Training } from '@coppice/core';
import type { FeatureCoding } from '@coppice/linalg';
import type { Settings } from '../solvers/objective.js';
import { Design } from './design.js';
import { fitDesign } from './fit.js';
import { tableLoss } from './loss.js';

/** A strength is the penalty times the number of rows. Its best value changes little with that. */
const FIRST_STRENGTH = 64;
const STRENGTH_RANGE = { min: 1 / 4096, max: 65536 };
const RUNG = 4;
/** A rung must lower the held-out loss by this share for the walk to go on. */
const LEAST_GAIN = 1e-3;
/** A weaker penalty must gain this many nats over all held-out rows, as a few rows reward boldness. */
const LEAST_EVIDENCE = 1;
/** Multiplications in one pass: further folds are taken within the first, and rows within the second. */
const WORK_OF_FOLDS = 2e6;
const WORK_OF_ROWS = 3e7;
const LEAST_ROWS = 5000;
const ROUGH = { tolerance: 1e-3, maxIterations: 3 };

interface CodedFold {
  readonly fitted: Design;
  readonly held: Design;
}

interface Trial {
  readonly strength: number;
  readonly loss: number;
  /** One for each fold. */
  readonly points: readonly Float64Array[];
}

function* codeFolds(training: Training, whole: Design, coding: FeatureCoding): Steps<CodedFold[]> {
  const { validation, seed } = training;
  const code = (sample: Fold['validation']) =>
    Design.of(sample, coding, whole.shape, whole.compute);
  if (validation) return [{ fitted: whole, held: yield* code(validation) }];
  const folds = yield* makeFolds(training, seed);
  const coded: CodedFold[] = [];
  for (const fold of folds.slice(0, Math.ceil(WORK_OF_FOLDS / whole.work))) {
    let fitted = yield* code(fold);
    const { rowCount } = fitted.table;
    const mostRows = Math.max(LEAST_ROWS, Math.floor((rowCount * WORK_OF_ROWS) / fitted.work));
    if (rowCount > mostRows) {
      fitted = yield* fitted.subset(chooseSubset(rowCount, mostRows, deriveSeed(seed, 'search')));
    }
    coded.push({ fitted, held: yield* code(fold.validation) });
  }
  return coded;
}

/**
 * Walks a ladder of penalties for as long as the held-out log loss falls, each fit going on from
 * the last. Also returns a fit with the chosen penalty, for the final one to go on from.
 */
export function* searchPenalty(
  training: Training,
  whole: Design,
  coding: FeatureCoding,
  settings: Omit<Settings, 'penalty'>,
): Steps<{ penalty: number; warm?: Float64Array }> {
  const folds = yield* codeFolds(training, whole, coding);
  if (folds.length === 0) return { penalty: 1 / whole.table.rowCount };
  const isQuick = settings.accelerate && settings.solver !== 'semi-stochastic';
  const rough = isQuick ? { ...settings, ...ROUGH } : settings;
  // A strong penalty makes components equal, and no later fit could part them again.
  const warmOf = (trial: Trial | undefined, fold: number) =>
    whole.shape.components === 1 ? trial?.points[fold] : undefined;
  let round = 0;
  function* attempt(strength: number, last?: Trial): Steps<Trial> {
    const points: Float64Array[] = [];
    let loss = 0;
    for (const [at, { fitted, held }] of folds.entries()) {
      const penalty = strength / fitted.table.rowCount;
      const { point } = yield* fitDesign(fitted, { ...rough, penalty }, { warm: warmOf(last, at) });
      loss += (yield* tableLoss(held).evaluate(point, point.slice())) / folds.length;
      points.push(point);
    }
    training.report({ stage: 'search', round: ++round, metrics: { 'validation.logLoss': loss } });
    return { strength, loss, points };
  }
  const heldRows = folds.reduce((sum, { held }) => sum + held.table.rowCount, 0);
  const margin = LEAST_EVIDENCE / Math.min(heldRows, whole.table.rowCount);
  let best = yield* attempt(FIRST_STRENGTH);
  for (const factor of [1 / RUNG, RUNG]) {
    for (let gain = Infinity; gain > LEAST_GAIN; ) {
      const strength = best.strength * factor;
      if (strength < STRENGTH_RANGE.min || strength > STRENGTH_RANGE.max) break;
      const trial = yield* attempt(strength, best);
      gain = 1 - (trial.loss + (factor < 1 ? margin : 0)) / best.loss;
      if (gain > 0) best = trial;
    }
    if (best.strength !== FIRST_STRENGTH) break;
  }
  return { penalty: best.strength / whole.table.rowCount, warm: warmOf(best, 0) };
}
