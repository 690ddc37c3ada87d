import { log, type Metric, type RowMean, type Targets } from '@coppice/core';
import { meanOfDefined, totalWeight } from '../numeric/statistics.js';
import { defineMetric, meanOfRowSums, meanOverCells, measuredByRows } from './define.js';

const CLASS_TASKS = ['classification', 'ordinal', 'multilabel'] as const;

/** A metric of the probabilities of classes or labels. */
export function classMetric(name: string, goal: Metric['goal'], evaluate: Metric['evaluate']) {
  return defineMetric({ name, goal, tasks: CLASS_TASKS, evaluate });
}

/** The columns of the outputs that a one-against-the-rest average covers: of two classes, the second. */
export function scoredColumns({ classes, names }: Targets): number[] {
  return classes?.length === 2 ? [1] : (classes ?? names).map((_, column) => column);
}

/** Log loss counts a smaller probability as this. */
export const SMALLEST_PROBABILITY = 1e-15;
const SMALLEST_PRODUCT = 1e-280;

function classLosses(outputs: Float64Array, { rowCount, values, weights }: Targets): RowMean {
  const width = outputs.length / rowCount;
  const losses = new Float64Array(rowCount);
  for (let row = 0; row < rowCount; row++) {
    losses[row] = -log(Math.max(outputs[row * width + values[row]], SMALLEST_PROBABILITY));
  }
  return { values: losses, weights };
}

/** The log loss of one label that is 0 or 1, and NaN if it is missing. */
export function labelLogLoss(probability: number, label: number): number {
  const likelihood = label * probability + (1 - label) * (1 - probability);
  return -log(Math.max(likelihood, SMALLEST_PROBABILITY));
}

/** One logarithm serves the product of many of a row's labels. */
function labelLosses(outputs: Float64Array, targets: Targets): RowMean {
  const { values } = targets;
  return meanOfRowSums(targets, (from, to) => {
    let sum = 0;
    let product = 1;
    for (let cell = from; cell < to; cell++) {
      const label = values[cell];
      if (Number.isNaN(label)) continue;
      product *= Math.max(label === 1 ? outputs[cell] : 1 - outputs[cell], SMALLEST_PROBABILITY);
      if (product > SMALLEST_PRODUCT) continue;
      sum -= log(product);
      product = 1;
    }
    return sum - log(product);
  });
}

/** The mean of -ln(probability of the true class); for several labels, the mean over them. */
export function logLoss(): Metric {
  const rowMean = (outputs: Float64Array, targets: Targets) =>
    (targets.classes ? classLosses : labelLosses)(outputs, targets);
  return classMetric('logLoss', 'min', measuredByRows(rowMean));
}

/** The first class at which a row's probabilities add up to more than a half. */
function medianClass(outputs: Float64Array, row: number, width: number): number {
  let below = 0;
  for (let column = 0; column < width - 1; column++) {
    below += outputs[row * width + column];
    if (below > 0.5) return column;
  }
  return width - 1;
}

/** The class that a row is given: the median of ordered ones, and else the first of the likeliest. */
export function chosenClass(outputs: Float64Array, row: number, targets: Targets): number {
  const width = outputs.length / targets.rowCount;
  if (targets.task === 'ordinal') return medianClass(outputs, row, width);
  let best = 0;
  for (let column = 1; column < width; column++) {
    if (outputs[row * width + column] > outputs[row * width + best]) best = column;
  }
  return best;
}

function meanOverRows({ rowCount, weights }: Targets, measure: (row: number) => number): number {
  let sum = 0;
  for (let row = 0; row < rowCount; row++) sum += (weights ? weights[row] : 1) * measure(row);
  return sum / totalWeight(rowCount, weights);
}

