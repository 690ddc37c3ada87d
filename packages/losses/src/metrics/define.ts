import { CoppiceError, type Metric, type Targets, type Task } from '@coppice/core';
import { checkTask } from '../checks.js';

/** A metric with what it needs of its input. */
export interface MetricDefinition extends Metric {
  readonly tasks: readonly Task[];
  /** Outputs for each row; by default, one for each class or target. */
  readonly width?: number;
}

/** A metric that refuses input of the wrong task or shape, and is NaN if any output is. */
export function defineMetric({ name, goal, tasks, width, evaluate }: MetricDefinition): Metric {
  return {
    name,
    goal,
    evaluate(outputs, targets) {
      checkTask(`The metric ${name}`, tasks, targets);
      const wanted = width ?? targets.classes?.length ?? targets.names.length;
      if (outputs.length !== wanted * targets.rowCount) {
        throw new CoppiceError(
          'INVALID_DATA',
          `The metric ${name} needs ${wanted} outputs for each of ${targets.rowCount} rows, ` +
            `but got ${outputs.length} in all.`,
        );
      }
      return outputs.includes(Number.NaN) ? Number.NaN : evaluate(outputs, targets);
    },
  };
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
