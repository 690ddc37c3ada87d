// Temperature scaling, from "On Calibration of Modern Neural Networks" by Guo, Pleiss, Sun and
// Weinberger. On probabilities it is a power, followed by scaling them to add up to 1 again.

import { exp, inBlocks, log, type Steps, type Targets } from '@coppice/core';

/** Some models give probabilities of exactly 0, whose logarithm no power could mend. */
export const SMALLEST_PROBABILITY = 1e-9;
const POWERS = { least: 0.01, most: 8 };
const BISECTIONS = 20;

/** The logarithm of a probability, kept finite. */
export function logOfProbability(probability: number): number {
  return log(Math.max(probability, SMALLEST_PROBABILITY));
}

/** Raises each row's `width` probabilities to a power, in place. */
export function applyPower(probabilities: Float64Array, width: number, power: number): void {
  for (let start = 0; start < probabilities.length; start += width) {
    let sum = 0;
    for (let cell = start; cell < start + width; cell++) {
      probabilities[cell] = exp(power * logOfProbability(probabilities[cell]));
      sum += probabilities[cell];
    }
    for (let cell = start; cell < start + width; cell++) probabilities[cell] /= sum;
  }
}

/** The derivative of the log loss by the power. */
function* slopeAt(power: number, logs: Float64Array, targets: Targets): Steps<number> {
  const { rowCount, values, weights } = targets;
  const width = logs.length / rowCount;
  // As in Platt's method, labels are doubted a little, so that faultless rows do not ask for certainty.
  const doubt = 1 / (rowCount + 2);
  let slope = 0;
  const addRows = (from: number, to: number) => {
    for (let row = from; row < to; row++) {
      let total = 0;
      let expected = 0;
      let sum = 0;
      for (let cell = row * width; cell < (row + 1) * width; cell++) {
        const share = exp(power * logs[cell]);
        total += share;
        expected += share * logs[cell];
        sum += logs[cell];
      }
      const observed = (1 - doubt) * logs[row * width + values[row]] + (doubt * sum) / width;
      slope += (weights ? weights[row] : 1) * (expected / total - observed);
    }
  };
  yield* inBlocks(rowCount, addRows, width);
  return slope;
}

/** The power of the least log loss. The loss is convex in it. */
export function* fitTemperature(probabilities: Float64Array, targets: Targets): Steps<number> {
  const logs = probabilities.map(logOfProbability);
  let { least, most } = POWERS;
  for (let step = 0; step < BISECTIONS; step++) {
    const middle = Math.sqrt(least * most);
    if ((yield* slopeAt(middle, logs, targets)) > 0) most = middle;
    else least = middle;
  }
  return Math.sqrt(least * most);
}
