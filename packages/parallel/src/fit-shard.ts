import {
  assembleDataset,
  type Communicator,
  CoppiceError,
  choiceOption,
  type Dataset,
  describeValue,
  type FitOptions,
  hasMethod,
  integerOption,
  isDataset,
  type Learner,
  type Model,
  numberOption,
  type OptionInput,
  placeShard,
  resolveOptions,
  runSteps,
  type Shard,
  type Steps,
  withoutZeroWeights,
} from '@coppice/core';
import { agreeOnSchema } from './agree-schema.js';
import { agreeOnTask } from './agree-task.js';
import { gatherValues } from './messages.js';
import { votingElection } from './voting.js';

/** How ranks find splits together. */
export const STRATEGY_OPTIONS = {
  strategy: choiceOption(
    'Whether all histograms are merged, or those of elected features.',
    'merge',
    ['merge', 'voting'],
  ),
  votes: integerOption("The features that each rank names for a leaf: the paper's k.", 20, {
    min: 1,
  }),
  electedFactor: numberOption("How many times as many features are merged: the paper's β.", 2, {
    above: 1,
  }),
};

/** How ranks find splits together. */
export type StrategyOptions = OptionInput<typeof STRATEGY_OPTIONS>;

/** The options of a fit, with `validation` being this rank's part of those rows, and a strategy. */
export interface ShardFitOptions extends FitOptions, StrategyOptions {}

type Group = Pick<Shard, 'communicator' | 'election'>;

function* joinShards(group: Group, given?: Dataset): Steps<Dataset | undefined> {
  if (given !== undefined && !isDataset(given)) {
    const message = `A shard is a dataset, or undefined for no rows, but got ${describeValue(given)}.`;
    throw new CoppiceError('INVALID_DATA', message);
  }
  const data = yield* agreeOnSchema(
    group.communicator,
    given && (yield* withoutZeroWeights(given)),
  );
  return data && assembleDataset({ ...data, shard: yield* placeShard(group, data.rowCount) });
}

/** Ranks that differ here would wait for each other for ever, or merge sums that do not match. */
function* checkSameRequest(communicator: Communicator, request: object): Steps {
  const requests = yield* gatherValues(communicator, JSON.stringify(request));
  const odd = requests.findIndex((other) => other !== requests[0]);
  if (odd > 0) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `The ranks 0 and ${odd} were given different options.`,
    );
  }
}

/** `fitShard` as steps. */
export function* fitShardSteps<Fitted extends Model>(
  communicator: Communicator,
  learner: Learner<Fitted>,
  shard: Dataset | undefined,
  options: ShardFitOptions = {},
): Steps<Fitted> {
  if (!hasMethod(communicator, 'allReduce') || !hasMethod(learner, 'fitSteps')) {
    throw new CoppiceError(
      'INVALID_OPTION',
      'fitShard takes a communicator, a learner and a dataset.',
    );
  }
  const { strategy, votes, electedFactor, ...fitOptions } = options;
  const rule = resolveOptions('fitShard', STRATEGY_OPTIONS, { strategy, votes, electedFactor });
  const { from, resume, checkpoint, seed = 0 } = fitOptions;
  const rounds = [from?.rounds, resume?.rounds];
  yield* checkSameRequest(communicator, [
    learner.name,
    learner.options,
    rule,
    seed,
    fitOptions.task,
    rounds,
    checkpoint?.every,
  ]);
  const election =
    rule.strategy === 'voting'
      ? votingElection(communicator, rule.votes, rule.electedFactor)
      : undefined;
  const data = yield* joinShards({ communicator, election }, shard);
  if (!data) throw new CoppiceError('INVALID_DATA', 'No rank has any rows.');
  const validation = yield* joinShards({ communicator }, fitOptions.validation);
  const { task, classes } = yield* agreeOnTask(
    communicator,
    learner,
    data,
    fitOptions.task ?? from?.task,
  );
  return yield* learner.fitSteps(data, {
    ...fitOptions,
    validation,
    task,
    classes: fitOptions.classes ?? classes,
    // One checkpoint serves all ranks.
    checkpoint:
      checkpoint && communicator.rank > 0 ? { ...checkpoint, save: () => undefined } : checkpoint,
  });
}

/**
 * Fits one model to the rows of all ranks. Every rank calls it with the same learner and options,
 * and with its own rows, or undefined if it has none. Every rank gets the same model.
 */
export function fitShard<Fitted extends Model>(
  communicator: Communicator,
  learner: Learner<Fitted>,
  shard: Dataset | undefined,
  options?: ShardFitOptions,
): Promise<Fitted> {
  return runSteps(fitShardSteps(communicator, learner, shard, options), options?.signal);
}
