import {
  CoppiceError,
  type Dataset,
  describeValue,
  type FitOptions,
  inferTask,
  type Method,
  type Metric,
  numberOption,
  resolveOptions,
  runSteps,
  type Steps,
  type Task,
} from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { save } from '@coppice/serialization';
import { now, reasonOf, until } from './clock.js';
import {
  asLoss,
  chooseMetric,
  foldFitOptions,
  isMethod,
  METRIC_OPTION,
  predictInBlocks,
  SELECTION_OPTIONS,
  type SelectionOptions,
  takeFold,
} from './problem.js';
import { checkDataset, requireFolds, type Split } from './splits/splits.js';
import { meanOfFolds, type Summary, summarizeMetrics } from './statistics.js';

/** Options of `compare`. */
export interface CompareOptions extends SelectionOptions {
  /** The most seconds for all methods together; 60 by default. */
  readonly budget?: number;
  /** What to rank by. By default rmse, logLoss or ndcg. */
  readonly metric?: Metric | string;
}

/** One line of a leaderboard. Its figures are means over the folds that the method did. */
export interface Standing {
  readonly method: string;
  /** `ok` when it did all folds. */
  readonly status: 'ok' | 'outOfTime' | 'failed';
  /** Why it failed. */
  readonly reason?: string;
  /** How many folds it did, always from the first. */
  readonly folds: number;
  readonly metric: string;
  readonly score?: number;
  /** The standard deviation of the score between folds. */
  readonly spread?: number;
  readonly metrics: Readonly<Record<string, Summary>>;
  readonly fitSeconds?: number;
  /** For one row of a batch. */
  readonly predictMicroseconds?: number;
  readonly modelBytes?: number;
}

interface FoldRecord {
  readonly metrics: Record<string, number>;
  readonly fitSeconds: number;
  readonly predictMicroseconds: number;
  readonly modelBytes: number;
  /** With copying and measuring. */
  readonly seconds: number;
}

interface Entrant {
  readonly method: Method;
  readonly records: FoldRecord[];
  reason?: string;
}

interface Contest {
  readonly data: Dataset;
  readonly splits: readonly Split[];
  readonly fitOptions: FitOptions;
  readonly metric: Metric;
  readonly entrants: readonly Entrant[];
  readonly onProgress: CompareOptions['onProgress'];
}

const OPTIONS = {
  ...SELECTION_OPTIONS,
  budget: numberOption('', 60, { above: 0 }),
  metric: METRIC_OPTION,
};

/** The share of the budget in which every method gets a first fold. */
const FIRST_FOLD_SHARE = 0.6;
/** Most methods need far less than an even share, so each may take this many. */
const SHARES_FOR_ONE = 3;

function* runFold(method: Method, split: Split, contest: Contest): Steps<FoldRecord> {
  const { data, fitOptions, metric } = contest;
  const { threads } = fitOptions;
  const start = now();
  const { train, test } = yield* takeFold(data, split);
  const copied = now();
  const model = yield* method().fitSteps(train, fitOptions);
  const fitSeconds = now() - copied;
  // Pauses keep a slow predictor within the time, and this pass also warms it up for the timed one.
  yield* predictInBlocks(model, test, threads);
  const warmed = now();
  model.predictOutputs(test, { threads });
  const predictMicroseconds = (1e6 * (now() - warmed)) / test.rowCount;
  yield;
  const metrics = evaluate(model, test, { metrics: [metric, ...shownBeside(model.task)], threads });
  const modelBytes = save(model).length;
  return { metrics, fitSeconds, predictMicroseconds, modelBytes, seconds: now() - start };
}

/** Metrics that any model of the task can be measured by at little cost. */
function shownBeside(task: Task): string[] {
  if (task === 'regression') return ['rmse', 'mae', 'r2'];
  return task === 'ranking' ? ['ndcg', 'map'] : ['logLoss', 'accuracy'];
}

/** Does folds until the entrant has `foldCount`, fails, or would pass the deadline. */
function* runEntrant(entrant: Entrant, foldCount: number, deadline: number, contest: Contest) {
  const { method, records } = entrant;
  const { entrants, splits, onProgress } = contest;
  while (records.length < foldCount && entrant.reason === undefined) {
    if (now() + (records.at(-1)?.seconds ?? 0) > deadline) return;
    try {
      const record = yield* until(deadline, runFold(method, splits[records.length], contest));
      if (!record) return;
      records.push(record);
    } catch (error) {
      entrant.reason = reasonOf(error);
    }
    const round = entrants.reduce((sum, other) => sum + other.records.length, 0);
    onProgress?.({ stage: 'search', round, rounds: entrants.length * splits.length, metrics: {} });
  }
}

