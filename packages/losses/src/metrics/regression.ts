import { log, type Metric, pow, type RowMean, resolveOptions, type Targets } from '@coppice/core';
import {
  columnOf,
  lpDistance,
  meanOfDefined,
  meanOfKnown,
  targetColumn,
  weightsOfKnown,
} from '../numeric/statistics.js';
import { DELTA_OPTION, LEVEL_OPTION, P_OPTION, POWER_OPTION } from '../parameters.js';
import { chosenClass } from './classification.js';
import { defineMetric, meanOfRowSums, meanOverCells, measuredByRows } from './define.js';

function errorMetric(name: string, evaluate: Metric['evaluate']): Metric {
  return defineMetric({ name, goal: 'min', tasks: ['regression', 'ranking'], evaluate });
}

function meanError(name: string, measure: (output: number, target: number) => number): Metric {
  return errorMetric(name, (outputs, targets) => meanOverCells(outputs, targets, measure));
}

/** The weighted mean of the squared errors of all known targets. */
export function meanSquaredError(outputs: Float64Array, targets: Targets): number {
  const { rowCount, values, weights } = targets;
  const width = targets.names.length;
  let sum = 0;
  let total = 0;
  for (let row = 0; row < rowCount; row++) {
    const weight = weights ? weights[row] : 1;
    for (let cell = row * width; cell < (row + 1) * width; cell++) {
      if (Number.isNaN(values[cell])) continue;
      const error = outputs[cell] - values[cell];
      sum += weight * error * error;
      total += weight;
    }
  }
  return sum / total;
}

function squaresByRow(outputs: Float64Array, targets: Targets): RowMean {
  const { values } = targets;
  return meanOfRowSums(targets, (from, to) => {
    let sum = 0;
    for (let cell = from; cell < to; cell++) {
      const error = outputs[cell] - values[cell];
      if (!Number.isNaN(values[cell])) sum += error * error;
    }
    return sum;
  });
}

function squaresMetric(name: string, finish?: RowMean['finish']): Metric {
  return errorMetric(
    name,
    measuredByRows((outputs, targets) => ({ ...squaresByRow(outputs, targets), finish })),
  );
}

/** Mean squared error, over all targets. */
export function mse(): Metric {
  return squaresMetric('mse');
}

/** The root of the mean squared error over all targets. */
export function rmse(): Metric {
  return squaresMetric('rmse', Math.sqrt);
}

/** Mean absolute error. For ordered classes it counts the steps from the median class. */
export function mae(): Metric {
  const distance = (output: number, target: number) => Math.abs(output - target);
  const evaluate = (outputs: Float64Array, targets: Targets) => {
    const { classes, values } = targets;
    const predicted = classes
      ? values.map((_, row) => chosenClass(outputs, row, targets))
      : outputs;
    return meanOverCells(predicted, targets, distance);
  };
  const tasks = ['regression', 'ranking', 'ordinal'] as const;
  return defineMetric({ name: 'mae', goal: 'min', tasks, evaluate });
}

/** Mean absolute error as a share of the target (0.1 is 10%); NaN if a target is 0. */
export function mape(): Metric {
  return meanError('mape', (output, target) =>
    target === 0 ? Number.NaN : Math.abs((output - target) / target),
  );
}

function explainedShare(outputs: Float64Array, values: Float64Array, weights?: Float64Array) {
  const mean = meanOfKnown(values, weights);
  const first = values.find((_, row) => weights?.[row] !== 0);
  let isConstant = true;
  let residual = 0;
  let total = 0;
  for (let row = 0; row < values.length; row++) {
    const weight = weights ? weights[row] : 1;
    if (weight === 0) continue;
    if (values[row] !== first) isConstant = false;
    residual += weight * (values[row] - outputs[row]) * (values[row] - outputs[row]);
    total += weight * (values[row] - mean) * (values[row] - mean);
  }
  return isConstant ? Number.NaN : 1 - residual / total;
}

/** The share of variance explained, averaged over the targets that are not constant. */
export function r2(): Metric {
  const evaluate = (outputs: Float64Array, targets: Targets) => {
    const { names } = targets;
    const shares = names.map((_, at) =>
      explainedShare(
        columnOf(outputs, names.length, at),
        targetColumn(targets, at),
        weightsOfKnown(targets, at),
      ),
    );
    return meanOfDefined(shares);
  };
  return defineMetric({ name: 'r2', goal: 'max', tasks: ['regression', 'ranking'], evaluate });
}

/** The pinball loss of one prediction of a quantile. */
export function pinballOf(output: number, target: number, level: number): number {
  return (target - output) * (target > output ? level : level - 1);
}

/** The mean pinball loss of predictions of a quantile. */
export function pinball(options?: { readonly level?: number }): Metric {
  const { level } = resolveOptions('pinball', { level: LEVEL_OPTION }, options);
  return meanError('pinball', (output, target) => pinballOf(output, target, level));
}

/** Huber's loss of one error. */
export function huberOf(error: number, delta: number): number {
  const size = Math.abs(error);
  return size <= delta ? (size * size) / 2 : delta * (size - delta / 2);
}

/** The mean of Huber's loss; `delta` is 1 unless it is given. */
export function huberError(options?: { readonly delta?: number }): Metric {
  const { delta = 1 } = resolveOptions('huberError', { delta: DELTA_OPTION }, options);
  return meanError('huberError', (output, target) => huberOf(output - target, delta));
}

/** `(mean |error|^p)^(1/p)`: the Lp loss in the target's units, where it cannot overflow. */
export function lpError(options?: { readonly p?: number }): Metric {
  const { p } = resolveOptions('lpError', { p: P_OPTION }, options);
  return errorMetric('lpError', (outputs, { values, weights, names }) => {
    const cellWeights =
      weights && values.map((_, cell) => weights[Math.floor(cell / names.length)]);
    return lpDistance(outputs, values, p, cellWeights);
  });
}

/** The mean Poisson deviance; NaN for a negative target or a prediction that is not above 0. */
export function poissonDeviance(): Metric {
  return meanError('poissonDeviance', (mean, target) => {
    if (mean <= 0 || target < 0) return Number.NaN;
    return 2 * ((target > 0 ? target * log(target / mean) : 0) - target + mean);
  });
}

/** The mean gamma deviance; NaN unless targets and predictions are above 0. */
export function gammaDeviance(): Metric {
  return meanError('gammaDeviance', (mean, target) => {
    if (mean <= 0 || target <= 0) return Number.NaN;
    return 2 * (target / mean - log(target / mean) - 1);
  });
}

/** The mean Tweedie deviance; NaN for a negative target or a prediction that is not above 0. */
export function tweedieDeviance(options?: { readonly power?: number }): Metric {
  const { power } = resolveOptions('tweedieDeviance', { power: POWER_OPTION }, options);
  return meanError('tweedieDeviance', (mean, target) => {
    if (mean <= 0 || target < 0) return Number.NaN;
    const saturated = pow(target, 2 - power) / ((1 - power) * (2 - power));
    return 2 * (saturated + pow(mean, 1 - power) * (mean / (2 - power) - target / (1 - power)));
  });
}
