import {
  CoppiceError,
  type Dataset,
  describeValue,
  encodeTargets,
  isDataset,
  isModel,
  type Metric,
  type Model,
  matchTargets,
  measuresItself,
  type PredictOptions,
  type Task,
} from '@coppice/core';
import { metricByName } from './metrics/by-name.js';

const METRICS_OF_TASK: Record<Task, readonly string[]> = {
  regression: ['rmse', 'mae', 'r2'],
  classification: ['accuracy', 'logLoss', 'auc', 'f1'],
  ordinal: ['accuracy', 'mae', 'logLoss'],
  multilabel: ['accuracy', 'logLoss', 'auc', 'f1', 'hammingLoss'],
  ranking: ['ndcg', 'map'],
  clustering: [],
};

const METRIC_OF_LOSS: Readonly<Record<string, string>> = {
  huber: 'huberError',
  quantile: 'pinball',
  poisson: 'poissonDeviance',
  gamma: 'gammaDeviance',
  tweedie: 'tweedieDeviance',
  lp: 'lpError',
};

function suitedMetrics({ task, settings }: Model): readonly string[] {
  const loss = String(settings.loss);
  if (loss === 'cox') return ['coxLoss', 'concordance'];
  const isDeltaUnknown = loss === 'huber' && settings.huberDelta === undefined;
  if (!Object.hasOwn(METRIC_OF_LOSS, loss) || isDeltaUnknown) return METRICS_OF_TASK[task];
  return [...METRICS_OF_TASK[task], METRIC_OF_LOSS[loss]];
}

/** Options of `evaluate`, besides those of prediction. */
export interface EvaluateOptions extends PredictOptions {
  /** Metrics or their names, in place of those that suit the model. */
  readonly metrics?: readonly (Metric | string)[];
}

function checkArguments(model: unknown, data: unknown, metrics: unknown): void {
  if (!isModel(model) || !isDataset(data)) {
    throw new CoppiceError(
      'INVALID_DATA',
      'evaluate takes a model and a dataset, as from dataset(rows, { target }), but got ' +
        `${describeValue(model)} and ${describeValue(data)}.`,
    );
  }
  if (data.rowCount === 0) throw new CoppiceError('INVALID_DATA', 'The data has no rows.');
  const isMetric = (metric: Metric | undefined) =>
    typeof metric === 'string' || typeof metric?.evaluate === 'function';
  if (metrics !== undefined && !(Array.isArray(metrics) && metrics.every(isMetric))) {
    throw new CoppiceError(
      'INVALID_OPTION',
      'Option "metrics" of evaluate must be an array of metrics or their names, but got ' +
        `${describeValue(metrics)}.`,
    );
  }
}

/**
 * Measures a model on a dataset, by the metrics that suit its task and its loss. A metric that is
 * undefined on this data, such as AUC on rows of one class, is left out. So is a cell in which one
 * of several targets is missing.
 */
export function evaluate(
  model: Model,
  data: Dataset,
  options: EvaluateOptions = {},
): Record<string, number> {
  const { metrics: asked, ...predictOptions } = options;
  checkArguments(model, data, asked);
  const metrics = (asked ?? suitedMetrics(model)).map((metric) =>
    typeof metric === 'string' ? metricByName(metric, model.settings) : metric,
  );
  const targets = encodeTargets(matchTargets(data, model.schema), model.task, model.classes, true);
  const outputs = model.predictOutputs(data, predictOptions);
  const results = metrics.map(
    (metric) => [metric.name, metric.evaluate(outputs, targets)] as const,
  );
  if (!asked && measuresItself(model))
    results.push(...Object.entries(model.measure(data, predictOptions)));
  return Object.fromEntries(results.filter(([, value]) => Number.isFinite(value)));
}
