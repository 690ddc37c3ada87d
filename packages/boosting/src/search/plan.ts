import type { BaseLearner, DataReader, Dataset, Steps, Training } from '@coppice/core';
import { defaultPatience } from '../loop/curve.js';
import type { BoostingOptions, Recipe } from '../options.js';
import { type Fold, makeFolds } from './folds.js';
import { runTrial, type Trial } from './trial.js';

/** What the options leave open, decided. It is plain data, so a checkpoint can hold it. */
export type Plan = {
  /** For each turn of the search, the variant of a base learner that won, or -1 for none. */
  readonly choices: readonly number[];
  readonly learningRate: number;
  readonly rounds: number;
  /** Set when the final run stops early on the user's validation rows. */
  readonly patience?: number;
  /** The internal validation curve that chose the rounds. */
  readonly curve?: Float64Array;
  readonly notes: readonly string[];
  /** In a checkpoint: the options that the plan answers, and so stands in for. */
  readonly request?: string;
};

/** The rate of a fit with a given number of rounds, and of the search among variants. */
export const USUAL_RATE = 0.1;
const SMALLEST_RATE = 0.02;
const MOST_ROUNDS = 10000;
const ROUNDS_WITHOUT_VALIDATION = 100;
/** Budgets are estimated nanoseconds that follow from sizes, never from a clock. */
const SEARCH_BUDGET = 4e9;
const FINAL_BUDGET = 2e9;
const FEWEST_ROUNDS_ALLOWED = 1000;
/** All rows bear somewhat more rounds than the four fifths that a fold fits. */
const ROUNDS_FOR_ALL_ROWS = 1.1;

/**
 * The turns of the search: stage by stage, each learner that has variants for it. The caller puts a
 * turn's winner into `learners` before it asks for the next.
 */
function* searchTurns(learners: readonly BaseLearner[], data: Dataset) {
  let open = [...learners.keys()];
  for (let stage = 0; open.length > 0; stage++) {
    for (const position of open) {
      const variants = learners[position].variants?.(data, stage);
      if (variants) yield { position, variants };
      else open = open.filter((other) => other !== position);
    }
  }
}

/** The learners that a plan's choices lead to. */
export function chosenLearners(
  first: readonly BaseLearner[],
  data: Dataset,
  choices: readonly number[],
): BaseLearner[] {
  const learners = [...first];
  const turns = searchTurns(learners, data);
  for (const choice of choices) {
    const turn = turns.next().value;
    if (turn) learners[turn.position] = turn.variants[choice] ?? learners[turn.position];
  }
  return learners;
}

/** Reads the plan of a checkpoint. */
export function readPlan(reader: DataReader): Plan {
  return {
    choices: reader
      .field('choices')
      .items()
      .map((choice) => choice.integer(-1)),
    learningRate: reader.field('learningRate').number(),
    rounds: reader.field('rounds').integer(),
    patience: reader.optional('patience')?.integer(1),
    curve: reader.optional('curve')?.array(Float64Array),
    notes: reader
      .field('notes')
      .items()
      .map((note) => note.string()),
    request: reader.field('request').string(),
  };
}

function costOf({ curve, roundCost }: Trial): number {
  return curve.values.length * roundCost;
}

function limitsFor(learningRate: number, options: BoostingOptions, budget: number) {
  const { earlyStopping, rounds } = options;
  const affordable = (roundCost: number) =>
    Math.min(Math.max(Math.floor(budget / roundCost), FEWEST_ROUNDS_ALLOWED), MOST_ROUNDS);
  return {
    patience: typeof earlyStopping === 'number' ? earlyStopping : defaultPatience(learningRate),
    mostRounds: (roundCost: number) => rounds ?? affordable(roundCost),
  };
}

/** Varies the base learners stage by stage, for as long as the budget lasts. */
function* searchVariants(
  first: Trial,
  folds: Fold[],
  training: Training,
  options: BoostingOptions,
) {
  const limits = limitsFor(first.recipe.learningRate, options, SEARCH_BUDGET / 4);
  const choices: number[] = [];
  let best = first;
  let spent = costOf(first);
  const learners = [...first.recipe.learners];
  for (const { position, variants } of searchTurns(learners, training.data)) {
    let choice = -1;
    for (const [index, learner] of variants.entries()) {
      if (spent + costOf(best) > SEARCH_BUDGET) break;
      const trial = yield* runTrial(
        { ...best.recipe, learners: learners.with(position, learner) },
        folds,
        training,
        limits,
      );
      spent += costOf(trial);
      if (!(trial.curve.bestLoss < best.curve.bestLoss)) break;
      best = trial;
      choice = index;
      learners[position] = learner;
    }
    choices.push(choice);
  }
  return { best, choices };
}

/** Smaller steps generalise better and need more rounds: take the smallest that is affordable. */
function affordableRate(trial: Trial): number {
  const roundsAllowed = Math.min(FINAL_BUDGET / trial.roundCost, MOST_ROUNDS / 2);
  const rate = (trial.recipe.learningRate * trial.curve.values.length) / roundsAllowed;
  return Math.min(Math.max(Math.ceil(rate * 100) / 100, SMALLEST_RATE), USUAL_RATE);
}

/** Decides the rounds and, when `rounds` is omitted, every other open setting too. */
export function* makePlan(
  recipe: Recipe,
  training: Training,
  options: BoostingOptions,
): Steps<Plan> {
  const { rounds, earlyStopping } = options;
  const { validation } = training;
  const { learningRate } = recipe;
  const given = { choices: [], learningRate, notes: [] };
  if (rounds === 0 || (rounds !== undefined && !earlyStopping)) return { ...given, rounds };
  const limits = limitsFor(learningRate, options, SEARCH_BUDGET / 4);
  if (rounds !== undefined && validation) return { ...given, rounds, patience: limits.patience };

  const folds = validation
    ? [{ ...training, validation }]
    : yield* makeFolds(training, training.seed);
  if (folds.length === 0) {
    const notes = [
      'There are too few rows to hold any out, so the rounds were not chosen by validation.',
    ];
    return { ...given, rounds: rounds ?? ROUNDS_WITHOUT_VALIDATION, notes };
  }
  const first = yield* runTrial(recipe, folds, training, limits);
  if (rounds !== undefined) {
    return {
      ...given,
      rounds: first.curve.bestRounds,
      curve: Float64Array.from(first.curve.values),
    };
  }

  const { best, choices } = yield* searchVariants(first, folds, training, options);
  const rate = options.learningRate ?? affordableRate(best);
  const finalLimits = limitsFor(rate, options, 1.5 * FINAL_BUDGET);
  const chosen = { choices, learningRate: rate, notes: [] };
  if (validation) {
    return {
      ...chosen,
      rounds: finalLimits.mostRounds(best.roundCost),
      patience: finalLimits.patience,
    };
  }
  const slower = { ...best.recipe, learningRate: rate };
  const { curve } =
    rate === learningRate ? best : yield* runTrial(slower, folds, training, finalLimits);
  const allRounds = Math.round(ROUNDS_FOR_ALL_ROWS * curve.bestRounds);
  return { ...chosen, rounds: allRounds, curve: Float64Array.from(curve.values) };
}
