// Truncated solvers of A·x = b for a symmetric A that is known by its products. Both start at 0.

import type { Steps } from '@coppice/core';
import { addScaled, dot } from '@coppice/linalg';
import { type Metric, scaleInPlace } from '../bound/loss.js';

/** Overwrites `into` with A·`vector`. */
export type Product = (vector: Float64Array, into: Float64Array) => Steps;

/** Past this fall in the squared residual, further iterations would only chase rounding. */
const SOLVED_SHARE = 1e-22;

/** Each iterate lowers xᵀAx/2 − bᵀx, so a truncated step on a bound still lowers the objective. */
export function* conjugateGradients(
  multiply: Product,
  target: Float64Array,
  iterations: number,
  metric?: Metric,
): Steps<Float64Array> {
  const [solution, direction, work] = [0, 1, 2].map(() => new Float64Array(target.length));
  const residual = target.slice();
  let first = 0;
  let previous = Infinity;
  for (let iteration = 0; iteration < iterations; iteration++) {
    work.set(residual);
    if (metric) yield* solveInMetric(metric, work);
    const squares = dot(residual, work);
    first ||= squares;
    if (!(squares > SOLVED_SHARE * first)) break;
    scaleInPlace(direction, squares / previous);
    addScaled(direction, work, 1);
    previous = squares;
    yield* multiply(direction, work);
    const curvature = dot(direction, work);
    if (!(curvature > 0)) break;
    addScaled(solution, direction, squares / curvature);
    addScaled(residual, work, -squares / curvature);
  }
  return solution;
}

/** The iterates of LSQR, by conjugate gradients on the normal equations. Each lowers ‖Ax − b‖. */
export function* leastSquares(
  multiply: Product,
  target: Float64Array,
  iterations: number,
): Steps<Float64Array> {
  const half = new Float64Array(target.length);
  const normalTarget = new Float64Array(target.length);
  yield* multiply(target, normalTarget);
  const multiplyTwice: Product = function* (vector, into) {
    yield* multiply(vector, half);
    yield* multiply(half, into);
  };
  return yield* conjugateGradients(multiplyTwice, normalTarget, iterations);
}

/** Multiplies by the inverse of the metric's matrix, in place. */
export function* solveInMetric(metric: Metric, vector: Float64Array): Steps {
  yield* metric.toRound(vector);
  yield* metric.fromRound(vector);
}
