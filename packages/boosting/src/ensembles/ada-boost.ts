// SAMME, from "Multi-class AdaBoost" by Zhu, Zou, Rosset and Hastie, and AdaBoost.R2 with its linear
// loss, from "Improving Regressors using Boosting Techniques" by Drucker. Given a loss from 0 to 1
// for each row, the two reweight alike, with regression in the place of two classes.

import {
  booleanOption,
  CoppiceError,
  defineLearner,
  deriveSeed,
  describeValue,
  exp,
  hasMethod,
  inBlocks,
  integerOption,
  type Learner,
  log,
  type Model,
  numberOption,
  type OptionValues,
  type Sample,
  type Steps,
  sumOf,
  type Task,
  type Training,
  valueOption,
} from '@coppice/core';
import { resampleByWeight } from './bag.js';
import {
  fitMember,
  inheritFrom,
  LEARNER_OPTION,
  pollMember,
  priorOf,
  requireLearner,
  sharesHeader,
} from './members.js';
import { historyOfVotes, RunningVote, recordVotes } from './running-vote.js';
import { VoteModel } from './vote-model.js';

/** A member's loss on each training row, from 0 for a perfect answer to 1 for a wrong one. */
export type MemberLoss = (
  member: Model,
  train: Sample,
) => ArrayLike<number> | Steps<ArrayLike<number>>;

const TASKS: readonly Task[] = ['classification', 'regression'];
/** Gives a flawless member a large but finite say. */
const LEAST_ERROR = 1e-16;
/** An error this close to guessing is guessing, but for rounding. */
const LEAST_EDGE = 1e-12;
/** Of the mean weight. A weight of 0 would drop its row for good. */
const LEAST_WEIGHT = 1e-100;

const ADA_BOOST_OPTIONS = {
  learner: LEARNER_OPTION,
  rounds: integerOption('The most members to fit.', 50, { min: 1, max: 100000 }),
  learningRate: numberOption("What each member's say, and its reweighting, is multiplied by.", 1, {
    above: 0,
    max: 100,
  }),
  halfStep: booleanOption("Whether a member's say takes only half of ln((1 - e) / e).", false),
  rowLoss: valueOption<MemberLoss>(
    "A member's loss on each row, from 0 to 1, in place of whether its prediction is wrong.",
    'a function of a member and the training sample',
    (value) => typeof value === 'function',
  ),
};

function* usualLosses(member: Model, training: Training): Steps<Float64Array> {
  const { rowCount, classes, names, values } = training.targets;
  const { features } = training.data;
  const losses = new Float64Array(rowCount);
  if (classes) {
    yield* pollMember(member, 'vote', training, features, (row, outputs, offset) => {
      losses[row] = 1 - outputs[offset + values[row]];
    });
    return losses;
  }
  let largest = 0;
  yield* pollMember(member, 'median', training, features, (row, outputs, offset) => {
    for (let output = 0; output < names.length; output++) {
      losses[row] += Math.abs(outputs[offset + output] - values[row * names.length + output]);
    }
    largest = Math.max(largest, losses[row]);
  });
  if (!Number.isFinite(largest)) {
    throw new CoppiceError('DIVERGED', 'A member of adaBoost has an error that is not finite.');
  }
  for (let row = 0; largest > 0 && row < rowCount; row++) losses[row] /= largest;
  return losses;
}

function* givenLosses(rowLoss: MemberLoss, member: Model, training: Training): Steps<Float64Array> {
  const { data, targets } = training;
  const refuse = (got: string): never => {
    const wanted = `a number from 0 to 1 for each of ${data.rowCount} rows`;
    throw new CoppiceError('INVALID_OPTION', `"rowLoss" must give ${wanted}, but gave ${got}.`);
  };
  const result = rowLoss(member, { data, targets });
  const isSteps = hasMethod(result, 'next');
  const losses = isSteps
    ? yield* result as Steps<ArrayLike<number>>
    : (result as ArrayLike<number>);
  if (losses?.length !== data.rowCount) refuse(describeValue(losses));
  return Float64Array.from(losses, (loss, row) =>
    loss >= 0 && loss <= 1
      ? loss
      : refuse(`${describeValue(loss)} for row ${targets.sourceRows?.[row] ?? row}`),
  );
}

function weightedError(weights: Float64Array, losses: Float64Array): number {
  let sum = 0;
  for (let row = 0; row < weights.length; row++) sum += weights[row] * losses[row];
  return sum / sumOf(weights);
}

