import { type Compute, CoppiceError, inBlocks, matrix, type Steps } from '@coppice/core';
import { cholesky, solveUpper, solveUpperTransposed } from '@coppice/linalg';
import { factorize, Workspace } from '@coppice/linalg/native';
import type { Metric } from '../bound/loss.js';

/** A larger matrix is factored by the kernel, which is faster and can pause. */
const LARGEST_PLAIN_SIZE = 200;
const DAMPING = 1e-8;

/** What a diagonal entry gains so that a singular bound can be inverted. It stays a bound. */
export function dampingOf(entry: number): number {
  return entry > 0 ? DAMPING * entry : 1;
}

function* factorInKernel(upper: Float64Array, size: number, compute: Compute): Steps<Float64Array> {
  const workspace = Workspace.open(compute);
  try {
    const held = yield* workspace.hold(matrix(upper, size, size));
    if (yield* factorize(held)) return yield* held.read();
    throw new CoppiceError('DIVERGED', 'The bound cannot be factored. Scale the features.');
  } finally {
    workspace.dispose();
  }
}

/**
 * The metric of a symmetric matrix, which it overwrites, plus `penalty` on the first
 * `penalizedCount` diagonal entries. It serves vectors of `size` rows and any number of columns.
 */
export function* choleskyMetric(
  upper: Float64Array,
  { size, penalizedCount }: { readonly size: number; readonly penalizedCount: number },
  penalty: number,
  compute: Compute,
): Steps<Metric> {
  for (let at = 0; at < size; at++) {
    if (at < penalizedCount) upper[at * size + at] += penalty;
    upper[at * size + at] += dampingOf(upper[at * size + at]);
  }
  let factor = upper;
  if (size > LARGEST_PLAIN_SIZE) factor = yield* factorInKernel(upper, size, compute);
  else cholesky(upper, size, upper);
  const column = new Float64Array(size);
  const byColumns = (solve: typeof solveUpper) => (vector: Float64Array) => {
    const width = vector.length / size;
    const solveColumns = (from: number, to: number) => {
      for (let slot = from; slot < to; slot++) {
        for (let at = 0; at < size; at++) column[at] = vector[at * width + slot];
        solve(factor, size, column);
        for (let at = 0; at < size; at++) vector[at * width + slot] = column[at];
      }
    };
    return inBlocks(width, solveColumns, (size * size) / 2);
  };
  return { toRound: byColumns(solveUpperTransposed), fromRound: byColumns(solveUpper) };
}