/** The share of rows whose class is right; for several labels, whose labels are all right. */
export function accuracy(): Metric {
  return classMetric('accuracy', 'max', (outputs, targets) => {
    const { classes, names, values } = targets;
    return meanOverRows(targets, (row) => {
      if (classes) return Number(chosenClass(outputs, row, targets) === values[row]);
      for (let cell = row * names.length; cell < (row + 1) * names.length; cell++) {
        if (Number(outputs[cell] <= 0.5) === values[cell]) return 0;
      }
      return 1;
    });
  });
}

/** The share of labels that are wrong, over all rows of a multilabel task. */
export function hammingLoss(): Metric {
  const isWrong = (output: number, label: number) => Number(Number(output > 0.5) !== label);
  const evaluate: Metric['evaluate'] = (outputs, targets) =>
    meanOverCells(outputs, targets, isWrong);
  return defineMetric({ name: 'hammingLoss', goal: 'min', tasks: ['multilabel'], evaluate });
}

/** The squared error of probabilities: summed over three or more classes, averaged over labels. */
export function brier(): Metric {
  const square = (output: number, label: number) => (output - label) * (output - label);
  return classMetric('brier', 'min', (outputs, targets) => {
    const { classes, values } = targets;
    if (!classes) return meanOverCells(outputs, targets, square);
    const columns = scoredColumns(targets);
    return meanOverRows(targets, (row) => {
      let sum = 0;
      for (const column of columns) {
        sum += square(outputs[row * classes.length + column], Number(values[row] === column));
      }
      return sum;
    });
  });
}

/** For one class or label, the weight of the rows that have it, are given it, and both. */
interface Tally {
  actual: number;
  predicted: number;
  hits: number;
}

function tally(outputs: Float64Array, targets: Targets) {
  const { classes, names, rowCount, values, weights } = targets;
  const tallies = (classes ?? names).map((): Tally => ({ actual: 0, predicted: 0, hits: 0 }));
  const width = tallies.length;
  for (let row = 0; row < rowCount; row++) {
    const weight = weights ? weights[row] : 1;
    const chosen = classes ? chosenClass(outputs, row, targets) : -1;
    for (let column = 0; column < width; column++) {
      if (!classes && Number.isNaN(values[row * width + column])) continue;
      const isActual = classes ? values[row] === column : values[row * width + column] === 1;
      const isPredicted = classes ? chosen === column : outputs[row * width + column] > 0.5;
      if (isActual) tallies[column].actual += weight;
      if (isPredicted) tallies[column].predicted += weight;
      if (isActual && isPredicted) tallies[column].hits += weight;
    }
  }
  return tallies;
}

/** Averages over the classes that occur or are predicted, with 0 for a ratio of 0 to 0. */
function macroMetric(name: string, ratio: (counts: Tally) => number): Metric {
  return classMetric(name, 'max', (outputs, targets) => {
    const tallies = tally(outputs, targets);
    const seen = scoredColumns(targets)
      .map((column) => tallies[column])
      .filter(({ actual, predicted }) => actual + predicted > 0);
    return meanOfDefined(seen.map((counts) => ratio(counts) || 0));
  });
}

/** The precision of the second of two classes, or else the mean over classes or labels. */
export function precision(): Metric {
  return macroMetric('precision', ({ hits, predicted }) => hits / predicted);
}

/** The recall of the second of two classes, or else the mean over classes or labels. */
export function recall(): Metric {
  return macroMetric('recall', ({ hits, actual }) => hits / actual);
}

/** The F1 score of the second of two classes, or else the mean over classes or labels. */
export function f1(): Metric {
  return macroMetric('f1', ({ hits, actual, predicted }) => (2 * hits) / (actual + predicted));
}

/** The mean recall of the classes that occur. */
export function balancedAccuracy(): Metric {
  return defineMetric({
    name: 'balancedAccuracy',
    goal: 'max',
    tasks: ['classification', 'ordinal'],
    evaluate: (outputs, targets) =>
      meanOfDefined(tally(outputs, targets).map(({ hits, actual }) => hits / actual)),
  });
}