/** Weights times exp(say × loss), with the same total, so that a learner's penalties keep their meaning. */
function* reweight(weights: Float64Array, losses: Float64Array, say: number): Steps<Float64Array> {
  let worst = 0;
  for (let row = 0; row < losses.length; row++) worst = Math.max(worst, losses[row]);
  const next = new Float64Array(weights.length);
  yield* inBlocks(next.length, (from, to) => {
    for (let row = from; row < to; row++)
      next[row] = weights[row] * exp(say * (losses[row] - worst));
  });
  const total = sumOf(weights);
  const nextTotal = sumOf(next);
  const leastShare = LEAST_WEIGHT / next.length;
  yield* inBlocks(next.length, (from, to) => {
    for (let row = from; row < to; row++)
      next[row] = total * Math.max(next[row] / nextTotal, leastShare);
  });
  return next;
}

function fitWeighted(learner: Learner, training: Training, weights: Float64Array, round: number) {
  const seed = deriveSeed(training.seed, 'member', round);
  if (learner.capabilities.weights) return fitMember(learner, training, { weights, seed });
  const rows = resampleByWeight(weights, deriveSeed(seed, 'rows'));
  return fitMember(learner, training, { rows, seed });
}

function* train(
  training: Training,
  options: OptionValues<typeof ADA_BOOST_OPTIONS>,
): Steps<VoteModel> {
  const { data, targets, validation } = training;
  const { rounds, learningRate, halfStep, rowLoss } = options;
  const learner = requireLearner('adaBoost', options.learner);
  const classCount = targets.classes?.length ?? 2;
  // A median cannot be kept up as members come, so only a vote is measured on validation rows.
  const votes = {
    validation: targets.classes && validation && new RunningVote(validation.targets),
  };
  const members: Model[] = [];
  const says: number[] = [];
  const errors: number[] = [];
  const notes: string[] = [];
  let weights = data.weights ?? new Float64Array(data.rowCount).fill(1);
  while (members.length < rounds && notes.length === 0) {
    const round = members.length + 1;
    const member = yield* fitWeighted(learner, training, weights, round);
    const losses = yield* rowLoss
      ? givenLosses(rowLoss, member, training)
      : usualLosses(member, training);
    const error = weightedError(weights, losses);
    const isUseless = error >= 1 - 1 / classCount - LEAST_EDGE;
    if (isUseless)
      notes.push(`AdaBoost stopped in round ${round}: its member was no better than guessing.`);
    if (isUseless && round > 1) break;
    if (error === 0) notes.push(`AdaBoost stopped in round ${round}: its member made no error.`);

    const odds = (1 - error) / Math.max(error, LEAST_ERROR);
    const factor = (halfStep ? Math.sqrt(odds) : odds) * (classCount - 1);
    const say = isUseless ? 1 : learningRate * log(factor);
    members.push(member);
    says.push(say);
    errors.push(error);
    weights = yield* reweight(weights, losses, say);
    if (validation && votes.validation) {
      yield* pollMember(member, 'vote', training, validation.data.features, (row, outputs, at) =>
        votes.validation?.add(row, outputs, at, say),
      );
    }
    const metrics = { 'member.error': error, ...recordVotes(votes) };
    training.report({ stage: 'train', round, rounds, metrics });
    yield;
  }
  const header = {
    ...sharesHeader(training),
    history: { 'member.error': Float64Array.from(errors), ...historyOfVotes(votes) },
    notes,
    settings: {
      learner: learner.name,
      rounds: members.length,
      learningRate,
      halfStep,
      seed: training.seed,
    },
  };
  const rule = targets.classes ? 'vote' : 'median';
  return new VoteModel(header, {
    members,
    weights: Float64Array.from(says),
    rule,
    prior: priorOf(targets),
  });
}

/**
 * Fits any learner again and again, with more weight on the rows that it got wrong. Classes are
 * decided by a weighted vote, and numbers by a weighted median.
 */
export const adaBoost = /* @__PURE__ */ defineLearner({
  name: 'adaBoost',
  packageName: '@coppice/boosting',
  description: 'AdaBoost over any learner: SAMME for classes, and AdaBoost.R2 for numbers.',
  tasks: TASKS,
  capabilities: {},
  options: ADA_BOOST_OPTIONS,
  configure({ learner }) {
    const { tasks, capabilities } = inheritFrom(
      requireLearner('adaBoost', learner),
      'adaBoost',
      TASKS,
    );
    // A learner that takes no weights gets rows drawn by weight.
    return { tasks, capabilities: { ...capabilities, weights: true } };
  },
  train,
});
