import type { Steps } from '@coppice/core';
import type { SmoothFunction } from '@coppice/linalg';

/** Takes the term weight·vector·vectorᵀ. It may neither keep nor change the vector. */
export type TermVisitor = (weight: number, vector: Float64Array) => Steps;

/** Coordinates in which a matrix RᵀR is the identity. Both maps work in place. */
export interface Metric {
  /** Multiplies a gradient by R⁻ᵀ. */
  toRound(vector: Float64Array): Steps;
  /** Multiplies a step by R⁻¹. */
  fromRound(vector: Float64Array): Steps;
}

/** The Σ of the bound at one point, without the penalty. */
export interface Curvature {
  /** Overwrites `into` with Σ·`vector`. */
  multiply(vector: Float64Array, into: Float64Array): Steps;
  /** Visits terms of rank one that sum to Σ. */
  forEachTerm(visit: TermVisitor): Steps;
  /** The upper triangle of Σ, where there is a faster way than summing the terms. */
  toDense?(): Steps<Float64Array>;
  /** A cheap likeness of the penalised Hessian. It only ever preconditions, so need not bound it. */
  preconditioner?(penalty: number): Steps<Metric>;
}

/** A mean negative log-likelihood, with a quadratic upper bound that touches it at any point. */
export interface BoundedLoss {
  /** The number of parameters, of which the first `penalizedCount` are penalised. */
  readonly size: number;
  readonly penalizedCount: number;
  readonly exampleCount: number;
  readonly evaluate: SmoothFunction;
  curvatureAt(point: Float64Array): Steps<Curvature>;
  /** The same loss on some of the examples. */
  subset(examples: Uint32Array): Steps<BoundedLoss>;
}

/** The upper triangle of Σ, row-major. */
export function* denseCurvature(curvature: Curvature, size: number): Steps<Float64Array> {
  if (curvature.toDense) return yield* curvature.toDense();
  const matrix = new Float64Array(size * size);
  yield* curvature.forEachTerm(function* (weight, vector) {
    for (let row = 0; row < size; row++) {
      const factor = weight * vector[row];
      if (factor === 0) continue;
      for (let column = row; column < size; column++) {
        matrix[row * size + column] += factor * vector[column];
      }
    }
    yield;
  });
  return matrix;
}

/** Adds the penalty's curvature times `vector`, which is also its gradient there, to `into`. */
export function addPenalty(
  { penalizedCount }: BoundedLoss,
  penalty: number,
  vector: Float64Array,
  into: Float64Array,
): void {
  for (let at = 0; at < penalizedCount; at++) into[at] += penalty * vector[at];
}

export function scaleInPlace(vector: Float64Array, factor: number): void {
  for (let at = 0; at < vector.length; at++) vector[at] *= factor;
}
