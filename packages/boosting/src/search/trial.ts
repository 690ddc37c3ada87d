import { deriveSeed, type Steps, type Training, totalRows } from '@coppice/core';
import { Booster } from '../loop/booster.js';
import { Curve } from '../loop/curve.js';
import type { Recipe } from '../options.js';
import type { Fold } from './folds.js';

/** Of all that boosting has gained so far. */
const NEGLIGIBLE_SHARE = 5e-5;

/** When a trial ends. */
export interface TrialLimits {
  readonly patience: number;
  /** The most rounds, given what one round on all folds costs. */
  mostRounds(roundCost: number): number;
}

/** How a recipe did on the folds. */
export interface Trial {
  readonly recipe: Recipe;
  /** The mean over the folds. */
  readonly curve: Curve;
  /** Roughly the nanoseconds of one round on all folds, from sizes alone. */
  readonly roundCost: number;
}

/** The mean over the folds on which the metric is defined, each weighted by its rows. */
function* measureFolds(boosters: readonly Booster[]): Steps<number> {
  let sum = 0;
  let rowCount = 0;
  for (const booster of boosters) {
    const { validation } = booster;
    const value = validation ? yield* booster.measure(validation) : Number.NaN;
    if (!validation || Number.isNaN(value)) continue;
    sum += value * totalRows(validation.sample.data);
    rowCount += totalRows(validation.sample.data);
  }
  return sum / rowCount;
}

/** On clean data a curve can creep down for ever, by amounts that no longer matter. */
function hasLevelledOff(curve: Curve, patience: number): boolean {
  const earlier = curve.values.length - patience;
  if (earlier < 1) return false;
  const latestGain = curve.lossAt(earlier) - curve.bestLoss;
  return latestGain <= NEGLIGIBLE_SHARE * (curve.lossAt(1) - curve.bestLoss);
}

/** Boosts all folds in step, until their mean metric stops improving. */
export function* runTrial(
  recipe: Recipe,
  folds: readonly Fold[],
  training: Training,
  limits: TrialLimits,
): Steps<Trial> {
  const boosters: Booster[] = [];
  try {
    for (const [index, fold] of folds.entries()) {
      const seed = deriveSeed(training.seed, 'fold', index);
      boosters.push(new Booster(recipe, { ...training, ...fold, seed }));
      yield* boosters[index].prepare();
    }
    const curve = new Curve(boosters[0].metric);
    const roundCost = boosters.reduce((sum, booster) => sum + booster.roundCost, 0);
    const rounds = limits.mostRounds(roundCost);
    while (
      curve.values.length < rounds &&
      !curve.isStale(limits.patience) &&
      !hasLevelledOff(curve, limits.patience)
    ) {
      for (const booster of boosters) {
        yield* booster.advance();
        booster.forgetStep();
      }
      const value = yield* measureFolds(boosters);
      curve.add(value);
      const metrics = { [`crossValidation.${curve.metric.name}`]: value };
      training.report({ stage: 'search', round: curve.values.length, metrics });
      if (training.shouldFinish?.()) break;
    }
    return { recipe, curve, roundCost };
  } finally {
    for (const booster of boosters) booster.dispose();
  }
}
