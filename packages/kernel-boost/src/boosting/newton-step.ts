// The kernel's step of "KTBoost: Combined Kernel and Tree Boosting" by Fabio Sigrist: the f that
// minimises Σ (g f + ½ h f²) + ½ ridge ‖f‖² (Proposition 3.1). Arrays have a row for each output.

import { type Steps, sumOf } from '@coppice/core';
import { addScaled, dot } from '@coppice/linalg';
import type { HeldMatrix } from '@coppice/linalg/native';
import type { Basis } from '../solving/basis.js';
import { RidgeSystem } from '../solving/ridge-system.js';

/** Hessians that follow the row weights this closely count as a multiple of them. */
const ROUNDING = 1e-13;
/** The Hessian that the preconditioner assumes moves by this factor, so that it is seldom factored. */
const LEVEL_FACTOR = 4;
const LOWEST_LEVEL = 1e-12;
/** Conjugate gradients end once the squared gradient has fallen to this share. */
const CONVERGED_SHARE = 1e-22;

/** Functions as coefficients of the basis, and as values at the training rows. */
export interface Functions {
  readonly coefficients: Float64Array;
  readonly values: Float64Array;
}

/** The negative gradients and the Hessians of a round. */
export interface Pulls {
  readonly pulls: Float64Array;
  readonly hessians: Float64Array;
}

function rowOf(values: Float64Array, index: number, length: number): Float64Array {
  return values.subarray(index * length, (index + 1) * length);
}

/** The state of conjugate gradients for one output. It writes into `solution` and `pulls`. */
class Descent {
  readonly #direction: Functions;
  /** What the penalty pulls back with at each row, along the direction. */
  readonly #penalty: Float64Array;
  readonly #response: Float64Array;
  #firstSlope?: number;
  #slope = Number.POSITIVE_INFINITY;

  constructor(
    private readonly solution: Functions,
    private readonly round: Pulls,
  ) {
    const { length } = round.pulls;
    const coefficients = new Float64Array(solution.coefficients.length);
    this.#direction = { coefficients, values: new Float64Array(length) };
    this.#penalty = new Float64Array(length);
    this.#response = new Float64Array(length);
  }

  /** Takes one step. `guess` answers the present pulls if Hessians were `level` times `weights`. */
  advance(guess: Functions, level: number, weights: Float64Array): void {
    const { pulls, hessians } = this.round;
    const { coefficients, values } = this.#direction;
    const penalty = this.#penalty;
    const response = this.#response;
    const slope = dot(pulls, guess.values);
    this.#firstSlope ??= slope;
    if (!(slope > CONVERGED_SHARE * this.#firstSlope)) return;
    const kept = slope / this.#slope;
    this.#slope = slope;
    for (let at = 0; at < coefficients.length; at++) {
      coefficients[at] = guess.coefficients[at] + kept * coefficients[at];
    }
    for (let row = 0; row < pulls.length; row++) {
      values[row] = guess.values[row] + kept * values[row];
      // At the guess, its penalty balances what is left of the pulls.
      penalty[row] = pulls[row] - level * weights[row] * guess.values[row] + kept * penalty[row];
      response[row] = hessians[row] * values[row] + penalty[row];
    }
    const curvature = dot(values, response);
    if (!(curvature > 0)) return;
    addScaled(this.solution.coefficients, coefficients, slope / curvature);
    addScaled(this.solution.values, values, slope / curvature);
    addScaled(pulls, response, -slope / curvature);
  }
}

/** Finds the steps of all rounds on one table. A step depends on its own round's derivatives alone. */
export class NewtonSolver {
  /** The system whose Hessians are the row weights, which all rounds share. */
  #usual?: RidgeSystem;

  constructor(
    private readonly basis: Basis,
    private readonly design: HeldMatrix,
    private readonly weights: Float64Array,
    private readonly ridge: number,
  ) {}

  /** With 0 `solverSteps` it factors anew where it must. It may overwrite the pulls. */
  *solve(round: Pulls, solverSteps: number): Steps<Functions> {
    const { weights } = this;
    const level = round.hessians[0] / weights[0];
    const isUsual = (hessian: number, at: number) =>
      Math.abs(hessian - level * weights[at % weights.length]) <= ROUNDING * hessian;
    if (level > LOWEST_LEVEL && round.hessians.every(isUsual)) {
      return yield* this.#solveUsual(round.pulls, level);
    }
    return yield* solverSteps === 0 ? this.#factorAnew(round) : this.#descend(round, solverSteps);
  }

  /** The step if every Hessian were `level` times its row's weight. */
  *#solveUsual(pulls: Float64Array, level: number): Steps<Functions> {
    const { basis, design } = this;
    this.#usual ??= yield* RidgeSystem.create(basis, design, this.weights);
    const sides = (yield* this.#usual.project(design, pulls)).map((side) => side / level);
    const coefficients = yield* this.#usual.solve(sides, this.ridge / level);
    return { coefficients, values: yield* basis.evaluate(coefficients, design) };
  }

  *#factorAnew({ pulls, hessians }: Pulls): Steps<Functions> {
    const { basis, design } = this;
    const rowCount = this.weights.length;
    const outputCount = pulls.length / rowCount;
    const coefficients = new Float64Array(outputCount * basis.size);
    this.#usual?.release();
    this.#usual = undefined;
    for (let output = 0; output < outputCount; output++) {
      const system = yield* RidgeSystem.create(basis, design, rowOf(hessians, output, rowCount));
      const sides = yield* system.project(design, rowOf(pulls, output, rowCount));
      coefficients.set(yield* system.solve(sides, this.ridge), output * basis.size);
      system.release();
    }
    return { coefficients, values: yield* basis.evaluate(coefficients, design) };
  }

  /** Conjugate gradients, preconditioned by the usual system. All outputs share each pass over the design. */
  *#descend({ pulls, hessians }: Pulls, stepCount: number): Steps<Functions> {
    const { weights } = this;
    const outputCount = pulls.length / weights.length;
    const { size } = this.basis;
    const partOf = ({ coefficients, values }: Functions, output: number) => ({
      coefficients: rowOf(coefficients, output, size),
      values: rowOf(values, output, weights.length),
    });
    const coefficients = new Float64Array(outputCount * size);
    const solution = { coefficients, values: new Float64Array(pulls.length) };
    const descents = Array.from({ length: outputCount }, (_, output) => {
      const own = (values: Float64Array) => rowOf(values, output, weights.length);
      return new Descent(partOf(solution, output), { pulls: own(pulls), hessians: own(hessians) });
    });
    const level = nearestLevel(sumOf(hessians) / (outputCount * sumOf(weights)));
    for (let step = 0; step < stepCount; step++) {
      const guess = yield* this.#solveUsual(pulls, level);
      for (const [output, descent] of descents.entries()) {
        descent.advance(partOf(guess, output), level, weights);
        yield;
      }
    }
    return solution;
  }
}

function nearestLevel(mean: number): number {
  let level = 1;
  while (level > 2 * mean && level > LOWEST_LEVEL) level /= LEVEL_FACTOR;
  while (level < mean / 2) level *= LEVEL_FACTOR;
  return level;
}
