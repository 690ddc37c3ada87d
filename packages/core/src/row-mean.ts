// A mean whose bits do not depend on the order of its terms, nor on how ranks share them. Each term
// is cut into two parts on grids so coarse that their sums are exact.

import { type Communicator, gatherNumbers } from './contracts/shard.js';
import { inBlocks, type Steps } from './steps.js';

/** A number that follows from a weighted mean over rows, and so can be worked out shard by shard. */
export interface RowMean {
  /** That of a row of weight 0 is not read. */
  readonly values: Float64Array;
  readonly weights?: Float64Array;
  /** Turns the mean into the number. It is NaN where no row has weight. */
  finish?(mean: number): number;
}

/** Adding and subtracting 1.5 * 2^52 rounds to the nearest integer. */
const ROUNDER = 6755399441055744;

/** The power of two that brings `largest` to just below 1. */
function scaleBelowOne(largest: number): number {
  let scale = 1;
  while (largest * scale >= 1) scale /= 2;
  while (largest * scale < 0.5 && scale < 1e250) scale *= 2;
  return scale;
}

function* sumInAnyOrder(terms: Float64Array, communicator?: Communicator): Steps<[number, number]> {
  let largest = 0;
  yield* inBlocks(terms.length, (from, to) => {
    let found = largest;
    for (let row = from; row < to; row++) found = Math.max(found, Math.abs(terms[row]));
    largest = found;
  });
  const sizes = yield* gatherNumbers(communicator, [largest, terms.length]);
  const count = sizes.reduce((sum, size) => sum + size[1], 0);
  largest = Math.max(...sizes.map((size) => size[0]));
  const scale = Number.isFinite(largest) ? scaleBelowOne(largest) : 1;
  // So many whole numbers up to this one add up exactly.
  const steps = scaleBelowOne(count) * 2251799813685248;
  const parts = new Float64Array(2);
  yield* inBlocks(terms.length, (from, to) => {
    let [high, low] = parts;
    for (let row = from; row < to; row++) {
      const term = terms[row] * scale * steps;
      const whole = term + ROUNDER - ROUNDER;
      high += whole;
      low += (term - whole || 0) * steps + ROUNDER - ROUNDER;
    }
    parts.set([high, low]);
  });
  const all = yield* gatherNumbers(communicator, parts);
  const [high, low] = [0, 1].map((at) => all.reduce((sum, part) => sum + part[at], 0));
  return [count === 0 ? 0 : (high + low / steps) / steps / scale, count];
}

/** The number that a `RowMean` stands for, over the rows of all ranks if there is a communicator. */
export function* resolveMean(mean: RowMean, communicator?: Communicator): Steps<number> {
  const { values, weights, finish = (value: number) => value } = mean;
  const terms = weights ? new Float64Array(values.length) : values;
  for (let row = 0; weights && row < terms.length; row++) {
    if (weights[row] !== 0) terms[row] = weights[row] * values[row];
  }
  const [sum, count] = yield* sumInAnyOrder(terms, communicator);
  // Ranks must make the same calls, though only some may have weights.
  const flags = yield* gatherNumbers(communicator, [Number(weights !== undefined)]);
  if (flags.every(([hasWeights]) => !hasWeights)) return finish(sum / count);
  const [total] = yield* sumInAnyOrder(weights ?? values.map(() => 1), communicator);
  return finish(sum / total);
}
