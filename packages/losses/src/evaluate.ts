import {
  CoppiceError,
  type Dataset,
  describeValue,
  encodeTargets,
  hasMethod,
  isDataset,
  isModel,
  type Metric,
  type Model,
  matchTargets,
  measuresItself,
  type PredictOptions,
  type Task,
} from '@coppice/core';
import { METRIC_NAMES, metricByName } from './metrics/by-name.js';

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

function suitedMetrics({ task, settings }: Pick<Model, 'task' | 'settings'>): readonly string[] {
  const loss = String(settings.loss);
  if (loss === 'cox') return ['coxLoss', 'concordance'];
  const isDeltaUnknown = loss === 'huber' && settings.huberDelta === undefined;
  if (!Object.hasOwn(METRIC_OF_LOSS, loss) || isDeltaUnknown) return METRICS_OF_TASK[task];
  return [...METRICS_OF_TASK[task], METRIC_OF_LOSS[loss]];
}

/**
 * The one metric to choose among models by: the one that the loss in `settings` minimises, or else
 * rmse, logLoss or ndcg.
 */
export function mainMetric(task: Task, settings: Model['settings'] = {}): Metric {
  const suited = suitedMetrics({ task, settings });
  if (suited.length === 0) {
    throw new CoppiceError('UNSUPPORTED', `There is no metric that compares models for ${task}.`);
  }
  const ofLoss = settings.loss === 'absoluteError' ? 'mae' : METRIC_OF_LOSS[String(settings.loss)];
  const name = [ofLoss, 'logLoss'].find((wanted) => suited.includes(wanted)) ?? suited[0];
  return metricByName(name, settings);
}

/** Options of `evaluate`, besides those of prediction. */
export interface EvaluateOptions extends PredictOptions {
  /** Metrics or their names, the model's own included, in place of those that suit the model. */
  readonly metrics?: readonly (Metric | string)[];
}

/** Whether a value is a metric, or may be the name of one. */
export function isMetricOrName(value: unknown): boolean {
  return typeof value === 'string' || hasMethod(value, 'evaluate');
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
  if (metrics !== undefined && !(Array.isArray(metrics) && metrics.every(isMetricOrName))) {
    throw new CoppiceError(
      'INVALID_OPTION',
      'Option "metrics" of evaluate must be an array of metrics or their names, but got ' +
        `${describeValue(metrics)}.`,
    );
  }
}

/** The named ones of a model's own measures, or all of them. */
function pickMeasures(measures: Record<string, number>, names = Object.keys(measures)) {
  const unknown = names.find((name) => !Object.hasOwn(measures, name));
  if (unknown !== undefined) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `There is no metric ${describeValue(unknown)}. There are ` +
        `${[...METRIC_NAMES, ...Object.keys(measures)].join(', ')}.`,
    );
  }
  return names.map((name) => [name, measures[name]] as const);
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
  const isOwn = (metric: Metric | string): metric is string =>
    typeof metric === 'string' &&
    measuresItself(model) &&
    !METRIC_NAMES.includes(metric.split('@')[0]);
  const general = (asked ?? suitedMetrics(model)).filter((metric): boolean => !isOwn(metric));
  const metrics = general.map((metric) =>
    typeof metric === 'string' ? metricByName(metric, model.settings) : metric,
  );
  const targets = encodeTargets(matchTargets(data, model.schema), model.task, model.classes, true);
  const outputs = model.predictOutputs(data, predictOptions);
  const results = metrics.map(
    (metric) => [metric.name, metric.evaluate(outputs, targets)] as const,
  );
  const ownNames = asked?.filter(isOwn);
  if (measuresItself(model) && ownNames?.length !== 0) {
    results.push(...pickMeasures(model.measure(data, predictOptions), ownNames));
  }
  return Object.fromEntries(results.filter(([, value]) => Number.isFinite(value)));
}
