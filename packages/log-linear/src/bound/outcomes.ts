// The quadratic upper bound on a log-partition function: Algorithm 1 of Anna Choromanska's thesis.
// Outcomes are folded in one by one. With l = f − μ, each does Σ += weight·l·lᵀ and μ += share·l.
// Those two numbers depend on the scores alone, so they describe the bound for any features f.

import { exp, log1p } from '@coppice/core';

/** Below this log-ratio, tanh(r/2) / 2r loses digits and its series does not. */
const SERIES_BELOW = 1e-3;

/** The share and the weight of each outcome. */
export interface Folds {
  readonly shares: Float64Array;
  readonly weights: Float64Array;
}

export function emptyFolds(outcomeCount: number): Folds {
  return { shares: new Float64Array(outcomeCount), weights: new Float64Array(outcomeCount) };
}

/** Folds an outcome into the sum `logZ`, notes it at `at`, and returns the new sum. */
export function foldOutcome(logZ: number, score: number, folds: Folds, at: number): number {
  if (score === -Infinity || logZ === -Infinity) {
    folds.shares[at] = score === -Infinity ? 0 : 1;
    folds.weights[at] = 0;
    return Math.max(logZ, score);
  }
  const gap = Math.abs(score - logZ);
  const small = exp(-gap);
  folds.shares[at] = (score > logZ ? 1 : small) / (1 + small);
  folds.weights[at] =
    gap < SERIES_BELOW ? 1 / 4 - (gap * gap) / 48 : (1 - small) / ((1 + small) * 2 * gap);
  return Math.max(logZ, score) + log1p(small);
}

/**
 * For `count` outcomes from `first` on whose features are unit vectors: multiplies the entries of
 * `vector` from `start` on by their Σ, in place. A sweep forward finds each weight·lᵀv, and its
 * adjoint sums the l.
 */
export function multiplyByFolds(
  { shares, weights }: Folds,
  first: number,
  count: number,
  vector: Float64Array,
  start: number,
): void {
  let mean = 0;
  for (let outcome = 0; outcome < count; outcome++) {
    const difference = vector[start + outcome] - mean;
    mean += shares[first + outcome] * difference;
    vector[start + outcome] = weights[first + outcome] * difference;
  }
  let adjoint = 0;
  for (let outcome = count - 1; outcome >= 0; outcome--) {
    vector[start + outcome] += shares[first + outcome] * adjoint;
    adjoint -= vector[start + outcome];
  }
}
