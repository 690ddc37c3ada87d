// Limited-memory BFGS. With an L1 penalty it keeps each step inside one orthant, after "Scalable
// Training of L1-Regularized Log-Linear Models" by Andrew and Gao.

import type { Steps } from '@coppice/core';
import { addScaled, dot } from './vectors.js';

/** Returns a smooth function's value at `point`, and overwrites `gradient` with its gradient. */
export type SmoothFunction = (point: Float64Array, gradient: Float64Array) => Steps<number>;

/** How `minimizeLbfgs` runs. */
export interface LbfgsSettings {
  readonly iterations: number;
  /** Stops when two steps running each gain at most this share of the objective. */
  readonly tolerance: number;
  /** The factor of the L1 penalty; 0 by default. */
  readonly l1?: number;
  /** How many coordinates, from the first on, are penalised; all by default. */
  readonly penalizedCount?: number;
}

const MEMORY = 6;
const SUFFICIENT_DECREASE = 1e-4;
const MOST_BACKTRACKS = 30;

interface Position {
  readonly point: Float64Array;
  readonly gradient: Float64Array;
  objective: number;
}

interface Correction {
  readonly step: Float64Array;
  readonly change: Float64Array;
  readonly curvature: number;
}

class Minimizer {
  current: Position;
  #trial: Position;
  readonly #slope: Float64Array;
  readonly #direction: Float64Array;
  readonly #corrections: Correction[] = [];

  constructor(
    private readonly smooth: SmoothFunction,
    start: Float64Array,
    private readonly l1: number,
    private readonly penalizedCount: number,
  ) {
    const vector = () => new Float64Array(start.length);
    this.current = { point: start, gradient: vector(), objective: 0 };
    this.#trial = { point: vector(), gradient: vector(), objective: 0 };
    this.#slope = vector();
    this.#direction = vector();
  }

  *evaluate(position: Position): Steps {
    const { point, gradient } = position;
    let norm = 0;
    for (let index = 0; index < this.penalizedCount; index++) norm += Math.abs(point[index]);
    position.objective = (yield* this.smooth(point, gradient)) + this.l1 * norm;
  }

  /** Takes one step, or returns false if none lowers the objective. */
  *advance(): Steps<boolean> {
    this.#findSlope();
    yield* this.#findDirection();
    const descent = dot(this.#slope, this.#direction);
    if (!(descent < 0)) return false;
    let length = this.#corrections.length > 0 ? 1 : 1 / Math.sqrt(-descent);
    for (let attempt = 0; attempt < MOST_BACKTRACKS; attempt++) {
      const expected = this.#moveTrial(length);
      yield* this.evaluate(this.#trial);
      const rise = this.#trial.objective - this.current.objective;
      if (rise <= SUFFICIENT_DECREASE * Math.min(expected, 0)) {
        this.#remember();
        [this.current, this.#trial] = [this.#trial, this.current];
        return true;
      }
      const parabolaShare = -expected / (2 * (rise - expected));
      length *= parabolaShare > 0.1 ? Math.min(parabolaShare, 0.5) : 0.1;
    }
    return false;
  }

  /** The subgradient of least length. */
  #findSlope(): void {
    const { point, gradient } = this.current;
    const { l1 } = this;
    this.#slope.set(gradient);
    for (let index = 0; index < this.penalizedCount; index++) {
      const smooth = gradient[index];
      if (point[index] !== 0) this.#slope[index] += point[index] > 0 ? l1 : -l1;
      else this.#slope[index] = smooth - Math.min(Math.max(smooth, -l1), l1);
    }
  }

  /** The two-loop recursion. A coordinate at 0 may leave it only downhill. */
  *#findDirection(): Steps {
    const direction = this.#direction;
    const corrections = this.#corrections;
    for (let index = 0; index < direction.length; index++) direction[index] = -this.#slope[index];
    const latest = corrections.at(-1);
    if (!latest) return;
    const factors = new Float64Array(corrections.length);
    for (let at = corrections.length - 1; at >= 0; at--) {
      factors[at] = dot(corrections[at].step, direction) / corrections[at].curvature;
      addScaled(direction, corrections[at].change, -factors[at]);
      yield;
    }
    const scale = latest.curvature / dot(latest.change, latest.change);
    for (let index = 0; index < direction.length; index++) direction[index] *= scale;
    for (const [at, { step, change, curvature }] of corrections.entries()) {
      addScaled(direction, step, factors[at] - dot(change, direction) / curvature);
      yield;
    }
    const { point } = this.current;
    for (let index = 0; index < this.penalizedCount; index++) {
      if (point[index] === 0 && direction[index] * this.#slope[index] >= 0) direction[index] = 0;
    }
  }

  /** Sets the trial point, stopping coordinates at 0, and returns the first-order change. */
  #moveTrial(length: number): number {
    const { point } = this.current;
    const trial = this.#trial.point;
    let expected = 0;
    for (let index = 0; index < point.length; index++) {
      const moved = point[index] + length * this.#direction[index];
      trial[index] = index < this.penalizedCount && moved * point[index] < 0 ? 0 : moved;
      expected += this.#slope[index] * (trial[index] - point[index]);
    }
    return expected;
  }

  #remember(): void {
    const { point, gradient } = this.current;
    const oldest = this.#corrections.length === MEMORY ? this.#corrections.shift() : undefined;
    const step = oldest?.step ?? new Float64Array(point.length);
    const change = oldest?.change ?? new Float64Array(point.length);
    for (let index = 0; index < point.length; index++) {
      step[index] = this.#trial.point[index] - point[index];
      // Coordinates that the penalty holds at 0 would blur the curvature of the free ones.
      const isHeld = index < this.penalizedCount && step[index] === 0;
      change[index] = isHeld ? 0 : this.#trial.gradient[index] - gradient[index];
    }
    const curvature = dot(step, change);
    if (curvature > 0) this.#corrections.push({ step, change, curvature });
  }
}

/** Minimises `smooth` plus the L1 penalty, from `point` and in place. Returns the objective. */
export function* minimizeLbfgs(
  smooth: SmoothFunction,
  point: Float64Array,
  settings: LbfgsSettings,
): Steps<number> {
  const { iterations, tolerance, l1 = 0, penalizedCount = point.length } = settings;
  const minimizer = new Minimizer(smooth, point, l1, l1 > 0 ? penalizedCount : 0);
  yield* minimizer.evaluate(minimizer.current);
  for (let iteration = 0, smallGains = 0; iteration < iterations && smallGains < 2; iteration++) {
    const before = minimizer.current.objective;
    if (!(yield* minimizer.advance())) break;
    const gain = before - minimizer.current.objective;
    smallGains = gain <= tolerance * Math.abs(before) ? smallGains + 1 : 0;
  }
  point.set(minimizer.current.point);
  return minimizer.current.objective;
}
