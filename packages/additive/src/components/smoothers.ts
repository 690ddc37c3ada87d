// The learners. Each fits weighted residuals that are summed by design point, and ranks itself
// without forming predictions: with b = ZᵀWr and A = ZᵀWZ, θ lowers the squares by 2θᵀb − θᵀAθ.

import { inBlocks, type Steps } from '@coppice/core';
import {
  addScaled,
  cholesky,
  dot,
  solveUpper,
  solveUpperTransposed,
  symmetricEigen,
} from '@coppice/linalg';
import { addSplineGram, differencePenalty, projectOnSplines } from '../spline.js';
import { type Freedom, penaltyFor, type Spectrum } from './freedom.js';

/** A learner's answer to one set of residuals. */
export interface Solution {
  readonly coefficients: Float64Array;
  /** The one level that was fitted, if the learner picks one. */
  readonly slot?: number;
}

/** A learner that is set up for the weights of one column's points. */
export interface Smoother {
  /** By how much its fit lowers the weighted sum of squared residuals. */
  gain(sums: Float64Array): number;
  solve(sums: Float64Array): Solution;
}

/** Ridge regression on the levels of a category (equations 5 to 7). */
export function ridgeSmoother(weights: Float64Array, freedom: Freedom): Smoother {
  const meanWeight = weights.reduce((sum, weight) => sum + weight) / weights.length;
  const roughness = weights.map(() => meanWeight);
  const penalty = meanWeight * penaltyFor({ weights, roughness }, freedom);
  const inverses = weights.map((weight) => (weight > 0 ? 1 / (weight + penalty) : 0));
  return {
    gain(sums) {
      let gain = 0;
      for (let slot = 0; slot < sums.length; slot++) {
        const effect = sums[slot] * inverses[slot];
        gain += effect * (2 * sums[slot] - effect * weights[slot]);
      }
      return gain;
    },
    solve: (sums) => ({ coefficients: sums.map((sum, slot) => sum * inverses[slot]) }),
  };
}

/** The mean of the one level that it helps most (equation 8): the best of a learner per level. */
export function perLevelSmoother(weights: Float64Array): Smoother {
  const meanOf = (sums: Float64Array, slot: number) =>
    weights[slot] > 0 ? sums[slot] / weights[slot] : 0;
  const gainOf = (sums: Float64Array, slot: number) => meanOf(sums, slot) * sums[slot];
  const bestSlot = (sums: Float64Array) => {
    let best = 0;
    for (let slot = 1; slot < sums.length; slot++) {
      if (gainOf(sums, slot) > gainOf(sums, best)) best = slot;
    }
    return best;
  };
  return {
    gain: (sums) => gainOf(sums, bestSlot(sums)),
    solve(sums) {
      const slot = bestSlot(sums);
      const coefficients = new Float64Array(sums.length);
      coefficients[slot] = meanOf(sums, slot);
      return { coefficients, slot };
    },
  };
}

/** Vectors of coefficients in which both ZᵀWZ and the penalty are diagonal. */
interface Directions extends Spectrum {
  readonly vectors: Float64Array[];
}

/** The penalty leaves free a constant, a slope, and the effect of a missing value. */
const UNPENALIZED_DIRECTIONS = 3;
/** A direction with less weight than this is not seen by any row, but for rounding. */
const LEAST_WEIGHT = 1e-12;

function traceOf(square: Float64Array, size: number): number {
  let trace = 0;
  for (let index = 0; index < size; index++) trace += square[index * (size + 1)];
  return trace;
}

/** R⁻ᵀ·A·R⁻¹, from the upper triangles of R and of the symmetric A. */
function whiten(factor: Float64Array, upper: Float64Array, size: number): Float64Array {
  const half = new Float64Array(size * size);
  const result = new Float64Array(size * size);
  const rowOf = (square: Float64Array, row: number) =>
    square.subarray(row * size, (row + 1) * size);
  for (let row = 0; row < size; row++) {
    for (let column = 0; column < size; column++) {
      half[row * size + column] = upper[Math.min(row, column) * size + Math.max(row, column)];
    }
    solveUpperTransposed(factor, size, rowOf(half, row));
  }
  for (let row = 0; row < size; row++) {
    for (let column = 0; column < size; column++) {
      result[row * size + column] = half[column * size + row];
    }
    solveUpperTransposed(factor, size, rowOf(result, row));
  }
  return result;
}

/**
 * The Demmler-Reinsch basis. It factors ZᵀWZ plus the penalty, since ZᵀWZ alone is singular whenever
 * some knots have no rows between them. Weight and roughness then sum to 1 in each direction.
 */
function findDirections(gram: Float64Array, size: number): Directions {
  const penalty = differencePenalty(size);
  const factor = gram.slice();
  addScaled(factor, penalty, traceOf(gram, size) / traceOf(penalty, size));
  const rank = cholesky(factor, size, factor);
  const { values, vectors } = symmetricEigen(whiten(factor, gram, size), size);
  // Counting the free directions is safer than telling their roughness from rounding.
  const freeCount = UNPENALIZED_DIRECTIONS - (size - rank);
  const weights = values.filter((weight) => weight > LEAST_WEIGHT);
  return {
    weights,
    roughness: weights.map((weight, index) =>
      index < freeCount ? 0 : Math.max(1 - weight, LEAST_WEIGHT),
    ),
    vectors: Array.from(weights, (_, index) => {
      const vector = vectors.subarray(index * size, (index + 1) * size);
      solveUpper(factor, size, vector);
      return vector;
    }),
  };
}

/** Below this share of its least-squares fit, a direction is left out of the work. */
const NEGLIGIBLE_SHARE = 1e-12;

/** A P-spline. With no more freedom than its penalty leaves anyway, it is the least-squares line. */
export function* splineSmoother(
  positions: Float64Array,
  pointWeights: Float64Array,
  size: number,
  freedom: Freedom,
): Steps<Smoother> {
  const gram = new Float64Array(size * size);
  yield* inBlocks(positions.length, (from, to) => {
    addSplineGram(positions.subarray(from, to), pointWeights.subarray(from, to), size, gram);
  });
  const directions = findDirections(gram, size);
  const { weights, roughness } = directions;
  const penalty = penaltyFor(directions, freedom);
  const inverses = weights.map((weight, index) => 1 / (weight + penalty * roughness[index]));
  // The share that is kept falls from one direction to the next, so this cuts off the end.
  const vectors = directions.vectors.filter(
    (_, index) => weights[index] * inverses[index] > NEGLIGIBLE_SHARE,
  );
  const totals = new Float64Array(size);
  return {
    gain(sums) {
      projectOnSplines(positions, sums, totals);
      let gain = 0;
      for (let index = 0; index < vectors.length; index++) {
        const pull = dot(vectors[index], totals);
        const step = pull * inverses[index];
        gain += step * (2 * pull - step * weights[index]);
      }
      return gain;
    },
    solve(sums) {
      projectOnSplines(positions, sums, totals);
      const coefficients = new Float64Array(size);
      for (const [index, vector] of vectors.entries()) {
        addScaled(coefficients, vector, dot(vector, totals) * inverses[index]);
      }
      return { coefficients };
    },
  };
}
