import { chooseSubset, deriveSeed, type Steps } from '@coppice/core';
import {
  type HeldMatrix,
  multiply,
  solveColumns,
  solveVectors,
  type Workspace,
} from '@coppice/linalg/native';
import { chooseKernel } from '../kernels/choose-kernel.js';
import { asPoints, type Points, takePoints } from '../kernels/points.js';
import { Support } from '../kernels/support.js';
import type { KernelSettings } from '../options.js';
import { factorWithRidge } from './factor.js';
import type { Size } from './size.js';

/**
 * The functions that a fit combines. In an exact fit they are the kernel at each training row. In a
 * Nyström fit they are R⁻ᵀ times the kernel at each landmark, where RᵀR is the landmarks' kernel
 * matrix. Those are orthonormal, so the penalty is the plain sum of squared coefficients.
 *
 * Coefficients and values have a row for each output.
 */
export class Basis {
  private constructor(
    readonly workspace: Workspace,
    readonly support: Support,
    private readonly landmarkFactor?: HeldMatrix,
  ) {}

  static *create(
    workspace: Workspace,
    points: Points,
    settings: KernelSettings,
    { isExact, supportCount }: Size,
    seed: number,
  ): Steps<Basis> {
    const rows = chooseSubset(points.rowCount, supportCount, deriveSeed(seed, 'landmarks'));
    const centres = isExact ? points : yield* takePoints(points, rows);
    const support = new Support(yield* chooseKernel(workspace, centres, settings), centres);
    if (isExact) return new Basis(workspace, support);
    const factor = yield* support.similarities(workspace, centres);
    yield* factorWithRidge(factor, 0);
    return new Basis(workspace, support, factor);
  }

  get isExact(): boolean {
    return !this.landmarkFactor;
  }

  get size(): number {
    return this.support.size;
  }

  /** What `model.settings` says about the kernel and the solver. */
  get settings() {
    const { kernel } = this.support;
    const solving = this.isExact
      ? { solver: 'exact' }
      : { solver: 'nystrom', landmarks: this.size };
    return { ...kernel.settings, kernel: kernel.name, ...solving };
  }

  /** The values of every function, in a row of its own, at the points. */
  *design(points: Points): Steps<HeldMatrix> {
    const design = yield* this.support.similarities(this.workspace, points);
    if (this.landmarkFactor) yield* solveColumns(this.landmarkFactor, design);
    return design;
  }

  /** The values of combinations of the functions, at the points of a design. */
  *evaluate(coefficients: Float64Array, design: HeldMatrix): Steps<Float64Array> {
    const held = yield* this.holdRows(coefficients, this.size);
    const values = yield* (yield* multiply(held, design)).take();
    held.release();
    return values;
  }

  /** The same combinations as weights on the kernel at each point of the support. */
  *toWeights(coefficients: Float64Array): Steps<Float64Array> {
    if (!this.landmarkFactor) return coefficients;
    const held = yield* this.holdRows(coefficients, this.size);
    yield* solveVectors(this.landmarkFactor, held);
    return yield* held.take();
  }

  /** Copies rows of the given length into the workspace. */
  holdRows(values: Float64Array, length: number): Steps<HeldMatrix> {
    return this.workspace.hold(asPoints(values, values.length / length, length));
  }
}
