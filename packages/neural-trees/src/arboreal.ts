import { definedSettings, holdOutRows } from '@coppice/boosting';
import {
  asTreeEnsemble,
  bareHeader,
  CoppiceError,
  type Dataset,
  defineLearner,
  type Learner,
  type Loss,
  type Model,
  type ModelHeader,
  type Steps,
  type Training,
  type TreeEnsemble,
} from '@coppice/core';
import { lossFromOptions } from '@coppice/losses';
import { gbdt, gbdtLike } from '@coppice/tree-learners';
import { decompile } from './compile.js';
import { recountCovers } from './covers.js';
import { ArborealNetwork } from './network.js';
import { ARBOREAL_OPTIONS, type ArborealSettings, isTuned } from './options.js';
import { chooseLoss, givenLossOptions } from './source-loss.js';
import { givesTrees, type Outcome, tune, type Verdict } from './tuning.js';

/** Shallow trees keep τ2 moderate, and with it the gradients of the thresholds smooth. */
const USUAL_SOURCE = { maxDepth: 6, learningRate: 0.1 };
const HELD_SHARE = 0.2;

const CAPABILITIES = {
  missingValues: true,
  categories: true,
  weights: true,
  sparse: true,
  baseScore: true,
  refinement: true,
};

function refuse(message: string): never {
  throw new CoppiceError('INVALID_OPTION', message);
}

function* fitSource(learner: Learner, data: Dataset, training: Training): Steps<TreeEnsemble> {
  const { targets, compute, seed, report, validation } = training;
  const model = yield* learner.fitSteps(data, {
    ...compute,
    task: targets.task,
    classes: targets.classes,
    validation: validation?.data,
    seed,
    onProgress: (progress) => report({ ...progress, stage: 'search' }),
  });
  return asTreeEnsemble(model);
}

function* findSource(training: Training, settings: ArborealSettings): Steps<TreeEnsemble> {
  const { from, data } = training;
  if (!from) {
    const learner = settings.source ?? gbdt({ ...USUAL_SOURCE, ...givenLossOptions(settings) });
    return yield* fitSource(learner, data, training);
  }
  if (settings.source) refuse('Give arboreal a model "from" or the option "source", not both.');
  if (Boolean(from.schema.baseScore) !== Boolean(data.baseScore)) {
    const message = 'The data must have base scores exactly if the source was fitted on them.';
    throw new CoppiceError('SCHEMA_MISMATCH', message);
  }
  return asTreeEnsemble(from);
}

function mayKeep({ verdict }: Outcome, { keepSource }: ArborealSettings): boolean {
  return !keepSource || verdict === undefined || verdict.beatsSource;
}

/** Undefined when there are too few rows to validate on. */
function* runTuning(
  source: TreeEnsemble,
  loss: Loss,
  training: Training,
  settings: ArborealSettings,
): Steps<Outcome | undefined> {
  const whole = { source, sample: training, stage: 'train' } as const;
  const { validation, from, seed } = training;
  if (!settings.earlyStopping) return yield* tune(whole, loss, settings, training);
  if (validation) return yield* tune({ ...whole, validation }, loss, settings, training);
  const fold = yield* holdOutRows(training, HELD_SHARE, seed);
  if (!fold) return undefined;
  const held = { sample: fold, validation: fold.validation };
  if (from) return yield* tune({ ...whole, ...held }, loss, settings, training);
  // The source has seen every row, so the epochs are chosen on a twin that has not.
  const learner = settings.source ?? gbdtLike(source, givenLossOptions(settings));
  const twin = yield* fitSource(learner, fold.data, training);
  const trial = yield* tune({ ...held, source: twin, stage: 'search' }, loss, settings, training);
  if (!mayKeep(trial, settings)) return trial;
  const outcome = yield* tune({ ...whole, lastEpoch: trial.epoch }, loss, settings, training);
  return { ...outcome, verdict: trial.verdict };
}

function describeVerdict({ metric, source, network, trees }: Verdict): string {
  const show = (value: number) => Number(value.toPrecision(6));
  const decompiled = trees === undefined ? '' : `, decompiled trees ${show(trees)}`;
  return `Validation ${metric.name}: source ${show(source)}, soft network ${show(network)}${decompiled}.`;
}

function takeNotes(outcome: Outcome | undefined, isKept: boolean, { from, validation }: Training) {
  if (!outcome)
    return ['There are too few rows to validate on, so the source is returned untuned.'];
  if (!outcome.verdict) return [];
  const notes = [describeVerdict(outcome.verdict)];
  if (!isKept) notes.push('Tuning did not beat the source, which is returned unchanged.');
  if (from && !validation) {
    notes.push('Validation rows came from the data. If the source has seen them, give others.');
  }
  return notes;
}

function* train(training: Training, settings: ArborealSettings): Steps<Model> {
  const { data, targets, seed } = training;
  const source = yield* findSource(training, settings);
  const loss = chooseLoss(source, givenLossOptions(settings), targets);
  const outcome = yield* runTuning(source, loss, training, settings);
  const isKept = outcome !== undefined && mayKeep(outcome, settings);
  const { verdict } = outcome ?? {};
  const header: ModelHeader = {
    ...bareHeader(source.header),
    history: verdict && { [`validation.${verdict.metric.name}`]: verdict.curve },
    notes: [...(training.from ? [] : source.notes), ...takeNotes(outcome, isKept, training)],
    settings: definedSettings({
      ...settings,
      ...loss.settings,
      loss: loss.name,
      source: undefined,
      output: isKept && !givesTrees(settings) ? 'network' : 'trees',
      epochs: isKept ? outcome.epoch : 0,
      seed,
    }),
  };
  if (!isKept) return source.withForest({ start: source.start, trees: source.trees }, header);
  if (!givesTrees(settings)) return new ArborealNetwork(header, outcome.parameters);
  const forest = decompile(outcome.parameters);
  const hasMoved = isTuned(settings, 'thresholds') && (outcome.epoch > 0 || settings.randomStart);
  return source.withForest(hasMoved ? yield* recountCovers(forest, data) : forest, header);
}

/**
 * Tunes all thresholds and leaves of a tree ensemble together by gradient descent, as in "Arboreal
 * Neural Network". The ensemble is the fit's `from`, or else one that it fits first.
 */
export const arboreal = /* @__PURE__ */ defineLearner({
  name: 'arboreal',
  packageName: '@coppice/neural-trees',
  description:
    "Polishes a tree ensemble's thresholds and leaves by gradient descent, keeping its shapes.",
  tasks: ['regression', 'classification', 'multilabel', 'ranking'],
  capabilities: CAPABILITIES,
  options: ARBOREAL_OPTIONS,
  tuning: {
    ranges: {
      learningRate: { min: 0.0001, max: 0.01, scale: 'log' },
      splitSharpness: { min: 5, max: 200, scale: 'log' },
      weightDecay: { min: 0.001, max: 0.2, scale: 'log' },
    },
  },
  configure(settings) {
    if (settings.output === 'trees' && isTuned(settings, 'paths')) {
      refuse(
        `With "tune" ${settings.tune}, arboreal gives a network, so "output" cannot be trees.`,
      );
    }
    return settings.loss ? { tasks: lossFromOptions(settings).tasks } : {};
  },
  train,
});
