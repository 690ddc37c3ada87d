// The all-threshold loss Σ log(1 + e^(∓(F - θ_k))) is the logistic loss of the questions "is the
// class above k?", at the scores F - θ_k. The loop holds those scores, one output for each
// threshold, so stopping early or resuming restores the thresholds with everything else.

import { CoppiceError, type Loss, log, type Metric, type Targets } from '@coppice/core';
import { logistic, logLoss } from '@coppice/losses';

/** A coupled split costs the square of this. */
const MOST_CLASSES = 256;
/** The share of an ordinary row that every class is given when one has none. */
const EMPTY_CLASS_ROWS = 0.5;

function countThresholds({ classes = [] }: Targets): number {
  if (classes.length > MOST_CLASSES) {
    throw new CoppiceError(
      'UNSUPPORTED',
      `ordinal takes at most ${MOST_CLASSES} classes, but the target has ${classes.length} values. ` +
        'Group them, or use a regression method such as gbdt.',
    );
  }
  return classes.length - 1;
}

function askQuestions(targets: Targets): Targets {
  const count = countThresholds(targets);
  const values = new Float64Array(targets.rowCount * count);
  for (let row = 0; row < targets.rowCount; row++) {
    for (let below = 0; below < targets.values[row]; below++) values[row * count + below] = 1;
  }
  const names = Array.from({ length: count }, (_, threshold) => `above ${threshold}`);
  return { ...targets, task: 'multilabel', names, values, classes: undefined };
}

/** F = 0 and θ_k = logit P(class ≤ k), which is the best constant (equation 3.5). */
function startScores(targets: Targets): Float64Array {
  const { rowCount, values, weights } = targets;
  const totals = new Float64Array(countThresholds(targets) + 1);
  for (let row = 0; row < rowCount; row++) totals[values[row]] += weights ? weights[row] : 1;
  const sumOf = (some: Float64Array) => some.reduce((sum, total) => sum + total, 0);
  const extra = totals.includes(0) ? (EMPTY_CLASS_ROWS * sumOf(totals)) / rowCount : 0;
  const smoothed = totals.map((total) => total + extra);
  return smoothed
    .subarray(1)
    .map((_, last) =>
      log(sumOf(smoothed.subarray(last + 1)) / sumOf(smoothed.subarray(0, last + 1))),
    );
}

/** From each row's chances of being above each threshold, in any order, those of its classes. */
export function classProbabilities(above: Float64Array, thresholdCount: number): Float64Array {
  const rowCount = above.length / thresholdCount;
  const probabilities = new Float64Array(rowCount * (thresholdCount + 1));
  const sorted = new Float64Array(thresholdCount);
  for (let row = 0; row < rowCount; row++) {
    for (let at = 0; at < thresholdCount; at++) sorted[at] = above[row * thresholdCount + at];
    sorted.sort();
    let smaller = 0;
    for (let at = 0; at <= thresholdCount; at++) {
      const chance = at < thresholdCount ? sorted[at] : 1;
      probabilities[(row + 1) * (thresholdCount + 1) - 1 - at] = chance - smaller;
      smaller = chance;
    }
  }
  return probabilities;
}

/** A metric of class probabilities, for the loop's outputs. Those of two classes are that already. */
export function onThresholds(metric: Metric): Metric {
  return {
    name: metric.name,
    goal: metric.goal,
    evaluate(outputs, targets) {
      const count = countThresholds(targets);
      return metric.evaluate(count === 1 ? outputs : classProbabilities(outputs, count), targets);
    },
  };
}

function allThresholdMetric(): Metric {
  const plain = logLoss();
  const asked = new WeakMap<Targets, Targets>();
  return {
    name: 'allThreshold',
    goal: 'min',
    evaluate(outputs, targets) {
      const count = countThresholds(targets);
      if (count === 1) return plain.evaluate(outputs, targets);
      const questions = asked.get(targets) ?? askQuestions(targets);
      asked.set(targets, questions);
      return count * plain.evaluate(outputs, questions);
    },
  };
}

/** The all-threshold loss, with an output for each threshold. */
export function allThresholdLoss(): Loss {
  return {
    name: 'allThreshold',
    tasks: ['ordinal'],
    bind: (targets) => ({
      ...logistic().bind(askQuestions(targets)),
      metric: allThresholdMetric(),
      start: () => startScores(targets),
    }),
  };
}
