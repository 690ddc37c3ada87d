import { CoppiceError, describeValue, inBlocks, type Steps } from '@coppice/core';
import {
  decayDistances,
  distances,
  type HeldMatrix,
  minMaxSimilarities,
  multiply,
  type Workspace,
} from '@coppice/linalg/native';
import {
  decayRate,
  type Formula,
  formulaOf,
  type KernelFunction,
  largestMagnitude,
  minMaxSimilarity,
  signedPowers,
} from './kernel-function.js';
import { asPoints, eachPoint, type Points } from './points.js';

/** The distances between rows that a Gaussian or a Laplace kernel decays with. */
export const DISTANCE_METRICS = { gaussian: 'squaredEuclidean', laplace: 'manhattan' } as const;

function* applyFormula(formula: Formula, first: HeldMatrix, second: HeldMatrix): Steps<HeldMatrix> {
  const { name } = formula;
  if (name === 'linear') return yield* multiply(first, second.transposed());
  if (name === 'gmm' || name === 'pgmm') return yield* minMaxSimilarities(first, second);
  const result = yield* distances(first, second, DISTANCE_METRICS[name]);
  yield* decayDistances(result, decayRate(formula));
  return result;
}

/** A kernel, and the points at which the functions of a model are centred. */
export class Support {
  readonly #formula?: Formula;
  /** For the pGMM kernel, which is the min-max kernel of powered points. */
  readonly #power?: (values: Float64Array) => Float64Array;
  #mapped?: Points;
  #mappedRows?: Float64Array[];

  constructor(
    readonly kernel: KernelFunction,
    readonly points: Points,
  ) {
    this.#formula = formulaOf(kernel);
    if (this.#formula?.name !== 'pgmm') return;
    const power = this.#formula.parameter;
    const unit = largestMagnitude(points.values) || 1;
    this.#power = (values) => signedPowers(values, power, unit);
  }

  get size(): number {
    return this.points.rowCount;
  }

  /** The kernel's values, with a row for each point of the support and a column for each of `others`. */
  *similarities(workspace: Workspace, others: Points): Steps<HeldMatrix> {
    if (!this.#formula) return yield* this.#tabulate(workspace, others);
    this.#mapped ??= yield* this.#map(this.points);
    const first = yield* workspace.hold(this.#mapped);
    const second = others === this.points ? first : yield* workspace.hold(yield* this.#map(others));
    const result = yield* applyFormula(this.#formula, first, second);
    first.release();
    second.release();
    return result;
  }

  /** One column of `similarities`, with the same bits and no native code. */
  similaritiesTo(point: Float64Array, result: Float64Array): void {
    const power = this.#power;
    this.#mappedRows ??= eachPoint(this.points).map((row) => power?.(row) ?? row);
    const rows = this.#mappedRows;
    const mapped = power?.(point) ?? point;
    for (let row = 0; row < rows.length; row++) {
      result[row] = power ? minMaxSimilarity(rows[row], mapped) : this.#ask(rows[row], mapped);
    }
  }

  #ask(first: Float64Array, second: Float64Array): number {
    const value = this.kernel.similarity(first, second);
    if (Number.isFinite(value)) return value;
    throw new CoppiceError(
      'DIVERGED',
      `The kernel ${describeValue(this.kernel.name)} gave ${describeValue(value)}, not a finite number.`,
    );
  }

  *#map(points: Points): Steps<Points> {
    const power = this.#power;
    if (!power) return points;
    const values = new Float64Array(points.values.length);
    yield* inBlocks(values.length, (from, to) =>
      values.set(power(points.values.subarray(from, to)), from),
    );
    return asPoints(values, points.rowCount, points.columnCount);
  }

  *#tabulate(workspace: Workspace, others: Points): Steps<HeldMatrix> {
    const result = yield* workspace.zeros(this.size, others.rowCount);
    const otherRows = eachPoint(others);
    const values = new Float64Array(others.rowCount);
    for (const [row, point] of eachPoint(this.points).entries()) {
      const fill = (from: number, to: number) => {
        for (let at = from; at < to; at++) values[at] = this.#ask(point, otherRows[at]);
      };
      yield* inBlocks(others.rowCount, fill, others.columnCount);
      yield* result.rows(row, row + 1).write(values);
    }
    return result;
  }
}
