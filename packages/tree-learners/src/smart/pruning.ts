import type { Steps } from '@coppice/core';
import { dot, type NormalEquations, solveRidge, solveUpperTransposed } from '@coppice/linalg';
import { ROUNDING_SHARE } from './table.js';

/** Generalised cross-validation (Eq. 2): infinite once the effective parameters use up the rows. */
export function gcv(squares: number, termCount: number, rowCount: number, penalty: number): number {
  const freeShare = 1 - (termCount + (penalty * (termCount - 1)) / 2) / rowCount;
  return freeShare > 0 ? squares / (freeShare * freeShare) : Infinity;
}

/** The least-squares fit of some terms. */
interface SubsetFit {
  readonly terms: readonly number[];
  readonly coefficients: Float64Array;
  readonly squares: number;
  /** The Cholesky factor of those terms' Gram matrix. */
  readonly factor: Float64Array;
}

/** `terms` must ascend, since only the upper triangle of the sums is filled. */
function fitSubset(sums: NormalEquations, terms: readonly number[]): SubsetFit {
  const size = terms.length;
  const factor = new Float64Array(size * size);
  for (let row = 0; row < size; row++) {
    for (let column = row; column < size; column++) {
      factor[row * size + column] = sums.gram[terms[row] * sums.size + terms[column]];
    }
  }
  const coefficients = Float64Array.from(terms, (term) => sums.moments[term]);
  const squares = sums.targetSquares - solveRidge(factor, size, coefficients);
  return { terms, coefficients, squares, factor };
}

/** The position of the term whose loss raises the squares least: by β² over its entry of (BᵀB)⁻¹. */
function leastUseful({ terms, coefficients, factor }: SubsetFit): number {
  const unit = new Float64Array(terms.length);
  let least = { position: 1, rise: Infinity };
  for (let position = 1; position < terms.length; position++) {
    unit.fill(0)[position] = 1;
    solveUpperTransposed(factor, terms.length, unit);
    const rise = (coefficients[position] * coefficients[position]) / dot(unit, unit);
    if (rise <= least.rise) least = { position, rise };
  }
  return least.position;
}

/** The backward pass: from all terms that are not collinear here, down to the intercept alone. */
export function* backwardPath(sums: NormalEquations): Generator<SubsetFit> {
  const { size } = sums;
  const whole = fitSubset(sums, [...sums.moments.keys()]);
  let terms = whole.terms.filter((term) => term === 0 || whole.factor[term * size + term] !== 0);
  while (true) {
    const fit = fitSubset(sums, terms);
    yield fit;
    if (terms.length === 1) return;
    terms = terms.toSpliced(leastUseful(fit), 1);
  }
}

/** A coefficient for every term: those of the subset of lowest GCV (Alg. 2), and 0 for the rest. */
export function* prunedFit(
  sums: NormalEquations,
  rowCount: number,
  penalty: number,
): Steps<Float64Array> {
  const coefficients = new Float64Array(sums.size);
  let lowest = Infinity;
  for (const fit of backwardPath(sums)) {
    // Without a floor, rounding would choose among exact fits.
    const squares = Math.max(fit.squares, ROUNDING_SHARE * sums.targetSquares);
    const score = gcv(squares, fit.terms.length, rowCount, penalty);
    if (score <= lowest) {
      lowest = score;
      coefficients.fill(0);
      for (const [at, term] of fit.terms.entries()) coefficients[term] = fit.coefficients[at];
    }
    yield;
  }
  return coefficients;
}
