import {
  type BaseLearner,
  type Capabilities,
  CoppiceError,
  type Dataset,
  defineLearner,
  type Model,
  type Steps,
  type Training,
} from '@coppice/core';
import { Booster } from './loop/booster.js';
import { digestTables, openState, restoreState, saveState } from './loop/checkpoint.js';
import { checkScores } from './loop/diagnosis.js';
import { Run } from './loop/run.js';
import { type BoostingOptions, GRADIENT_BOOSTING_OPTIONS, type Recipe } from './options.js';
import { uniformSampler } from './samplers/uniform.js';
import { chosenLearners, makePlan, type Plan, readPlan, USUAL_RATE } from './search/plan.js';

function refuse(message: string): never {
  throw new CoppiceError('INVALID_OPTION', message);
}

/** The recipe before any search. It refuses options that contradict each other. */
function recipeOf(options: BoostingOptions): Recipe {
  const { loss, learner, sampler, metric, rowSample, dropRate, maxDrop, skipDrop } = options;
  if (!loss)
    refuse('gradientBoosting needs the option "loss", such as defaultLoss() of @coppice/losses.');
  if (!learner) {
    refuse(
      'gradientBoosting needs the option "learner", such as histogramTree() of @coppice/tree-learners.',
    );
  }
  if (sampler && rowSample !== undefined)
    refuse('Give gradientBoosting "sampler" or "rowSample", not both.');
  if (options.earlyStopping === false && options.rounds === undefined) {
    refuse('With "earlyStopping" off, gradientBoosting needs the option "rounds".');
  }
  const isSampled = rowSample !== undefined && rowSample < 1;
  return {
    loss,
    learners: [learner].flat(),
    learningRate: options.learningRate ?? USUAL_RATE,
    sampler: isSampled ? uniformSampler({ rate: rowSample }) : sampler,
    metric,
    undampedChoice: options.undampedChoice,
    dropout: dropRate > 0 ? { dropRate, maxDrop, skipDrop } : undefined,
  };
}

/** With `rounds` omitted, each base learner may have a better place to start its search. */
function startingRecipe(options: BoostingOptions, data: Dataset): Recipe {
  const recipe = recipeOf(options);
  if (options.rounds !== undefined) return recipe;
  return {
    ...recipe,
    learners: recipe.learners.map((learner) => learner.searchStart?.(data) ?? learner),
  };
}

function sharedCapabilities(learners: readonly BaseLearner[]): Capabilities {
  const all = (name: keyof Capabilities) => learners.every((learner) => learner.capabilities[name]);
  return {
    missingValues: all('missingValues'),
    categories: all('categories'),
    sparse: all('sparse'),
    shards: all('shards'),
    // Weights and base scores reach a base learner through the derivatives.
    weights: true,
    baseScore: true,
    continuation: true,
  };
}

function* runToEnd(run: Run, plan: Plan, training: Training): Steps<Model> {
  const { checkpoint, resume } = training;
  const { booster } = run;
  const digest = checkpoint || resume ? yield* digestTables(booster) : 0;
  if (resume) yield* restoreState(run, digest, openState(resume));
  const history = plan.curve && { [`crossValidation.${booster.metric.name}`]: plan.curve };
  const record = { history, notes: plan.notes };
  while (!run.isFinished) {
    const metrics = yield* run.advance();
    const round = booster.terms.length;
    if (checkpoint && round % checkpoint.every === 0 && !booster.hasEnded) {
      checkpoint.save(run.toModel({ ...record, trainingState: saveState(run, digest, plan) }));
    }
    training.report({ stage: 'train', round, rounds: plan.rounds, metrics });
    yield;
    if (training.shouldFinish?.()) break;
  }
  yield* checkScores(booster.train.scores);
  return run.toModel(record);
}

function describeRequest(options: BoostingOptions): string {
  const names = ['rounds', 'earlyStopping', 'learningRate'] as const;
  return names.map((name) => `"${name}" ${options[name] ?? 'unset'}`).join(', ');
}

/** The boosting loop, for a method that builds its own loss and base learner from flat options. */
export function* trainBoosting(training: Training, options: BoostingOptions): Steps<Model> {
  const open = startingRecipe(options, training.data);
  const request = describeRequest(options);
  const plan = training.resume
    ? readPlan(openState(training.resume).field('plan'))
    : { ...(yield* makePlan(open, training, options)), request };
  if (plan.request !== request) {
    refuse(
      `The checkpoint comes from another fit: it had ${plan.request}, and this has ${request}.`,
    );
  }
  const learners = chosenLearners(open.learners, training.data, plan.choices);
  const learningRate = options.learningRate ?? plan.learningRate;
  const booster = new Booster({ ...open, learners, learningRate }, training);
  try {
    yield* booster.prepare();
    const { stopAfterRises, trainingHistory } = options;
    const schedule = { ...plan, stopAfterRises, measuresTraining: trainingHistory };
    return yield* runToEnd(new Run(booster, schedule), plan, training);
  } finally {
    booster.dispose();
  }
}

/**
 * Gradient boosting of any base learner on any loss. With `rounds` omitted it chooses the rounds,
 * the learning rate and the base learner's open options by validation, and then fits all rows.
 */
export const gradientBoosting = /* @__PURE__ */ defineLearner({
  name: 'gradientBoosting',
  packageName: '@coppice/boosting',
  description: 'Gradient boosting of any base learner on any loss.',
  tasks: ['regression', 'classification', 'multilabel', 'ranking'],
  capabilities: {},
  options: GRADIENT_BOOSTING_OPTIONS,
  configure(options) {
    const { loss, learners } = recipeOf(options);
    return { tasks: loss.tasks, capabilities: sharedCapabilities(learners) };
  },
  train: trainBoosting,
});
