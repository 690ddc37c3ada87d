import {
  exp,
  inBlocks,
  type Loss,
  log,
  type Objective,
  type OptionInput,
  resolveOptions,
  type Start,
  type Targets,
} from '@coppice/core';
import { checkTask } from '../checks.js';
import { SMALLEST_PROBABILITY } from '../metrics/classification.js';
import { weightedMean } from '../numeric/statistics.js';
import { startFromMeans, withoutMeans } from '../start-from-means.js';
import {
  CLASS_OPTIONS,
  classSettings,
  classTotals,
  type Weighting,
  weighClasses,
} from './class-weights.js';

function largestOf(scores: Float64Array, start: number, count: number): number {
  let largest = scores[start];
  for (let index = 1; index < count; index++) largest = Math.max(largest, scores[start + index]);
  return largest;
}

/** Fills `powers` with e^(score - largest) for the row that begins at `start`; returns their sum. */
function exponentiate(scores: Float64Array, start: number, powers: Float64Array): number {
  const largest = largestOf(scores, start, powers.length);
  let sum = 0;
  for (let output = 0; output < powers.length; output++) {
    powers[output] = exp(Math.max(scores[start + output] - largest, -700));
    sum += powers[output];
  }
  return sum;
}

/** The logarithm of each class's share. */
function softmaxStart(labels: Float64Array, classCount: number, weights?: Float64Array): Start {
  const finish = (share: number) => log(Math.max(share, SMALLEST_PROBABILITY));
  const meanFor = (output: number) => ({
    values: labels.map((label) => Number(label === output)),
    weights,
    finish,
  });
  if (weights) return startFromMeans(classCount, meanFor);
  // Counts are exact, so one pass gives the bits of a pass for each class.
  const start = () => classTotals(labels, classCount).map((count) => finish(count / labels.length));
  return Object.assign(start, { meanFor });
}

function bindSoftmax(targets: Targets, { weights, metric, isBalanced }: Weighting): Objective {
  const { rowCount, values } = targets;
  const outputCount = targets.classes?.length ?? 0;
  const powers = new Float64Array(outputCount);
  // All K scores move at once though only K - 1 are free, so Friedman's factor shortens the step.
  const redundancy = outputCount / (outputCount - 1);
  // The kernel repeats these operations in this order.
  const derivatives = (scores: Float64Array, pairs: Float64Array) => {
    const visit = (from: number, to: number) => {
      for (let row = from; row < to; row++) {
        const inverse = 1 / exponentiate(scores, row * outputCount, powers);
        const weight = weights ? weights[row] : 1;
        for (let output = 0; output < outputCount; output++) {
          const probability = powers[output] * inverse;
          const slot = 2 * (output * rowCount + row);
          pairs[slot] = (probability - (output === values[row] ? 1 : 0)) * weight;
          pairs[slot + 1] = redundancy * probability * (1 - probability) * weight;
        }
      }
    };
    return inBlocks(rowCount, visit, outputCount);
  };
  const start = softmaxStart(values, outputCount, weights);
  const formula = { name: 'softmax', targets: values, weights } as const;
  return {
    outputCount,
    link: 'softmax',
    metric,
    start: isBalanced ? withoutMeans(start) : start,
    derivatives: Object.assign(derivatives, { formula }),
    value(scores) {
      const losses = values.map((label, row) => {
        const start = row * outputCount;
        const shortfall = largestOf(scores, start, outputCount) - scores[start + label];
        return shortfall + log(exponentiate(scores, start, powers));
      });
      return weightedMean(losses, weights);
    },
  };
}

/** The log loss of any number of classes, with an output for each. */
export function softmax(options?: OptionInput<typeof CLASS_OPTIONS>): Loss {
  const { classWeights } = resolveOptions('softmax', CLASS_OPTIONS, options);
  const tasks = ['classification'] as const;
  return {
    name: 'softmax',
    tasks,
    settings: classSettings(classWeights),
    bind(targets, training = targets) {
      checkTask('The loss softmax', tasks, targets);
      return bindSoftmax(targets, weighClasses(classWeights, targets, training));
    },
  };
}
