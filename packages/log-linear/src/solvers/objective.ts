import { type Compute, CoppiceError, type Steps } from '@coppice/core';
import { dot } from '@coppice/linalg';
import { addPenalty, type BoundedLoss, type Curvature } from '../bound/loss.js';
import type { HalfSpace } from './constraints.js';
import type { Product } from './krylov.js';
import type { SolverName, SolverOptions } from './options.js';

/** The settings of one minimisation. */
export interface Settings extends SolverOptions {
  readonly solver: SolverName;
  /** λ of the mean loss + λ‖θ‖²/2. */
  readonly penalty: number;
  readonly halfSpaces?: readonly HalfSpace[];
  readonly seed: number;
  readonly compute: Compute;
  readonly onStep?: (step: number, objective: number) => void;
}

/** How a minimisation went. */
export interface Outcome {
  /** At the start and after each step; for batches, at the start and the end. */
  readonly objectives: number[];
  /** Passes over the examples: for gradients, bounds and products, but not for summing matrices. */
  readonly passes: number;
  readonly isConverged: boolean;
}

/** A point with the objective and its gradient there. */
export interface Position {
  readonly point: Float64Array;
  readonly gradient: Float64Array;
  readonly value: number;
}

/** The penalised loss. It counts the passes that it makes. */
export class Objective {
  passes = 0;

  constructor(
    readonly loss: BoundedLoss,
    readonly penalty: number,
  ) {}

  *at(point: Float64Array, gradient: Float64Array = point.slice()): Steps<Position> {
    const { loss, penalty } = this;
    this.passes++;
    const value = yield* loss.evaluate(point, gradient);
    addPenalty(loss, penalty, point, gradient);
    const squares = dot(point, point, loss.penalizedCount);
    return { point, gradient, value: value + (penalty * squares) / 2 };
  }

  curvatureAt(point: Float64Array): Steps<Curvature> {
    this.passes++;
    return this.loss.curvatureAt(point);
  }

  /** The product with the penalised bound. */
  productWith(curvature: Curvature): Product {
    return (vector, into) => this.#multiply(curvature, vector, into);
  }

  *#multiply(curvature: Curvature, vector: Float64Array, into: Float64Array): Steps {
    this.passes++;
    yield* curvature.multiply(vector, into);
    addPenalty(this.loss, this.penalty, vector, into);
  }
}

export function checkFinite({ value }: Position): void {
  if (Number.isFinite(value)) return;
  throw new CoppiceError('DIVERGED', `The objective became ${value}. Scale the features.`);
}
