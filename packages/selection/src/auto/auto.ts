import { definedSettings } from '@coppice/boosting';
import {
  type Column,
  CoppiceError,
  compareLabels,
  defineLearner,
  describeList,
  describeValue,
  encodeTargets,
  FitCache,
  type FitOptions,
  integerOption,
  isMethod,
  type Label,
  labelsOption,
  type Method,
  type Model,
  numberOption,
  type OptionValues,
  type Steps,
  type Task,
  type Training,
} from '@coppice/core';
import { now, rethrowAbort, until } from '../clock.js';
import { chooseMetric, METRIC_OPTION } from '../problem.js';
import type { Trial } from '../search/trial.js';
import { DIVISION_OPTIONS } from '../splits/options.js';
import { Allowance, refitSeconds } from './allowance.js';
import { assemble } from './assemble.js';
import { type Blend, Judge } from './blend.js';
import { chooseFolds } from './folds.js';
import { describeSearch } from './notes.js';
import { Search } from './search.js';

const USUAL_BUDGET = 60;

const OPTIONS = {
  budget: numberOption(
    `The seconds to spend; ${USUAL_BUDGET} unless "trials" is set. The model then depends on the machine's speed.`,
    undefined,
    { above: 0 },
  ),
  trials: integerOption(
    'How many settings to try in all. Without "budget", the model is the same on every run.',
    undefined,
    { min: 1 },
  ),
  methods: labelsOption(
    'The names of the methods to try, the most promising first; all by default.',
  ),
  order: labelsOption('For ordered classes: their labels from lowest to highest.'),
  metric: METRIC_OPTION,
  split: DIVISION_OPTIONS.split,
  by: DIVISION_OPTIONS.by,
};

type Options = OptionValues<typeof OPTIONS>;

function pickMethods(offered: readonly Method[], { methods: names }: Options): readonly Method[] {
  const known = offered.map((method) => method.info.name);
  const unknown = names?.find((name) => !known.includes(name as string));
  if (unknown !== undefined) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `auto has no method ${describeValue(unknown)}. It has ${describeList(known)}.`,
    );
  }
  return names?.map((name) => offered[known.indexOf(name as string)]) ?? offered;
}

/** Those that do the task, and take missing targets if there are any. With none such, a fit says so. */
function suitedMethods(methods: readonly Method[], { targets }: Training): Method[] {
  const ofTask = methods.filter(({ info }) => info.tasks.includes(targets.task));
  const tolerant = ofTask.filter(({ info }) => info.capabilities.missingTargets);
  return tolerant.length > 0 && targets.values.some(Number.isNaN) ? tolerant : ofTask;
}

function tasksOf(methods: readonly Method[]): Task[] {
  const tasks = new Set(methods.flatMap((method) => method.info.tasks));
  return [...tasks].filter((task) => task !== 'clustering');
}

/** A label as the target has it: the command line gives even numbers as text. */
function labelIn({ levels, type }: Column, label: Label): Label {
  const known = levels?.find((level) => String(level) === String(label));
  if (known !== undefined || typeof label !== 'string') return known ?? label;
  if (type === 'boolean') return label === 'true';
  return type === 'number' && Number.isFinite(Number(label)) ? Number(label) : label;
}

/** Text labels come in the order of the alphabet unless they were listed, and that is no ranking. */
function checkOrder({ targets: { task, classes = [], names } }: Training, { order }: Options) {
  const isText = classes.some((label) => typeof label === 'string');
  const isSorted = classes.toSorted(compareLabels).every((label, at) => label === classes[at]);
  if (task !== 'ordinal' || order || !isText || !isSorted) return;
  throw new CoppiceError(
    'INVALID_OPTION',
    `Target ${describeValue(names[0])} has the text labels ${describeList(classes)}. List them ` +
      'from lowest to highest in the option "order", as in --set order=low,mid,high.',
  );
}

