import { inBlocks, type Loss, type Objective, resolveOptions, type Targets } from '@coppice/core';
import { checkTask } from '../checks.js';
import { meanSquaredError, rmse } from '../metrics/regression.js';
import { targetColumn, weightsOfKnown } from '../numeric/statistics.js';
import { startFromMeans } from '../start-from-means.js';

function bindSquaredError(targets: Targets): Objective {
  const { rowCount, names, values, weights } = targets;
  const outputCount = names.length;
  const derivatives = (scores: Float64Array, pairs: Float64Array) => {
    const visit = (from: number, to: number) => {
      for (let output = 0; output < outputCount; output++) {
        for (let row = from; row < to; row++) {
          const cell = row * outputCount + output;
          const weight = weights ? weights[row] : 1;
          const isKnown = !Number.isNaN(values[cell]);
          const slot = 2 * (output * rowCount + row);
          pairs[slot] = isKnown ? (scores[cell] - values[cell]) * weight : 0;
          pairs[slot + 1] = isKnown ? weight : 0;
        }
      }
    };
    return inBlocks(rowCount, visit, outputCount);
  };
  const formula = {
    name: 'squaredError',
    targets: values,
    targetCount: outputCount,
    weights,
  } as const;
  return {
    outputCount,
    link: 'identity',
    metric: rmse(),
    start: startFromMeans(outputCount, (output) => ({
      values: targetColumn(targets, output),
      weights: weightsOfKnown(targets, output),
      finish: (mean) => (Number.isNaN(mean) ? 0 : mean),
    })),
    derivatives: Object.assign(derivatives, { formula }),
    value: (scores) => (outputCount * meanSquaredError(scores, targets)) / 2,
  };
}

/** Half the squared error, which predicts the mean. Several targets get an output each. */
export function squaredError(options?: Record<string, never>): Loss {
  resolveOptions('squaredError', {}, options);
  const tasks = ['regression'] as const;
  return {
    name: 'squaredError',
    tasks,
    bind(targets) {
      checkTask('The loss squaredError', tasks, targets);
      return bindSquaredError(targets);
    },
  };
}
