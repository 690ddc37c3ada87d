import {
  CoppiceError,
  type Dataset,
  describeValue,
  inferTask,
  isMethod,
  type Method,
  type Metric,
  numberOption,
  resolveOptions,
  runSteps,
  type Steps,
} from '@coppice/core';
import { meanOfDefined } from '@coppice/losses';
import { now } from '../clock.js';
import {
  asLoss,
  chooseMetric,
  foldFitOptions,
  METRIC_OPTION,
  SELECTION_OPTIONS,
  type SelectionOptions,
} from '../problem.js';
import { checkDataset, requireFolds } from '../splits/splits.js';
import { type Summary, summarizeMetrics } from '../statistics.js';
import { type Contest, Entrant, type FoldRecord } from './entrant.js';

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

const OPTIONS = {
  ...SELECTION_OPTIONS,
  budget: numberOption('', 60, { above: 0 }),
  metric: METRIC_OPTION,
};

/** The shares of the budget by which the quick methods are done, and the slow ones have a first fold. */
const QUICK_SHARE = 0.25;
const FIRST_FOLD_SHARE = 0.7;
/** Most methods need far less than an even share, so one may take this many. */
const SHARES_FOR_ONE = 3;

/** Orders by a number, with NaN last. */
function rising<Item>(keyOf: (item: Item) => number) {
  const key = (item: Item) => (Number.isNaN(keyOf(item)) ? Number.MAX_VALUE : keyOf(item));
  return (first: Item, second: Item) => key(first) - key(second);
}

/**
 * A short stint for every method, in which the quick ones end. Then a first fold for the slow ones,
 * all folds for the best that still fit in, and last whatever the rest can do.
 */
function* runContest(entrants: Entrant[], contest: Contest, start: number, budget: number): Steps {
  const { splits, metric } = contest;
  const end = start + budget;
  for (const entrant of entrants) {
    yield* entrant.run(splits.length, now() + (QUICK_SHARE * budget) / entrants.length);
  }
  const slow = entrants.filter(({ records, reason }) => records.length === 0 && !reason);
  for (const [position, entrant] of slow.entries()) {
    const share = Math.min(SHARES_FOR_ONE / (slow.length - position), 1);
    yield* entrant.run(1, now() + share * (start + FIRST_FOLD_SHARE * budget - now()));
  }
  const firstLoss = ({ records }: Entrant) =>
    asLoss(metric, records[0]?.metrics[metric.name] ?? Number.NaN);
  const byMerit = entrants.toSorted(rising(firstLoss));
  const isNearlyDone = (entrant: Entrant) => entrant.secondsToFinish < budget / entrants.length / 2;
  for (const entrant of [...byMerit.filter(isNearlyDone), ...byMerit]) {
    if (now() + entrant.secondsToFinish < end) yield* entrant.run(splits.length, end);
  }
  for (let foldCount = 1; foldCount <= splits.length; foldCount++) {
    for (const entrant of byMerit) yield* entrant.run(foldCount, end);
  }
}

function standingOf({ method, records, reason }: Entrant, { splits, metric }: Contest): Standing {
  const metrics = summarizeMetrics(records.map((record) => record.metrics));
  const meanOf = (name: Exclude<keyof FoldRecord, 'metrics'>) =>
    records.length > 0 ? meanOfDefined(records.map((record) => record[name])) : undefined;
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
  const suited = methods.filter((method) => method.info.tasks.includes(task));
  if (suited.length === 0) {
    throw new CoppiceError('UNSUPPORTED', `None of the methods does ${task}.`);
  }
  const metric = chooseMetric(task, options.metric);
  const fitOptions = foldFitOptions(data, task, options);
  const splits = yield* requireFolds(data, { ...options, task });
  const report = () => {
    const round = entrants.reduce((sum, { records }) => sum + records.length, 0);
    onProgress?.({ stage: 'search', round, rounds: suited.length * splits.length, metrics: {} });
  };
  const contest = { data, splits, fitOptions, metric, report };
  const entrants: Entrant[] = suited.map((method) => new Entrant(method, contest));
  try {
    yield* runContest(entrants, contest, start, budget);
  } finally {
    for (const entrant of entrants) entrant.windUp();
  }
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