/** A trial's options fitted on all rows. Undefined if that fails, or cannot end in time. */
function* refit(trial: Trial, training: Training, fitOptions: FitOptions, allowance: Allowance) {
  if (now() + refitSeconds([trial]) > allowance.lastMoment) return undefined;
  const learner = trial.subject.method(trial.finalOptions);
  try {
    return yield* until(allowance.lastMoment, learner.fitSteps(training.data, fitOptions));
  } catch (error) {
    rethrowAbort(error);
    return undefined;
  }
}

function* train(offered: readonly Method[], training: Training, options: Options): Steps<Model> {
  checkOrder(training, options);
  const { trials, budget = trials === undefined ? USUAL_BUDGET : undefined } = options;
  const allowance = new Allowance(budget, trials);
  const { data, targets, compute, seed } = training;
  const { task, classes } = targets;
  const methods = suitedMethods(pickMethods(offered, options), training);
  const metric = chooseMetric(task, options.metric);
  const fitOptions = { ...compute, task, classes, seed };
  const folds = yield* chooseFolds(training, options);
  if (folds.length === 0) return yield* methods[0]().fitSteps(data, fitOptions);

  const judge = new Judge(
    metric,
    folds.map(({ test }) => encodeTargets(test, task, classes, true)),
  );
  const cache = new FitCache(Math.min(2 * folds.length, 16));
  const course = { folds, metric, fitOptions: { ...fitOptions, cache } };
  const search = new Search(methods, course, judge, training);
  let blend: Blend | undefined;
  try {
    blend = yield* search.run(allowance, training.report);
  } finally {
    cache.dispose();
  }
  if (!blend) {
    const { subject, finalOptions } = search.furthestTrial;
    return yield* subject.method(finalOptions).fitSteps(data, fitOptions);
  }

  const notes = describeSearch(search.races, blend, judge);
  const members: Model[] = [];
  for (const { trial } of blend.members) {
    // With the user's validation rows, the search has fitted all training rows already.
    const model = training.validation
      ? trial.model
      : yield* refit(trial, training, fitOptions, allowance);
    if (!model) notes.push(`Member ${members.length + 1} is that of one fold, not of all rows.`);
    members.push(model ?? (trial.model as Model));
    const rounds = blend.members.length;
    training.report({ stage: 'train', round: members.length, rounds, metrics: {} });
  }
  const header = {
    schema: data.schema,
    task,
    classes,
    outputCount: blend.outputs[0].length / folds[0].test.rowCount,
    link: 'identity',
    notes,
    settings: definedSettings({ budget, trials: allowance.trialCount, metric: metric.name, seed }),
  } as const;
  return yield* assemble(header, members, blend, judge);
}

/**
 * The method `auto` over the given methods, the most promising first. It tunes them on the same
 * folds, and blends the best into one model. The `auto` of `coppice` has all built-in methods.
 */
export function defineAuto(methods: readonly Method[]): Method<typeof OPTIONS> {
  if (!Array.isArray(methods) || methods.length === 0 || !methods.every(isMethod)) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `defineAuto takes an array of methods, such as [gbdt, cart], but got ${describeValue(methods)}.`,
    );
  }
  return defineLearner({
    name: 'auto',
    packageName: '@coppice/selection',
    description: 'Tunes the other methods within a budget, and blends the best into one model.',
    tasks: tasksOf(methods),
    capabilities: {
      missingValues: true,
      missingTargets: methods.some(({ info }) => info.capabilities.missingTargets),
      categories: true,
      weights: true,
      sparse: true,
    },
    options: OPTIONS,
    tuning: { ranges: {} },
    configure(options) {
      const tasks = tasksOf(pickMethods(methods, options));
      return { tasks: options.order && tasks.includes('ordinal') ? ['ordinal'] : tasks };
    },
    chooseClasses: (target, { order }) => order?.map((label) => labelIn(target, label)),
    train: (training, options) => train(methods, training, options),
  });
}
