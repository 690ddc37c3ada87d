// The bound as VᵀSV + D. The thesis's Algorithm 4 drops the cross terms between the part of a new
// vector inside the span of V and the rest, and is then no bound. Here they are kept.

import type { Steps } from '@coppice/core';
import {
  addScaled,
  cholesky,
  dot,
  solveUpper,
  solveUpperTransposed,
  symmetricEigen,
} from '@coppice/linalg';
import { scaleInPlace } from './loss.js';

/** A residual below this share of its vector's length is rounding. */
const NEGLIGIBLE_SHARE = 1e-13;

/** An upper bound on a sum of terms of rank one, in memory of `rank` + 1 vectors. */
export class LowRankBound {
  /** D. */
  readonly diagonal: Float64Array;
  /** The rows of V. The bound holds even where rounding leaves them less than orthonormal. */
  basis: Float64Array[] = [];
  /** The diagonal of S, descending. */
  values: number[] = [];
  readonly #spare: Float64Array[] = [];

  constructor(
    readonly size: number,
    readonly rank: number,
  ) {
    this.diagonal = new Float64Array(size);
  }

  *add(weight: number, vector: Float64Array): Steps {
    const coordinates = this.#extendBasis(vector);
    const count = coordinates.length;
    if (count === 0) return;
    const small = new Float64Array(count * count);
    for (let row = 0; row < count; row++) {
      for (let column = row; column < count; column++) {
        small[row * count + column] = weight * coordinates[row] * coordinates[column];
      }
      small[row * count + row] += this.values[row] ?? 0;
    }
    const { values, vectors } = symmetricEigen(small, count);
    const rotated: Float64Array[] = [];
    for (let row = 0; row < count; row++) {
      const direction = this.#newVector();
      for (let at = 0; at < count; at++) {
        addScaled(direction, this.basis[at], vectors[row * count + at]);
      }
      rotated.push(direction);
      yield;
    }
    this.#spare.push(...this.basis);
    this.basis = rotated;
    this.values = Array.from(values, (value) => Math.max(value, 0));
    if (count > this.rank) this.#absorbSmallest();
  }

  /** The diagonal of the whole matrix, at one position. */
  diagonalEntry(at: number): number {
    const addTerm = (sum: number, row: Float64Array, index: number) =>
      sum + this.values[index] * row[at] * row[at];
    return this.basis.reduce(addTerm, this.diagonal[at]);
  }

  /**
   * A function that multiplies by the inverse in place. D must be positive. With U = √S·V, Woodbury's
   * identity gives D⁻¹ − D⁻¹Uᵀ(I + U·D⁻¹Uᵀ)⁻¹U·D⁻¹.
   */
  inverse(): (vector: Float64Array) => void {
    const { diagonal } = this;
    const count = this.basis.length;
    const roots = this.basis.map((row, at) => row.map((x) => x * Math.sqrt(this.values[at])));
    const divided = roots.map((row) => row.map((x, at) => x / diagonal[at]));
    const factor = new Float64Array(count * count).map((_, at) =>
      dot(roots[Math.floor(at / count)], divided[at % count]),
    );
    cholesky(factor, count, factor, 1);
    return (vector) => {
      const inner = Float64Array.from(divided, (row) => dot(row, vector));
      solveUpperTransposed(factor, count, inner);
      solveUpper(factor, count, inner);
      for (let at = 0; at < vector.length; at++) vector[at] /= diagonal[at];
      for (let row = 0; row < count; row++) addScaled(vector, divided[row], -inner[row]);
    };
  }

  #newVector(): Float64Array {
    return this.#spare.pop()?.fill(0) ?? new Float64Array(this.size);
  }

  /** Adds the part of `vector` that the basis lacks to it, and returns the vector's coordinates. */
  #extendBasis(vector: Float64Array): number[] {
    const residual = this.#newVector();
    residual.set(vector);
    const coordinates = this.basis.map(() => 0);
    // A second round of Gram-Schmidt removes what rounding left after the first.
    for (let round = 0; round < 2; round++) {
      for (const [at, direction] of this.basis.entries()) {
        const overlap = dot(direction, residual);
        coordinates[at] += overlap;
        addScaled(residual, direction, -overlap);
      }
    }
    const length = Math.sqrt(dot(residual, residual));
    if (length <= NEGLIGIBLE_SHARE * Math.sqrt(dot(vector, vector))) {
      this.#spare.push(residual);
      return coordinates;
    }
    scaleInPlace(residual, 1 / length);
    this.basis.push(residual);
    return [...coordinates, length];
  }

  /** By Cauchy and Schwarz, v·vᵀ is at most the diagonal matrix of |vᵢ|·Σ|vⱼ|. */
  #absorbSmallest(): void {
    const [direction] = this.basis.splice(-1);
    const [value] = this.values.splice(-1);
    let norm = 0;
    for (let at = 0; at < this.size; at++) norm += Math.abs(direction[at]);
    for (let at = 0; at < this.size; at++) {
      this.diagonal[at] += value * norm * Math.abs(direction[at]);
    }
    this.#spare.push(direction);
  }
}
