// Hybrid componentwise boosting (algorithm 3 of the paper), as runs of the boosting loop: momentum
// until held-out loss rises, and then plain rounds on top of that model's scores.

import { type BoostingOptions, holdOutRows, trainBoosting } from '@coppice/boosting';
import {
  addBaseScore,
  inBlocks,
  type ModelHeader,
  type Progress,
  type Sample,
  type Steps,
  sliceRows,
  type Training,
} from '@coppice/core';
import type { Phase } from './assemble.js';
import { ComponentLearner, type FitContext, withStartingFreedom } from './base-learner.js';
import { ComponentwiseModel } from './model.js';
import type { Options } from './options.js';

/** The limit when `rounds` is omitted. */
const MOST_ROUNDS = 2000;

/** The options of the boosting loop that all phases share. */
type LoopOptions = Omit<BoostingOptions, 'learner'>;

function roundsOf(model: ComponentwiseModel): number {
  return Number(model.settings.rounds);
}

/** The sample with the model's scores as its base scores. */
function* onTopOf(model: ComponentwiseModel, { data, targets }: Sample): Steps<Sample> {
  const { outputCount } = model;
  const baseScore = new Float64Array(data.rowCount * outputCount);
  const scoreRows = (from: number, to: number) => {
    baseScore.set(model.score(sliceRows(data.features, from, to)), from * outputCount);
  };
  yield* inBlocks(data.rowCount, scoreRows, model.parts.terms.length * outputCount);
  if (data.baseScore) addBaseScore(baseScore, data.baseScore);
  return { data: { ...data, baseScore }, targets };
}

function* continuing(model: ComponentwiseModel, training: Training): Steps<Training> {
  const validation = training.validation && (yield* onTopOf(model, training.validation));
  return { ...training, ...(yield* onTopOf(model, training)), validation };
}

/** Reports the rounds of a phase as those of the whole fit. */
function reporting(training: Training, stage: Progress['stage'], done: number, rounds: number) {
  const report = (progress: Progress) =>
    training.report({ ...progress, stage, round: done + progress.round, rounds });
  return { ...training, report };
}

function joinHistories(first: ModelHeader['history'] = {}, second: ModelHeader['history'] = {}) {
  const names = Object.keys({ ...first, ...second });
  const join = (name: string) =>
    Float64Array.from([...(first[name] ?? []), ...(second[name] ?? [])]);
  return Object.fromEntries(names.map((name) => [name, join(name)]));
}

/** For a table that has no rows to hold out, or nothing to fit in the others. */
function* trainWithoutMomentum(
  training: Training,
  context: FitContext,
  options: Options,
  loop: LoopOptions,
): Steps<ComponentwiseModel> {
  const learner = new ComponentLearner(context, {
    ...options,
    optimizer: 'plain',
    momentum: undefined,
  });
  const model = (yield* trainBoosting(training, { ...loop, learner })) as ComponentwiseModel;
  const notes = [
    ...model.notes,
    'No momentum was used: there was too little to hold out or to fit.',
  ];
  return new ComponentwiseModel({ ...model.header, notes }, model.parts);
}

/** Fits the hybrid. */
export function* trainHybrid(
  training: Training,
  context: FitContext,
  given: Options,
  loop: LoopOptions,
): Steps<ComponentwiseModel> {
  const options = given.rounds === undefined ? withStartingFreedom(given, training.data) : given;
  const run = (on: Training, phase: Phase, schedule: Partial<BoostingOptions>) => {
    const learner = new ComponentLearner(context, options, phase);
    const runOptions = { ...loop, earlyStopping: false, ...schedule, learner };
    return trainBoosting(on, runOptions) as Steps<ComponentwiseModel>;
  };
  const fold = training.validation
    ? undefined
    : yield* holdOutRows(training, options.validationShare, training.seed);
  const split = { ...training, ...fold };
  const limit = options.rounds ?? MOST_ROUNDS;

  const untilRising = { rounds: limit, stopAfterRises: options.switchPatience };
  const fast =
    split.validation &&
    (yield* run(reporting(split, 'train', 0, limit), { isUnfinished: true }, untilRising));
  if (!fast || fast.parts.terms.length === 0) {
    return yield* trainWithoutMomentum(training, context, options, loop);
  }
  const runPlain = function* (
    on: Training,
    stage: Progress['stage'],
    schedule: Partial<BoostingOptions>,
  ) {
    const rest = reporting(yield* continuing(fast, on), stage, roundsOf(fast), limit);
    return yield* run(rest, { earlier: fast.parts }, schedule);
  };

  const rounds = limit - roundsOf(fast);
  const earlyStopping = loop.earlyStopping ?? false;
  // Held-out rows choose the number of plain rounds, which are then fitted to all rows.
  const trial =
    fold && earlyStopping ? yield* runPlain(split, 'search', { rounds, earlyStopping }) : undefined;
  const plain = yield* runPlain(
    training,
    'train',
    training.validation ? { rounds, earlyStopping } : { rounds: trial ? roundsOf(trial) : rounds },
  );

  const notes = [...plain.notes];
  if (fold && rounds === 0) {
    notes.push('Momentum lasted for all rounds, so the held-out rows were never fitted.');
  }
  const acceleratedRounds = roundsOf(fast);
  const header = {
    ...plain.header,
    notes,
    history: joinHistories(fast.history, { ...trial?.history, ...plain.history }),
    settings: { ...plain.settings, rounds: acceleratedRounds + roundsOf(plain), acceleratedRounds },
  };
  return new ComponentwiseModel(header, plain.parts);
}
