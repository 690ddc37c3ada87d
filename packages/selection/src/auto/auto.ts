import { definedSettings, VoteModel } from '@coppice/boosting';
import {
  CoppiceError,
  defineLearner,
  describeList,
  describeValue,
  encodeTargets,
  FitCache,
  type FitOptions,
  integerOption,
  labelsOption,
  type Method,
  type Model,
  type ModelHeader,
  numberOption,
  type OptionValues,
  type Steps,
  type Targets,
  type Task,
  type Training,
} from '@coppice/core';
import { CalibratedModel } from '../calibration/calibrated-model.js';
import { ConformalModel, sortedResiduals } from '../calibration/conformal-model.js';
import { fitTemperature } from '../calibration/temperature.js';
import { now, reasonOf, until } from '../clock.js';
import {
  asLoss,
  chooseMetric,
  type FoldTables,
  isMethod,
  METRIC_OPTION,
  takeFold,
} from '../problem.js';
import type { Race } from '../search/race.js';
import type { Trial } from '../search/trial.js';
import { DIVISION_OPTIONS } from '../splits/options.js';
import { dealFolds, isUsable } from '../splits/splits.js';
import { Allowance, refitSeconds } from './allowance.js';
import { type Blend, Judge } from './blend.js';
import { Search } from './search.js';

const USUAL_BUDGET = 60;
const FOLD_COUNT = 5;
/** Held-out rows, over all folds, that are enough to weigh methods by. */
const ENOUGH_TEST_ROWS = 5000;
/** A smaller table is dealt into folds more than once. */
const REPEATED_BELOW_ROWS = 800;
const MOST_REPEATS = 3;
/** A table this large holds out only a tenth. */
const LARGE_TABLE_ROWS = 100000;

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

function tasksOf(methods: readonly Method[]): Task[] {
  const tasks = new Set(methods.flatMap((method) => method.info.tasks));
  return [...tasks].filter((task) => task !== 'clustering');
}

/** Five folds or more for a small table, and fewer as it grows. None if nothing can be held out. */
function* chooseFolds(training: Training, { split, by }: Options): Steps<FoldTables[]> {
  const { data, targets, validation, seed } = training;
  if (validation) return [{ train: data, test: validation.data }];
  const folds = data.rowCount < LARGE_TABLE_ROWS ? FOLD_COUNT : 2 * FOLD_COUNT;
  const wanted = Math.min(Math.ceil(REPEATED_BELOW_ROWS / data.rowCount), MOST_REPEATS);
  const repeats = split === 'time' ? 1 : wanted;
  const splits = yield* dealFolds(data, { split, by, folds, repeats, seed, task: targets.task });
  const tables: FoldTables[] = [];
  let testRows = 0;
  // From the last, as in time those are most like what is to come.
  for (const rows of splits.filter(isUsable).reverse()) {
    if (testRows >= ENOUGH_TEST_ROWS) break;
    tables.push(yield* takeFold(data, rows));
    testRows += rows.test.length;
  }
  return tables;
}

/** A trial's options fitted on all rows. Undefined if that fails, or cannot end in time. */
function* refit(trial: Trial, training: Training, fitOptions: FitOptions, allowance: Allowance) {
  if (now() + refitSeconds([trial]) > allowance.lastMoment) return undefined;
  const learner = trial.subject.method(trial.finalOptions);
  try {
    return yield* until(allowance.lastMoment, learner.fitSteps(training.data, fitOptions));
  } catch (error) {
    reasonOf(error);
    return undefined;
  }
}

function describeMember({ subject, finalOptions }: Trial, weight: number): string {
  const options = Object.entries(finalOptions).map(([name, value]) => `${name}=${value}`);
  return [`${Math.round(100 * weight)}%`, subject.method.info.name, ...options].join(' ');
}

function describeSearch(races: readonly Race[], blend: Blend, judge: Judge): string[] {
  const show = (loss: number) => Number(asLoss(judge.metric, loss).toPrecision(5));
  const tried = races.filter((race) => race.trials.length > 0);
  const outcomes = tried.map(({ subject, trials, finishers: [best] }) => {
    const ending = { failed: 'failed', outOfTime: 'too slow' }[trials[0].status as string];
    return `${subject.method.info.name} ${best ? show(best.loss) : (ending ?? 'no help')}`;
  });
  return [
    `Out of fold, the blend's ${judge.metric.name} is ${show(blend.loss)}. Alone: ${outcomes.join(', ')}.`,
    ...blend.members.map(({ trial, weight }) => describeMember(trial, weight)),
  ];
}

function joinFolds(parts: readonly Float64Array[]): Float64Array {
  const joined = new Float64Array(parts.reduce((sum, part) => sum + part.length, 0));
  let filled = 0;
  for (const part of parts) {
    joined.set(part, filled);
    filled += part.length;
  }
  return joined;
}

function joinTargets(parts: readonly Targets[]): Targets {
  const rowCount = parts.reduce((sum, part) => sum + part.rowCount, 0);
  const values = joinFolds(parts.map((part) => part.values));
  const weights = parts[0].weights && joinFolds(parts.map((part) => part.weights as Float64Array));
  return { ...parts[0], rowCount, values, weights, groupStarts: undefined, sourceRows: undefined };
}

/** The mean of the members. The outputs out of fold also give it intervals, or calibrate it. */
function* assemble(
  header: ModelHeader,
  members: Model[],
  blend: Blend,
  judge: Judge,
): Steps<Model> {
  const weights = Float64Array.from(blend.members, (member) => member.weight);
  const prior = new Float64Array(header.outputCount);
  const committee = { members, weights, rule: 'average', prior } as const;
  const { notes, settings, ...bare } = header;
  const outputs = joinFolds(blend.outputs);
  const targets = joinTargets(judge.targets);
  if (header.task === 'regression') {
    const scores = sortedResiduals(outputs, targets);
    return new ConformalModel(header, new VoteModel(bare, committee), { scores });
  }
  if (header.task !== 'classification') return new VoteModel(header, committee);
  const power = yield* fitTemperature(outputs, targets);
  return new CalibratedModel(header, new VoteModel(bare, committee), { power });
}

function* train(offered: readonly Method[], training: Training, options: Options): Steps<Model> {
  const { trials, budget = trials === undefined ? USUAL_BUDGET : undefined } = options;
  const allowance = new Allowance(budget, trials);
  const { data, targets, compute, seed } = training;
  const { task, classes } = targets;
  const methods = pickMethods(offered, options).filter(({ info }) => info.tasks.includes(task));
  const metric = chooseMetric(task, options.metric);
  const fitOptions = { ...compute, task, classes, seed };
  const folds = yield* chooseFolds(training, options);
  if (folds.length === 0) return yield* methods[0]().fitSteps(data, fitOptions);

  const judge = new Judge(
    metric,
    folds.map(({ test }) => encodeTargets(test, task, classes)),
  );
  const cache = new FitCache(Math.min(2 * folds.length, 16));
  const course = { folds, metric, fitOptions: { ...fitOptions, cache } };
  const search = new Search(methods, course, judge, training);
  let blend: Blend;
  try {
    blend = yield* search.run(allowance, training.report);
  } finally {
    cache.dispose();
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
    capabilities: { missingValues: true, categories: true, weights: true, sparse: true },
    options: OPTIONS,
    tuning: { ranges: {} },
    configure: (options) => ({ tasks: tasksOf(pickMethods(methods, options)) }),
    train: (training, options) => train(methods, training, options),
  });
}
