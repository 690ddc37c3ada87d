// The ways to halve a node without looking at its labels. Side 0 is the paper's first child.

import { type Steps, uniformAt } from '@coppice/core';
import {
  type LinearFunction,
  multiplyRows,
  nearestCentres,
  overRows,
  principalComponent,
  type RowTable,
  seedCentres,
  twoMeans,
} from '@coppice/linalg';
import { weightedQuantile } from '@coppice/losses';

const LLOYD_ITERATIONS = 1000;

export interface SplitRule {
  readonly split: 'kmeans' | 'median';
  readonly start: 'principal' | 'random';
}

/** A hyperplane, and a 1 for each row on which it is at least 0. */
export interface Halves {
  readonly plane: LinearFunction;
  readonly sides: Uint8Array;
}

/**
 * The cut between the values below the median and the rest. Those at the median go up, as in the
 * authors' results, unless they are the lowest. Undefined if all are equal.
 */
function medianCut(values: Float64Array, weights: Float64Array): number | undefined {
  const median = weightedQuantile(values, weights, 0.5);
  let below = -Infinity;
  let above = Infinity;
  let ties = 0;
  for (const value of values) {
    if (value < median) below = Math.max(below, value);
    else if (value > median) above = Math.min(above, value);
    else ties++;
  }
  if (ties === 0) return median;
  const [low, high] = below > -Infinity ? [below, median] : [median, above];
  if (high === Infinity) return undefined;
  const middle = (low + high) / 2;
  return middle < high ? middle : low;
}

/** Eq. 2 and 3. */
function* cutAtMedian(
  table: RowTable,
  weights: Float64Array,
  direction: Float64Array,
): Steps<Halves | undefined> {
  const heights = new Float64Array(table.rowCount);
  yield* overRows(table, (from, to) => multiplyRows(table, direction, heights, from, to));
  const cut = medianCut(heights, weights);
  if (cut === undefined) return undefined;
  const sides = new Uint8Array(heights.length).map((_, row) => Number(heights[row] <= cut));
  return { plane: { weights: direction.map((entry) => -entry), bias: cut }, sides };
}

function* startingSides(table: RowTable, weights: Float64Array, rule: SplitRule, seed: number) {
  if (rule.start === 'random') {
    const centres = yield* seedCentres(table, weights, 2, seed);
    return new Uint8Array(yield* nearestCentres(table, centres, 2));
  }
  return (yield* cutAtMedian(table, weights, yield* principalComponent(table, weights)))?.sides;
}

/** Halves a node's rows, or returns undefined if they cannot be told apart. */
export function* halve(
  table: RowTable,
  weights: Float64Array,
  rule: SplitRule,
  seed: number,
): Steps<Halves | undefined> {
  if (rule.split === 'median') {
    const direction =
      rule.start === 'random'
        ? new Float64Array(table.columnCount).map((_, column) => 2 * uniformAt(seed, column) - 1)
        : yield* principalComponent(table, weights);
    return yield* cutAtMedian(table, weights, direction);
  }
  const sides = yield* startingSides(table, weights, rule, seed);
  const plane = sides && (yield* twoMeans(table, weights, sides, LLOYD_ITERATIONS));
  return sides && plane && { plane, sides };
}
