import {
  CoppiceError,
  type Measure,
  type Metric,
  type RowMean,
  resolveMean,
  runStepsSync,
  type Targets,
  type Task,
} from '@coppice/core';
import { checkTask } from '../checks.js';

/** A metric with what it needs of its input. */
export interface MetricDefinition extends Metric {
  readonly tasks: readonly Task[];
  /** Outputs for each row; by default, one for each class or target. */
  readonly width?: number;
}

/** A metric that refuses input of the wrong task or shape, and is NaN if any output is. */
export function defineMetric(definition: MetricDefinition): Metric {
  const { name, goal, tasks, width, evaluate } = definition;
  const { rowMean } = evaluate;
  const isDefined = (outputs: Float64Array, targets: Targets) => {
    checkTask(`The metric ${name}`, tasks, targets);
    const wanted = width ?? targets.classes?.length ?? targets.names.length;
    if (outputs.length !== wanted * targets.rowCount) {
      throw new CoppiceError(
        'INVALID_DATA',
        `The metric ${name} needs ${wanted} outputs for each of ${targets.rowCount} rows, ` +
          `but got ${outputs.length} in all.`,
      );
    }
    return !outputs.includes(Number.NaN);
  };
  const checked: Measure = (outputs, targets) =>
    isDefined(outputs, targets) ? evaluate(outputs, targets) : Number.NaN;
  if (!rowMean) return { name, goal, evaluate: checked };
  const checkedMean = (outputs: Float64Array, targets: Targets) =>
    isDefined(outputs, targets)
      ? rowMean(outputs, targets)
      : { values: Float64Array.of(Number.NaN) };
  return { name, goal, evaluate: Object.assign(checked, { rowMean: checkedMean }) };
}

/** A measure that is written as a mean over rows. */
export function measuredByRows(rowMean: NonNullable<Measure['rowMean']>): Measure {
  const evaluate: Measure = (outputs, targets) =>
    runStepsSync(resolveMean(rowMean(outputs, targets)));
  return Object.assign(evaluate, { rowMean });
}

/** A mean over all known targets as a mean over rows. `sumRow` adds up a row's known cells. */
export function meanOfRowSums(
  { rowCount, names, values: cells, weights }: Targets,
  sumRow: (from: number, to: number) => number,
): RowMean {
  const width = names.length;
  const values = new Float64Array(rowCount);
  for (let row = 0; row < rowCount; row++) values[row] = sumRow(row * width, (row + 1) * width);
  if (width === 1) return { values, weights };
  const cellWeights = new Float64Array(rowCount);
  for (let row = 0; row < rowCount; row++) {
    let known = 0;
    for (let cell = row * width; cell < (row + 1) * width; cell++) {
      if (!Number.isNaN(cells[cell])) known++;
    }
    values[row] /= known;
    cellWeights[row] = known * (weights ? weights[row] : 1);
  }
  return { values, weights: cellWeights };
}

/** The weighted mean of a function of each output and its target, over all known targets. */
export function meanOverCells(
  outputs: Float64Array,
  { rowCount, names, values, weights }: Targets,
  measure: (output: number, target: number) => number,
): number {
  const width = names.length;
  let sum = 0;
  let total = 0;
  for (let row = 0; row < rowCount; row++) {
    const weight = weights ? weights[row] : 1;
    if (weight === 0) continue;
    for (let cell = row * width; cell < (row + 1) * width; cell++) {
      if (Number.isNaN(values[cell])) continue;
      sum += weight * measure(outputs[cell], values[cell]);
      total += weight;
    }
  }
  return sum / total;
}
