// Single operations on ordinary matrices. A loop is quicker on one `Workspace` of its own.

import { type Compute, type DenseMatrix, matrix, runStepsSync, type Steps } from '@coppice/core';
import type { HeldMatrix } from './held-matrix.js';
import { distances, multiply } from './products.js';
import { Workspace } from './workspace.js';

/** Options of `matrixProduct`. */
export interface MatrixProductOptions extends Compute {
  readonly transposeLeft?: boolean;
  readonly transposeRight?: boolean;
}

/** A row-major matrix of doubles. */
type Result = DenseMatrix & { readonly values: Float64Array };

function* combine(
  first: DenseMatrix,
  second: DenseMatrix,
  compute: Compute,
  operation: (first: HeldMatrix, second: HeldMatrix) => Steps<HeldMatrix>,
): Steps<Result> {
  const workspace = Workspace.open(compute);
  try {
    const result = yield* operation(yield* workspace.hold(first), yield* workspace.hold(second));
    return matrix(yield* result.read(), result.rowCount, result.columnCount) as Result;
  } finally {
    workspace.dispose();
  }
}

/** The product of two matrices, or of their transposes. */
export function matrixProduct(
  left: DenseMatrix,
  right: DenseMatrix,
  options: MatrixProductOptions = {},
): Steps<Result> {
  return combine(left, right, options, (first, second) =>
    multiply(
      options.transposeLeft ? first.transposed() : first,
      options.transposeRight ? second.transposed() : second,
    ),
  );
}

/** `matrixProduct` on the calling thread. */
export function matrixProductSync(
  left: DenseMatrix,
  right: DenseMatrix,
  options?: MatrixProductOptions,
): Result {
  return runStepsSync(matrixProduct(left, right, options));
}

/** The squared Euclidean distance of each row of `first` to each row of `second`. */
export function squaredDistances(
  first: DenseMatrix,
  second: DenseMatrix,
  compute: Compute = {},
): Steps<Result> {
  return combine(first, second, compute, distances);
}

/** `squaredDistances` on the calling thread. */
export function squaredDistancesSync(
  first: DenseMatrix,
  second: DenseMatrix,
  compute?: Compute,
): Result {
  return runStepsSync(squaredDistances(first, second, compute));
}
