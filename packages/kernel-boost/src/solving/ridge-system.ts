import type { Steps } from '@coppice/core';
import { type HeldMatrix, multiply, solveVectors } from '@coppice/linalg/native';
import type { Basis } from './basis.js';
import { factorWithRidge } from './factor.js';

/** A row of weight 0 gets this one, so that it can be divided by. */
const LEAST_WEIGHT = 1e-100;

/**
 * Finds the f that minimises Σ (½ w f² − r f) + ½ ridge ‖f‖², for weights w and pulls r of the rows.
 * The exact system is (K + ridge / w) α = r / w, and Nyström's is (Φ w Φᵀ + ridge) β = Φ r.
 */
export class RidgeSystem {
  #factor?: HeldMatrix;
  #factoredRidge?: number;

  private constructor(
    private readonly basis: Basis,
    private readonly matrix: HeldMatrix,
    /** Set for the exact system. */
    private readonly divisors?: Float64Array,
  ) {}

  /** The system of the rows of a design. An exact design must stay as long as its system. */
  static *create(basis: Basis, design: HeldMatrix, weights: Float64Array): Steps<RidgeSystem> {
    if (basis.isExact) {
      const divisors = weights.map((weight) => Math.max(weight, LEAST_WEIGHT));
      return new RidgeSystem(basis, design, divisors);
    }
    const system = new RidgeSystem(basis, yield* basis.workspace.zeros(basis.size, basis.size));
    yield* system.addRows(design, weights);
    return system;
  }

  /** Adds more rows to a Nyström system, before its first solution. */
  *addRows(design: HeldMatrix, weights: Float64Array): Steps {
    const held = yield* this.basis.holdRows(weights, weights.length);
    const options = { into: this.matrix, weights: held, upperOnly: true };
    yield* multiply(design, design.transposed(), options);
    held.release();
  }

  /** The right-hand sides for pulls at the rows of a design. Those of several designs add up. */
  *project(design: HeldMatrix, pulls: Float64Array): Steps<Float64Array> {
    const { divisors } = this;
    if (divisors) return pulls.map((pull, at) => pull / divisors[at % divisors.length]);
    const held = yield* this.basis.holdRows(pulls, design.columnCount);
    const sides = yield* (yield* multiply(held, design.transposed())).take();
    held.release();
    return sides;
  }

  /** The coefficients for right-hand sides. `isLast` saves a copy, and spoils the system. */
  *solve(sides: Float64Array, ridge: number, isLast = false): Steps<Float64Array> {
    if (!this.#factor || ridge !== this.#factoredRidge) {
      this.#factor?.release();
      this.#factor = isLast ? this.matrix : yield* this.basis.workspace.hold(this.matrix);
      yield* factorWithRidge(this.#factor, ridge, this.divisors);
      this.#factoredRidge = ridge;
    }
    const held = yield* this.basis.holdRows(sides, this.basis.size);
    yield* solveVectors(this.#factor, held, { transposed: true });
    yield* solveVectors(this.#factor, held);
    return yield* held.take();
  }

  release(): void {
    this.#factor?.release();
    if (!this.basis.isExact) this.matrix.release();
  }
}
