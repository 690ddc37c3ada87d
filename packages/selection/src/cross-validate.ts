import {
  CoppiceError,
  chooseTask,
  type Dataset,
  describeValue,
  hasMethod,
  type Learner,
  type Metric,
  type Model,
  resolveOptions,
  runSteps,
  type Steps,
  type Task,
  valueOption,
} from '@coppice/core';
import { evaluate, isMetricOrName } from '@coppice/losses';
import { now } from './clock.js';
import { foldFitOptions, SELECTION_OPTIONS, type SelectionOptions, takeFold } from './problem.js';
import { checkDataset, renumberRow, requireFolds, type Split } from './splits/splits.js';
import { type Summary, summarizeMetrics } from './statistics.js';

/** Options of `crossValidate`. */
export interface CrossValidationOptions extends SelectionOptions {
  /** Metrics or their names, in place of those that suit the model. */
  readonly metrics?: readonly (Metric | string)[];
}

/** How a learner did on one fold. */
export interface FoldResult extends Split {
  /** Those that are defined on the fold's test rows. */
  readonly metrics: Readonly<Record<string, number>>;
  readonly fitSeconds: number;
}

/** How a learner did on rows that it had not seen. */
export interface CrossValidation {
  readonly task: Task;
  readonly metrics: Readonly<Record<string, Summary>>;
  readonly folds: readonly FoldResult[];
}

const OPTIONS = {
  ...SELECTION_OPTIONS,
  metrics: valueOption<CrossValidationOptions['metrics']>(
    '',
    'an array of metrics or their names',
    (value) => Array.isArray(value) && value.every(isMetricOrName),
  ),
};

/** Runs a fold's fit. An error then names the fold, and a row by its number in the whole table. */
function* inFold(fit: Steps<Model>, { train }: Split, position: number): Steps<Model> {
  try {
    return yield* fit;
  } catch (error) {
    throw renumberRow(error, train, `In fold ${position + 1}: `);
  }
}

function* validate(
  learner: Learner,
  data: Dataset,
  options: CrossValidationOptions,
): Steps<CrossValidation> {
  const task = chooseTask(learner, data, options.task);
  const fitOptions = foldFitOptions(data, task, options);
  const splits = yield* requireFolds(data, { ...options, task });
  const folds: FoldResult[] = [];
  for (const split of splits) {
    const { train, test } = yield* takeFold(data, split);
    const start = now();
    const model = yield* inFold(learner.fitSteps(train, fitOptions), split, folds.length);
    const fitSeconds = now() - start;
    let metrics: Record<string, number>;
    try {
      metrics = evaluate(model, test, { metrics: options.metrics, threads: options.threads });
    } catch (error) {
      throw renumberRow(error, split.test);
    }
    folds.push({ ...split, metrics, fitSeconds });
    options.onProgress?.({ stage: 'search', round: folds.length, rounds: splits.length, metrics });
  }
  return { task, metrics: summarizeMetrics(folds.map((fold) => fold.metrics)), folds };
}

/** Fits a learner on each fold, and measures it on the fold's test rows, which the fit never sees. */
export async function crossValidate(
  learner: Learner,
  data: Dataset,
  given?: CrossValidationOptions,
): Promise<CrossValidation> {
  if (!hasMethod(learner, 'fitSteps')) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `crossValidate takes a learner, such as gbdt(), but got ${describeValue(learner)}.`,
    );
  }
  checkDataset('crossValidate', data);
  const options = resolveOptions('crossValidate', OPTIONS, given);
  return runSteps(validate(learner, data, options), options.signal);
}
