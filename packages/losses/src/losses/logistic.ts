import {
  checkTargetDomain,
  exp,
  inBlocks,
  type Loss,
  log,
  type Objective,
  type OptionInput,
  resolveOptions,
  softplus,
  type Targets,
} from '@coppice/core';
import { checkTask, checkTwoClasses } from '../checks.js';
import { SMALLEST_PROBABILITY } from '../metrics/classification.js';
import { columnOf, meanOfKnown, targetColumn, weightsOfKnown } from '../numeric/statistics.js';
import { startFromMeans, withoutMeans } from '../start-from-means.js';
import { CLASS_OPTIONS, classSettings, type Weighting, weighClasses } from './class-weights.js';

function logOdds(share: number): number {
  return log(Math.max(share, SMALLEST_PROBABILITY) / Math.max(1 - share, SMALLEST_PROBABILITY));
}

function bindLogistic(targets: Targets, { weights, metric, isBalanced }: Weighting): Objective {
  const { rowCount, names, values } = targets;
  const outputCount = names.length;
  // The kernel repeats these operations in this order. The two probabilities are found apart,
  // since 1 - p would lose a small one.
  const derivatives = (scores: Float64Array, pairs: Float64Array) => {
    const visit = (from: number, to: number) => {
      for (let output = 0; output < outputCount; output++) {
        for (let row = from; row < to; row++) {
          const cell = row * outputCount + output;
          const score = scores[cell];
          const label = values[cell];
          const weight = weights ? weights[cell] : 1;
          const odds = exp(-Math.min(Math.abs(score), 700));
          const larger = 1 / (1 + odds);
          const positive = score >= 0 ? larger : odds * larger;
          const negative = score >= 0 ? odds * larger : larger;
          const slot = 2 * (output * rowCount + row);
          const isKnown = !Number.isNaN(label);
          pairs[slot] = isKnown ? (positive * (1 - label) - negative * label) * weight : 0;
          pairs[slot + 1] = isKnown ? positive * negative * weight : 0;
        }
      }
    };
    return inBlocks(rowCount, visit, outputCount);
  };
  const formula = { name: 'logistic', targets: values, targetCount: outputCount, weights } as const;
  const start = startFromMeans(outputCount, (output) => ({
    values: targetColumn(targets, output),
    weights: weightsOfKnown(targets, output, weights && columnOf(weights, outputCount, output)),
    finish: (share) => logOdds(share || 0),
  }));
  return {
    outputCount,
    link: 'logistic',
    metric,
    start: isBalanced ? withoutMeans(start) : start,
    derivatives: Object.assign(derivatives, { formula }),
    value(scores) {
      const losses = scores.map((score, cell) => softplus((1 - 2 * values[cell]) * score));
      return outputCount * meanOfKnown(losses, weights);
    },
  };
}

/** The log loss of two classes, or of several 0/1 labels with an output each. */
export function logistic(options?: OptionInput<typeof CLASS_OPTIONS>): Loss {
  const { classWeights } = resolveOptions('logistic', CLASS_OPTIONS, options);
  const tasks = ['classification', 'multilabel'] as const;
  return {
    name: 'logistic',
    tasks,
    settings: classSettings(classWeights),
    bind(targets, training = targets) {
      checkTask('The loss logistic', tasks, targets);
      checkTwoClasses('The loss logistic', targets);
      for (let column = 0; !targets.classes && column < targets.names.length; column++) {
        checkTargetDomain(
          targets,
          '0 or 1',
          (label) => label === 0 || label === 1 || Number.isNaN(label),
          column,
        );
      }
      return bindLogistic(targets, weighClasses(classWeights, targets, training));
    },
  };
}
