import {
  booleanOption,
  CoppiceError,
  chooseTask,
  type Dataset,
  describeValue,
  encodeTargets,
  FitCache,
  integerOption,
  isMethod,
  isRecord,
  type Method,
  type Metric,
  type Model,
  numberOption,
  type OptionSpecs,
  resolveOptions,
  runSteps,
  type Steps,
  valueOption,
} from '@coppice/core';
import { now } from './clock.js';
import {
  asLoss,
  chooseMetric,
  type FoldTables,
  foldFitOptions,
  METRIC_OPTION,
  SELECTION_OPTIONS,
  type SelectionOptions,
  takeFold,
} from './problem.js';
import type { Options } from './search/proposer.js';
import { Race } from './search/race.js';
import { checkRanges, type Ranges } from './search/ranges.js';
import { NO_LIMITS, type TimeLimits, type Trial, type TrialStatus } from './search/trial.js';
import { checkDataset, requireFolds } from './splits/splits.js';
import { summarize } from './statistics.js';

/** Options of `tune`. */
export interface TuneOptions extends SelectionOptions {
  /** Options of the method that stay as given. */
  readonly fixed?: Options;
  /** The options to search, in place of all that the method declares. */
  readonly ranges?: Ranges;
  /** What to judge by. By default rmse, logLoss or ndcg, or the metric of a fixed loss. */
  readonly metric?: Metric | string;
  /** How many settings to try: 30 by default, or as many as `budget` allows. */
  readonly trials?: number;
  /** The most seconds to search for. The outcome then depends on the machine's speed. */
  readonly budget?: number;
  /** Whether to fit all rows with the best options at the end; true by default. */
  readonly refit?: boolean;
}

/** One set of options, and how it did. */
export interface TrialResult {
  /** Those for a fit of all rows. */
  readonly options: Options;
  readonly status: Exclude<TrialStatus, 'running'>;
  /** How many folds it did. Only the scores of trials that did all can be compared. */
  readonly folds: number;
  /** The mean of the metric over those folds. */
  readonly score?: number;
  /** Its standard deviation between them. */
  readonly spread?: number;
  /** Why it failed. */
  readonly reason?: string;
}

/** The outcome of `tune`. */
export interface TuneResult<Fitted extends Model = Model> {
  readonly metric: string;
  /** Its score is a little flattering, as it was picked for that score. */
  readonly best: TrialResult;
  /** In the order in which they ran. */
  readonly trials: readonly TrialResult[];
  /** The best options fitted on all rows, unless `refit` is off. */
  readonly model?: Fitted;
}

const USUAL_TRIALS = 30;

const OPTIONS = {
  ...SELECTION_OPTIONS,
  fixed: valueOption<Options>('', 'an object of options', isRecord),
  ranges: valueOption<Ranges>('', 'an object of ranges', isRecord),
  metric: METRIC_OPTION,
  trials: integerOption('', undefined, { min: 1 }),
  budget: numberOption('', undefined, { above: 0 }),
  refit: booleanOption('', true),
};

function describeTrial({ fits, course, status, reason, finalOptions }: Trial): TrialResult {
  const scores = fits.map((fit) => asLoss(course.metric, fit.loss)).filter(Number.isFinite);
  const { mean, spread } = summarize(scores);
  return {
    options: finalOptions,
    status: status as TrialResult['status'],
    folds: fits.length,
    score: scores.length > 0 ? mean : undefined,
    spread,
    reason,
  };
}

/** Boosting is cut short rather than let one trial take more than a third of the time. */
function limitsOf({ budget }: TuneOptions, start: number, foldCount: number): TimeLimits {
  if (budget === undefined) return NO_LIMITS;
  return { ...NO_LIMITS, foldSeconds: budget / 3 / foldCount, deadline: start + budget };
}

function* runRace(race: Race, limits: TimeLimits, options: TuneOptions): Steps {
  const { budget, trials = budget ? undefined : USUAL_TRIALS } = options;
  const { metric } = race.course;
  const passes = (trial: Trial) => race.finishers.length === 0 || race.isLeading(trial);
  while (race.trials.length !== trials && now() < limits.deadline) {
    const trial = yield* race.advance(limits, passes);
    if (!trial) return;
    trial.release();
    const [best] = race.finishers;
    const metrics = best ? { [metric.name]: asLoss(metric, best.loss) } : {};
    options.onProgress?.({ stage: 'search', round: race.trials.length, rounds: trials, metrics });
    yield;
  }
}

function refuseOutcome({ trials, subject }: Race): never {
  const { name } = subject.method.info;
  const failed = trials.find((trial) => trial.status === 'failed');
  if (failed)
    throw new CoppiceError('INVALID_DATA', `No trial of ${name} worked. ${failed.reason}`);
  throw new CoppiceError(
    'INVALID_OPTION',
    `No trial of ${name} did all folds within the budget. Give it more seconds, or fewer folds.`,
  );
}

function* search(method: Method, data: Dataset, options: TuneOptions): Steps<TuneResult> {
  const start = now();
  const { fixed = {}, ranges } = options;
  const task = chooseTask(method(fixed), data, options.task);
  const metric = chooseMetric(task, options.metric, fixed);
  const fitOptions = foldFitOptions(data, task, options);
  const folds: FoldTables[] = [];
  for (const split of yield* requireFolds(data, { ...options, task })) {
    folds.push(yield* takeFold(data, split));
  }
  const cache = new FitCache();
  const course = { folds, metric, fitOptions: { ...fitOptions, cache } };
  const sample = { data, targets: encodeTargets(data, task, undefined, true) };
  const race = new Race({ method, fixed, ranges }, course, sample);
  try {
    yield* runRace(race, limitsOf(options, start, folds.length), options);
  } finally {
    cache.dispose();
  }
  const best = describeTrial(race.finishers[0] ?? refuseOutcome(race));
  const model = options.refit ? yield* method(best.options).fitSteps(data, fitOptions) : undefined;
  return { metric: metric.name, best, trials: race.trials.map(describeTrial), model };
}

/** Searches a method's options by successive halving over folds. Plugins are tuned like our own. */
export async function tune<Specs extends OptionSpecs, Fitted extends Model>(
  method: Method<Specs, Fitted>,
  data: Dataset,
  given?: TuneOptions,
): Promise<TuneResult<Fitted>> {
  if (!isMethod(method)) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `tune takes a method, such as gbdt without brackets, but got ${describeValue(method)}.`,
    );
  }
  checkDataset('tune', data);
  const options = resolveOptions('tune', OPTIONS, given);
  checkRanges(method.info, options.ranges ?? method.info.tuning?.ranges ?? {});
  const clash = Object.keys(options.ranges ?? {}).find(
    (name) => options.fixed?.[name] !== undefined,
  );
  if (clash !== undefined) {
    throw new CoppiceError('INVALID_OPTION', `${describeValue(clash)} is both fixed and searched.`);
  }
  const steps = search(method as unknown as Method, data, options);
  return (await runSteps(steps, options.signal)) as TuneResult<Fitted>;
}