function secondsToFinish({ records }: Entrant, { splits }: Contest): number {
  return (splits.length - records.length) * (records[0]?.seconds ?? Number.POSITIVE_INFINITY);
}

/** Orders by a number, with NaN last. */
function rising<Item>(keyOf: (item: Item) => number) {
  const key = (item: Item) => (Number.isNaN(keyOf(item)) ? Number.MAX_VALUE : keyOf(item));
  return (first: Item, second: Item) => key(first) - key(second);
}

/**
 * First one fold for each method. Then all folds for those that are quick, next for the best that
 * still fit, and last whatever the rest can do.
 */
function* runContest(contest: Contest, start: number, budget: number): Steps {
  const { entrants, splits, metric } = contest;
  const end = start + budget;
  for (const [position, entrant] of entrants.entries()) {
    const left = start + FIRST_FOLD_SHARE * budget - now();
    // The first method is the yardstick, and may take what it needs.
    const share =
      position === 0 ? 1 / 2 : Math.min(SHARES_FOR_ONE / (entrants.length - position), 1);
    yield* runEntrant(entrant, 1, now() + share * left, contest);
  }
  const evenShare = (end - now()) / entrants.length;
  const quick = entrants.filter((entrant) => secondsToFinish(entrant, contest) < evenShare);
  const firstLoss = ({ records }: Entrant) =>
    asLoss(metric, records[0]?.metrics[metric.name] ?? Number.NaN);
  const byMerit = entrants.toSorted(rising(firstLoss));
  for (const entrant of [...quick, ...byMerit]) {
    const isAffordable = now() + secondsToFinish(entrant, contest) < end;
    if (isAffordable) yield* runEntrant(entrant, splits.length, end, contest);
  }
  for (let foldCount = 1; foldCount <= splits.length; foldCount++) {
    for (const entrant of byMerit) yield* runEntrant(entrant, foldCount, end, contest);
  }
}

function standingOf({ method, records, reason }: Entrant, { splits, metric }: Contest): Standing {
  const metrics = summarizeMetrics(records.map((record) => record.metrics));
  const meanOf = (name: Exclude<keyof FoldRecord, 'metrics'>) =>
    records.length > 0 ? meanOfFolds(records.map((record) => record[name])) : undefined;
  const unfinished = reason === undefined ? 'outOfTime' : 'failed';
  return {
    method: method.info.name,
    status: records.length === splits.length ? 'ok' : unfinished,
    reason,
    folds: records.length,
    metric: metric.name,
    score: metrics[metric.name]?.mean,
    spread: metrics[metric.name]?.spread,
    metrics,
    fitSeconds: meanOf('fitSeconds'),
    predictMicroseconds: meanOf('predictMicroseconds'),
    modelBytes: meanOf('modelBytes'),
  };
}

function* rank(methods: readonly Method[], data: Dataset, options: CompareOptions) {
  const start = now();
  const { task = inferTask(data), onProgress, budget = OPTIONS.budget.default } = options;
  const entrants = methods
    .filter((method) => method.info.tasks.includes(task))
    .map((method) => ({ method, records: [] }));
  if (entrants.length === 0) {
    throw new CoppiceError('UNSUPPORTED', `None of the methods does ${task}.`);
  }
  const metric = chooseMetric(task, options.metric);
  const fitOptions = foldFitOptions(data, task, options);
  const splits = yield* requireFolds(data, { ...options, task });
  const contest = { data, splits, fitOptions, metric, entrants, onProgress };
  yield* runContest(contest, start, budget);
  return entrants
    .map((entrant) => standingOf(entrant, contest))
    .sort(rising(({ score }) => asLoss(metric, score ?? Number.NaN)))
    .sort(rising(({ status }) => ['ok', 'outOfTime', 'failed'].indexOf(status)));
}

/**
 * Cross-validates every method that does the data's task, with its defaults and on the same folds.
 * Those that did all folds come first, best first. One that fails or is too slow stops no other.
 */
export async function compare(
  methods: readonly Method[],
  data: Dataset,
  given?: CompareOptions,
): Promise<Standing[]> {
  if (!Array.isArray(methods) || !methods.every(isMethod)) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `compare takes an array of methods, such as [gbdt, cart], but got ${describeValue(methods)}.`,
    );
  }
  checkDataset('compare', data);
  const options = resolveOptions('compare', OPTIONS, given);
  return runSteps(rank(methods, data, options), options.signal);
}
