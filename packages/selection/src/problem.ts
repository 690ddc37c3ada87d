// What cross-validation, tuning and comparing share: the data, its task, and how to fit a fold.

import {
  type Compute,
  CoppiceError,
  choiceOption,
  type Dataset,
  encodeTargets,
  type FitOptions,
  hasMethod,
  integerOption,
  type Metric,
  type Model,
  type Progress,
  type Steps,
  type Task,
  takeRows,
  valueOption,
} from '@coppice/core';
import { isMetricOrName, mainMetric, metricByName } from '@coppice/losses';
import { FOLD_OPTIONS, type FoldOptions } from './splits/options.js';
import type { Split } from './splits/splits.js';

/** Options of every call that fits many folds. */
export interface SelectionOptions extends FoldOptions, Pick<Compute, 'threads' | 'backend'> {
  readonly signal?: AbortSignal;
  /** Called after each fold, trial or method. */
  readonly onProgress?: (progress: Progress) => void;
}

export const SELECTION_OPTIONS = {
  ...FOLD_OPTIONS,
  threads: integerOption('', undefined, { min: 1 }),
  backend: choiceOption('', undefined, ['native', 'wasm']),
  signal: valueOption<AbortSignal>('', 'an AbortSignal', (value) =>
    hasMethod(value, 'addEventListener'),
  ),
  onProgress: valueOption<SelectionOptions['onProgress']>(
    '',
    'a function',
    (value) => typeof value === 'function',
  ),
};

export const METRIC_OPTION = /* @__PURE__ */ valueOption<Metric | string>(
  'What to judge by, such as "mae" or "auc". By default rmse, logLoss or ndcg, as the task has it.',
  'a metric or its name',
  isMetricOrName,
);

/** Tries a metric on one made-up row, so that one for another task is refused before any fit. */
function checkMetric(metric: Metric, task: Task): void {
  const classes = task === 'classification' || task === 'ordinal' ? [0, 1] : undefined;
  const row = { rowCount: 1, values: Float64Array.of(1), groupStarts: Uint32Array.of(0, 1) };
  const outputs = new Float64Array(classes?.length ?? 1).fill(0.5);
  try {
    metric.evaluate(outputs, { ...row, task, classes, names: ['target'] });
  } catch (error) {
    if (!(error instanceof CoppiceError) || error.code !== 'UNSUPPORTED') return;
    throw new CoppiceError('INVALID_OPTION', error.message, { cause: error });
  }
}

/** The metric that was asked for, or the one that suits the task and the options of a method. */
export function chooseMetric(task: Task, asked?: Metric | string, options: object = {}): Metric {
  const settings = options as Model['settings'];
  if (asked === undefined) return mainMetric(task, settings);
  if (typeof asked !== 'string') return asked;
  const metric = metricByName(asked, settings);
  checkMetric(metric, task);
  return metric;
}

/**
 * The options that every fit of a fold gets. The targets are checked here, where an error still has
 * the user's row number. All folds know all classes, but an ordinal learner orders its own.
 */
export function foldFitOptions(
  data: Dataset,
  task: Task,
  { threads, backend, seed }: SelectionOptions,
): FitOptions {
  const { classes } = encodeTargets(data, task, undefined, true);
  return { task, classes: task === 'classification' ? classes : undefined, threads, backend, seed };
}

/** The tables of one fold. */
export interface FoldTables {
  readonly train: Dataset;
  readonly test: Dataset;
}

export function* takeFold(data: Dataset, { train, test }: Split): Steps<FoldTables> {
  return { train: yield* takeRows(data, train), test: yield* takeRows(data, test) };
}

export const PREDICTED_AT_ONCE = 1024;

/** `predictOutputs`, with pauses. */
export function* predictInBlocks(
  model: Model,
  data: Dataset,
  threads?: number,
): Steps<Float64Array> {
  let outputs = new Float64Array(0);
  for (let from = 0; from < data.rowCount; from += PREDICTED_AT_ONCE) {
    const length = Math.min(PREDICTED_AT_ONCE, data.rowCount - from);
    const rows = Uint32Array.from({ length }, (_, index) => from + index);
    const block = model.predictOutputs(yield* takeRows(data, rows), { threads });
    const width = block.length / length;
    if (from === 0) outputs = new Float64Array(width * data.rowCount);
    outputs.set(block, from * width);
    yield;
  }
  return outputs;
}

/** A metric's value, turned so that lower is better; the same call turns it back. */
export function asLoss({ goal }: Metric, value: number): number {
  return goal === 'max' ? -value : value;
}
