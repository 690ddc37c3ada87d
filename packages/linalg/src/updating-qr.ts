import { COLLINEAR_SHARE, cholesky, solveUpper, solveUpperTransposed } from './cholesky.js';
import type { NormalEquations } from './normal-equations.js';
import { dot } from './vectors.js';

/**
 * A least-squares fit that takes one more row in O(size²), by Givens rotations of its QR factor.
 * Collinear columns get the coefficient 0 until a row sets them apart.
 */
export class UpdatingQr {
  /** The residual sum of squares of the rows so far. */
  residualSquares = 0;
  /** R, row-major. A column that is still collinear has a row of zeros. */
  readonly #factor: Float64Array;
  /** Qᵀy. */
  readonly #rotatedTarget: Float64Array;
  readonly #columnSquares: Float64Array;
  readonly #incoming: Float64Array;

  constructor(readonly size: number) {
    this.#factor = new Float64Array(size * size);
    this.#rotatedTarget = new Float64Array(size);
    this.#columnSquares = new Float64Array(size);
    this.#incoming = new Float64Array(size);
  }

  /** Starts over from the rows that `sums` holds, which may be none. */
  reset(sums: NormalEquations): void {
    const { size } = this;
    const target = this.#rotatedTarget;
    cholesky(sums.gram, size, this.#factor);
    target.set(sums.moments);
    solveUpperTransposed(this.#factor, size, target);
    for (let column = 0; column < size; column++) {
      this.#columnSquares[column] = sums.gram[column * size + column];
    }
    this.residualSquares = Math.max(sums.targetSquares - dot(target, target), 0);
  }

  /** Rotates one row into the factor. */
  addRow(row: Float64Array, target: number, weight = 1): void {
    const { size } = this;
    const factor = this.#factor;
    const incoming = this.#incoming;
    const columnSquares = this.#columnSquares;
    const root = Math.sqrt(weight);
    for (let column = 0; column < size; column++) {
      incoming[column] = root * row[column];
      columnSquares[column] += incoming[column] * incoming[column];
    }
    let residual = root * target;
    for (let pivot = 0; pivot < size; pivot++) {
      const start = pivot * size;
      const diagonal = factor[start + pivot];
      const entry = incoming[pivot];
      if (entry === 0) continue;
      const squares = diagonal * diagonal + entry * entry;
      // What the rotations leave of a collinear column is rounding, which must not become a pivot.
      if (diagonal === 0 && squares <= COLLINEAR_SHARE * columnSquares[pivot]) continue;
      const length = Math.sqrt(squares);
      const cosine = diagonal / length;
      const sine = entry / length;
      factor[start + pivot] = length;
      for (let column = pivot + 1; column < size; column++) {
        const kept = factor[start + column];
        const added = incoming[column];
        factor[start + column] = cosine * kept + sine * added;
        incoming[column] = cosine * added - sine * kept;
      }
      const keptTarget = this.#rotatedTarget[pivot];
      this.#rotatedTarget[pivot] = cosine * keptTarget + sine * residual;
      residual = cosine * residual - sine * keptTarget;
    }
    this.residualSquares += residual * residual;
  }

  /** Writes the least-squares coefficients of the rows so far. */
  solve(coefficients: Float64Array): void {
    coefficients.set(this.#rotatedTarget);
    solveUpper(this.#factor, this.size, coefficients);
  }
}
