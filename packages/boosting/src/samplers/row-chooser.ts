import { type Compute, CoppiceError, type Steps } from '@coppice/core';
import {
  type ChanceRule,
  drawRows,
  Kernel,
  measureImportance,
  sumChances,
} from '@coppice/core-histogram';

const MOST_ITERATIONS = 60;
const RELATIVE_TOLERANCE = 1e-9;
const LARGEST_FACTOR = 1e300;

/** What the samplers that weigh rows by importance share: a kernel, and room for one draw. */
export class RowChooser {
  readonly importance: Float64Array;
  readonly #kernel: Kernel;
  readonly #room: Uint32Array;

  constructor(rowCount: number, compute: Compute) {
    this.importance = new Float64Array(rowCount);
    this.#room = new Uint32Array(rowCount);
    this.#kernel = Kernel.open(compute);
  }

  /** Fills `importance`, and returns its total. */
  *measure(pairs: Float64Array, by: 'gradient' | 'hessian'): Steps<number> {
    const total = yield* measureImportance(this.#kernel, pairs, by, this.importance);
    if (!(total >= 0 && total < Number.POSITIVE_INFINITY)) {
      throw new CoppiceError('DIVERGED', 'The derivatives are too large to sample by.');
    }
    return total;
  }

  /**
   * The rule that keeps `rate` of the rows on average: Newton's method on a piecewise linear sum,
   * inside a bracket. Where rows of no importance put the rate out of reach, it comes as near as it can.
   */
  *solveRate(rate: number, floor: number, total: number): Steps<ChanceRule> {
    if (rate <= floor || rate === 1 || total === 0) return { factor: 0, floor: rate };
    const wanted = rate * this.importance.length;
    let factor = Math.min(wanted / total, LARGEST_FACTOR);
    let lower = 0;
    let upper = Number.POSITIVE_INFINITY;
    for (let iteration = 0; iteration < MOST_ITERATIONS && lower < LARGEST_FACTOR; iteration++) {
      const { expectedRows, slope } = yield* sumChances(this.#kernel, this.importance, {
        factor,
        floor,
      });
      const shortfall = wanted - expectedRows;
      if (Math.abs(shortfall) <= RELATIVE_TOLERANCE * wanted) break;
      if (shortfall > 0) lower = factor;
      else upper = factor;
      const newton = factor + shortfall / slope;
      const fallback = upper === Number.POSITIVE_INFINITY ? 16 * factor : (lower + upper) / 2;
      factor = Math.min(newton > lower && newton < upper ? newton : fallback, LARGEST_FACTOR);
    }
    return { factor, floor };
  }

  /** Draws rows, and divides their derivatives by their chances. */
  draw(pairs: Float64Array, rule: ChanceRule, seed: number): Steps<Uint32Array> {
    return drawRows(this.#kernel, { rule, seed, importance: this.importance, pairs }, this.#room);
  }

  dispose(): void {
    this.#kernel.dispose();
  }
}
