import {
  CoppiceError,
  checkTargetDomain,
  type Derivatives,
  describeValue,
  exp,
  inBlocks,
  type Label,
  type Link,
  type Loss,
  log,
  log1p,
  type Metric,
  type Objective,
  resolveMean,
  runStepsSync,
  type Targets,
  type Task,
} from '@coppice/core';
import { checkTask, checkTwoClasses } from './checks.js';
import { SMALLEST_PROBABILITY } from './metrics/classification.js';
import { defineMetric, meanOverCells } from './metrics/define.js';
import { findMinimum } from './numeric/minimize.js';
import { columnOf, targetColumn } from './numeric/statistics.js';
import { checkDefinition, checkRowLoss } from './pointwise-checks.js';

/** Where a loss writes its derivatives by the raw score. */
export interface RowDerivatives {
  gradient: number;
  /** The second derivative, or a stand-in for it. It must not be negative. */
  hessian: number;
}

/** The loss of one raw score against one target, before the row's weight. */
export interface RowLoss {
  value(score: number, target: number): number;
  derivatives(score: number, target: number, result: RowDerivatives): void;
  /** The raw score to start from. By default, the constant with the least loss. */
  start?(targets: Float64Array, weights?: Float64Array): number;
  /**
   * Refits each leaf, where a Newton step is a poor one. `search` minimises the loss numerically.
   * A function gets the leaf's `target - score` and weights, and may reorder both.
   */
  readonly bestStep?: 'search' | ((residuals: Float64Array, weights: Float64Array) => number);
  /** The largest size of a step before the learning rate. */
  readonly maxStep?: number;
  /** The size of a typical Hessian, where that follows the units of the target. */
  readonly hessianScale?: number;
  /** What early stopping watches. By default, the mean of `value`. */
  readonly metric?: Metric;
  /** Parameters to record in `model.settings`. */
  readonly settings?: Readonly<Record<string, Label>>;
}

/** What a loss says about itself before it sees any data. */
export interface PointwiseInfo {
  readonly name: string;
  /** Regression by default. In a classification there are two classes, with targets 0 and 1. */
  readonly tasks?: readonly Task[];
  /** `identity` by default, and `logistic` for classes and labels. */
  readonly link?: Exclude<Link, 'softmax'>;
  /** The targets that it takes. `wanted` follows the words "must be" in the error. */
  readonly domain?: { readonly wanted: string; accepts(target: number): boolean };
  /** Parameters to record in `model.settings`. */
  readonly settings?: Readonly<Record<string, Label>>;
}

/** A row loss given directly, or made by `prepare` from the training targets. */
export type PointwiseDefinition = PointwiseInfo &
  (RowLoss | { prepare(training: Targets): RowLoss });

function refuseDerivatives(name: string, targets: Targets, row: number, result: RowDerivatives) {
  throw new CoppiceError(
    'DIVERGED',
    `The loss ${describeValue(name)} has gradient ${result.gradient} and Hessian ` +
      `${result.hessian} in row ${targets.sourceRows?.[row] ?? row}. Both must be finite, and ` +
      'the Hessian at least 0.',
  );
}

function derivativesOf(name: string, rowLoss: RowLoss, targets: Targets): Derivatives {
  const { rowCount, values, weights } = targets;
  const width = targets.names.length;
  const result = { gradient: Number.NaN, hessian: Number.NaN };
  return (scores, pairs) => {
    const visit = (from: number, to: number) => {
      for (let output = 0; output < width; output++) {
        for (let row = from; row < to; row++) {
          rowLoss.derivatives(scores[row * width + output], values[row * width + output], result);
          const { gradient, hessian } = result;
          if (!(Number.isFinite(gradient) && Number.isFinite(hessian) && hessian >= 0)) {
            refuseDerivatives(name, targets, row, result);
          }
          const weight = weights ? weights[row] : 1;
          pairs[2 * (output * rowCount + row)] = gradient * weight;
          pairs[2 * (output * rowCount + row) + 1] = hessian * weight;
        }
      }
    };
    return inBlocks(rowCount, visit, width);
  };
}

/** Finds the constant that is best added to one output of some rows. */
function stepFinder(rowLoss: RowLoss, targets: Targets): NonNullable<Objective['bestStep']> {
  const { values, weights } = targets;
  const width = targets.names.length;
  const { bestStep } = rowLoss;
  if (typeof bestStep === 'function') {
    let buffer = new Float64Array(0);
    return (rows, output, scores) => {
      if (buffer.length < 2 * rows.length) buffer = new Float64Array(2 * rows.length);
      const residuals = buffer.subarray(0, rows.length);
      const rowWeights = buffer.subarray(rows.length);
      let count = 0;
      for (let index = 0; index < rows.length; index++) {
        const cell = rows[index] * width + output;
        residuals[count] = values[cell] - scores[cell];
        rowWeights[count] = weights ? weights[rows[index]] : 1;
        if (rowWeights[count] > 0) count++;
      }
      return count > 0 ? bestStep(residuals.subarray(0, count), rowWeights.subarray(0, count)) : 0;
    };
  }
  const result = { gradient: Number.NaN, hessian: Number.NaN };
  return (rows, output, scores) =>
    findMinimum((step) => {
      const slope = { gradient: 0, hessian: 0, magnitude: 0 };
      for (let index = 0; index < rows.length; index++) {
        const cell = rows[index] * width + output;
        const weight = weights ? weights[rows[index]] : 1;
        rowLoss.derivatives(scores[cell] + step, values[cell], result);
        slope.gradient += result.gradient * weight;
        slope.hessian += result.hessian * weight;
        slope.magnitude += Math.abs(result.gradient) * weight;
      }
      return slope;
    }, 0);
}

