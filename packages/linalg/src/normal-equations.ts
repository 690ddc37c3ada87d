import { solveRidge } from './cholesky.js';
import { addScaled } from './vectors.js';

/** The sums that decide a weighted least-squares fit. Those of disjoint sets of rows add up. */
export class NormalEquations {
  /** XᵀWX, row-major; only the upper triangle is filled. */
  readonly gram: Float64Array;
  /** XᵀWy. */
  readonly moments: Float64Array;
  /** yᵀWy. */
  targetSquares = 0;
  readonly #nonZero: Int32Array;
  #factor?: Float64Array;

  /** `size` counts the columns, the intercept's included. */
  constructor(readonly size: number) {
    this.gram = new Float64Array(size * size);
    this.moments = new Float64Array(size);
    this.#nonZero = new Int32Array(size);
  }

  /** Forgets all rows. */
  clear(): void {
    this.gram.fill(0);
    this.moments.fill(0);
    this.targetSquares = 0;
  }

  /** Adds one row, at a cost that follows its non-zero entries. */
  addRow(row: Float64Array, target: number, weight = 1): void {
    const { size, gram, moments } = this;
    const nonZero = this.#nonZero;
    let count = 0;
    for (let column = 0; column < size; column++) {
      nonZero[count] = column;
      count += Number(row[column] !== 0);
    }
    for (let first = 0; first < count; first++) {
      const weighted = weight * row[nonZero[first]];
      const start = nonZero[first] * size;
      moments[nonZero[first]] += weighted * target;
      for (let second = first; second < count; second++) {
        const column = nonZero[second];
        gram[start + column] += weighted * row[column];
      }
    }
    this.targetSquares += weight * target * target;
  }

  /** Adds the rows of other sums of the same size. */
  add(other: NormalEquations): void {
    addScaled(this.gram, other.gram, 1);
    addScaled(this.moments, other.moments, 1);
    this.targetSquares += other.targetSquares;
  }

  /** Writes the best coefficients, as `solveRidge` does, and returns the penalised residual squares. */
  solve(coefficients: Float64Array, ridge = 0): number {
    this.#factor ??= new Float64Array(this.gram.length);
    this.#factor.set(this.gram);
    coefficients.set(this.moments);
    const explained = solveRidge(this.#factor, this.size, coefficients, ridge);
    return Math.max(this.targetSquares - explained, 0);
  }

  /** The weighted residual sum of squares of any coefficients on these rows: yᵀy − 2βᵀb + βᵀAβ. */
  residualSquares(coefficients: Float64Array): number {
    const { size, gram, moments } = this;
    let sum = this.targetSquares;
    for (let row = 0; row < size; row++) {
      const coefficient = coefficients[row];
      if (coefficient === 0) continue;
      const start = row * size;
      let cross = -moments[row];
      for (let column = row + 1; column < size; column++) {
        cross += gram[start + column] * coefficients[column];
      }
      sum += coefficient * (2 * cross + gram[start + row] * coefficient);
    }
    return Math.max(sum, 0);
  }
}
