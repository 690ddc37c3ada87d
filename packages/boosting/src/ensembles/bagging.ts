import {
  booleanOption,
  CoppiceError,
  choiceOption,
  defineLearner,
  deriveSeed,
  integerOption,
  type Learner,
  type Model,
  numberOption,
  type OptionValues,
  rowsWhere,
  type Steps,
  type Task,
  type Training,
  takeMatrixRows,
} from '@coppice/core';
import { drawBag, repeatRows } from './bag.js';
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

const TASKS: readonly Task[] = ['regression', 'classification', 'multilabel'];

const BAGGING_OPTIONS = {
  learner: LEARNER_OPTION,
  count: integerOption('How many members to fit.', 10, { min: 1, max: 100000 }),
  rowSample: numberOption('The draws for each member, as a share of the rows.', 1, {
    above: 0,
    max: 1,
  }),
  replace: booleanOption('Whether a row can be drawn more than once.', true),
  combine: choiceOption(
    "Takes the mean of the members' probabilities or predictions, or counts their decisions.",
    'average',
    ['average', 'vote'],
  ),
};

/** Counts become weights where they can: copies of a row would spoil a learner's own validation. */
function sampleOfBag(counts: Uint32Array, learner: Learner, { data }: Training) {
  if (!learner.capabilities.weights) return { rows: repeatRows(counts) };
  const rows = rowsWhere(counts.length, (row) => counts[row] > 0);
  const weights = new Float64Array(rows.length);
  for (let index = 0; index < rows.length; index++) {
    weights[index] = counts[rows[index]] * (data.weights?.[rows[index]] ?? 1);
  }
  return { rows, weights };
}

function* train(
  training: Training,
  options: OptionValues<typeof BAGGING_OPTIONS>,
): Steps<VoteModel> {
  const { data, targets, validation } = training;
  const { count, rowSample, replace, combine } = options;
  const learner = requireLearner('bagging', options.learner);
  const votes = {
    outOfBag: replace || rowSample < 1 ? new RunningVote(targets) : undefined,
    validation: validation && new RunningVote(validation.targets),
  };
  const members: Model[] = [];
  while (members.length < count) {
    const seed = deriveSeed(training.seed, 'member', members.length);
    const counts = yield* drawBag(data.rowCount, options, deriveSeed(seed, 'bag'));
    const sample = { ...sampleOfBag(counts, learner, training), seed };
    const member = yield* fitMember(learner, training, sample);
    members.push(member);

    const leftOut = rowsWhere(data.rowCount, (row) => counts[row] === 0);
    const features = yield* takeMatrixRows(data.features, leftOut);
    yield* pollMember(member, combine, training, features, (index, outputs, offset) =>
      votes.outOfBag?.add(leftOut[index], outputs, offset, 1),
    );
    if (validation) {
      yield* pollMember(member, combine, training, validation.data.features, (row, outputs, at) =>
        votes.validation?.add(row, outputs, at, 1),
      );
    }
    const metrics = recordVotes(votes);
    training.report({ stage: 'train', round: members.length, rounds: count, metrics });
    yield;
  }
  const header = {
    ...sharesHeader(training),
    history: historyOfVotes(votes),
    settings: { learner: learner.name, count, rowSample, replace, combine, seed: training.seed },
  };
  const weights = new Float64Array(count).fill(1);
  return new VoteModel(header, { members, weights, rule: combine, prior: priorOf(targets) });
}

/** Fits any learner to random samples of the rows, and averages (Breiman, "Bagging Predictors"). */
export const bagging = /* @__PURE__ */ defineLearner({
  name: 'bagging',
  packageName: '@coppice/boosting',
  description: 'The average or the vote of any learner, fitted to random samples of the rows.',
  tasks: TASKS,
  capabilities: {},
  options: BAGGING_OPTIONS,
  configure({ learner, combine, replace, rowSample, count }) {
    if (!replace && rowSample === 1 && count > 1) {
      throw new CoppiceError(
        'INVALID_OPTION',
        'With "replace" off, bagging needs a "rowSample" below 1, or all members get the same rows.',
      );
    }
    const tasks = TASKS.filter((task) => combine === 'average' || task !== 'regression');
    return inheritFrom(requireLearner('bagging', learner), 'bagging', tasks);
  },
  train,
});