/** Means are taken as the built-in losses take them, so that a copy of one starts at the same bits. */
function searchStart(rowLoss: RowLoss, values: Float64Array, weights?: Float64Array): number {
  const result = { gradient: Number.NaN, hessian: Number.NaN };
  const [gradients, hessians] = [values.slice(), values.slice()];
  const meanOf = (terms: Float64Array) => runStepsSync(resolveMean({ values: terms, weights }));
  return findMinimum((score) => {
    for (let row = 0; row < values.length; row++) {
      rowLoss.derivatives(score, values[row], result);
      gradients[row] = result.gradient;
      hessians[row] = result.hessian;
    }
    const magnitude = meanOf(gradients.map(Math.abs));
    return { gradient: meanOf(gradients), hessian: meanOf(hessians), magnitude };
  }, 0);
}

function startOf(rowLoss: RowLoss, targets: Targets): Float64Array {
  const { names, weights } = targets;
  return Float64Array.from(names, (_, output) => {
    const values = targetColumn(targets, output);
    if (rowLoss.start) return rowLoss.start(values, weights);
    if (typeof rowLoss.bestStep !== 'function') return searchStart(rowLoss, values, weights);
    const rows = new Uint32Array(values.length).map((_, row) => row);
    return stepFinder(rowLoss, targets)(rows, output, new Float64Array(targets.values.length));
  });
}

const INVERSE_LINKS = {
  identity: (output: number) => output,
  exp: (output: number) => log(Math.max(output, Number.MIN_VALUE)),
  softplus: (output: number) => output + log1p(-exp(-Math.max(output, SMALLEST_PROBABILITY))),
  logistic: (output: number) =>
    log(Math.max(output, SMALLEST_PROBABILITY) / Math.max(1 - output, SMALLEST_PROBABILITY)),
};

/** Metrics see predictions, so the link is undone to reach the loss. */
function meanLossMetric(loss: Loss, rowLoss: RowLoss, link: keyof typeof INVERSE_LINKS): Metric {
  const measure = (output: number, target: number) =>
    rowLoss.value(INVERSE_LINKS[link](output), target);
  return defineMetric({
    name: loss.name,
    goal: 'min',
    tasks: loss.tasks,
    evaluate: (outputs, targets) =>
      meanOverCells(targets.classes ? columnOf(outputs, 2, 1) : outputs, targets, measure),
  });
}

/**
 * Makes a loss from its value and derivatives for one row. Weights, several targets (an output
 * each), the start, a metric and the checks of the targets are added here.
 */
export function pointwiseLoss(definition: PointwiseDefinition): Loss {
  checkDefinition(definition);
  const { name, tasks = ['regression'], domain, settings } = definition;

  function bind(targets: Targets, training = targets): Objective {
    checkTask(`The loss ${name}`, tasks, targets);
    checkTwoClasses(`The loss ${name}`, targets);
    if (domain) {
      for (let column = 0; column < targets.names.length; column++) {
        checkTargetDomain(targets, domain.wanted, (value) => domain.accepts(value), column);
      }
    }
    const rowLoss =
      'prepare' in definition ? checkRowLoss(definition.prepare(training)) : definition;
    const hasProbabilities = targets.classes !== undefined || targets.task === 'multilabel';
    const link = definition.link ?? (hasProbabilities ? 'logistic' : 'identity');
    const { hessianScale } = rowLoss;
    const outputCount = targets.names.length;
    const rowValue = (score: number, target: number) => rowLoss.value(score, target);
    return {
      outputCount,
      link,
      metric: rowLoss.metric ?? meanLossMetric(loss, rowLoss, link),
      settings: rowLoss.settings,
      start: () => startOf(rowLoss, targets),
      derivatives: derivativesOf(name, rowLoss, targets),
      value: (scores) => outputCount * meanOverCells(scores, targets, rowValue),
      bestStep: rowLoss.bestStep && stepFinder(rowLoss, targets),
      maxStep: rowLoss.maxStep,
      hessianScale: hessianScale === undefined ? undefined : () => hessianScale,
    };
  }

  const loss = { name, tasks, settings, bind };
  return loss;
}
