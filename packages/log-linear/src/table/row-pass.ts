import type { Steps } from '@coppice/core';
import { addRows, multiplyRows, overRows, type RowPass, sparseRowPass } from '@coppice/linalg';
import { Workspace, withDenseRowPass } from '@coppice/linalg/native';
import { type Design, valuesPerRowOf } from './design.js';

/** The kernel's dense products beat the sparse loop from this share of stored cells on. */
const LEAST_DENSE_SHARE = 0.12;
const LEAST_KERNEL_WORK = 1e5;
const MOST_DENSE_CELLS = 134217728;

/** A pass that costs only the stored values. */
export function plainRowPass({ table, shape }: Design): RowPass {
  if (shape.width > 1) return sparseRowPass(table, shape.width);
  const products = new Float64Array(table.rowCount);
  return (weights, gradient, toSlopes) =>
    overRows(table, (from, to) => {
      multiplyRows(table, weights, products, from, to);
      toSlopes(products.subarray(from, to), from, to);
      addRows(table, products, gradient, from, to);
    });
}

/** Runs `work` with the fastest pass over the rows. */
export function* withRowPass<Result>(
  design: Design,
  work: (pass: RowPass) => Steps<Result>,
): Steps<Result> {
  const { table, shape } = design;
  const cellCount = table.rowCount * table.columnCount;
  const suitsKernel =
    shape.width > 2 &&
    design.work >= LEAST_KERNEL_WORK &&
    cellCount <= MOST_DENSE_CELLS &&
    valuesPerRowOf(table) > LEAST_DENSE_SHARE * table.columnCount;
  if (!suitsKernel) return yield* work(plainRowPass(design));
  const workspace = Workspace.open(design.compute);
  try {
    return yield* withDenseRowPass(workspace, table, shape.width, work);
  } finally {
    workspace.dispose();
  }
}

/**
 * A pass with intercepts: `toSlopes` turns the scores of one row, from `start` on, into derivatives
 * in place, and `gradient` is overwritten with their sum over the rows.
 */
export function passWithIntercepts(
  pass: RowPass,
  width: number,
  point: Float64Array,
  gradient: Float64Array,
  toSlopes: (scores: Float64Array, start: number, row: number) => void,
): Steps {
  const interceptAt = point.length - width;
  gradient.fill(0);
  const visit = (scores: Float64Array, from: number, to: number) => {
    for (let row = from, start = 0; row < to; row++, start += width) {
      for (let slot = 0; slot < width; slot++) scores[start + slot] += point[interceptAt + slot];
      toSlopes(scores, start, row);
      for (let slot = 0; slot < width; slot++) gradient[interceptAt + slot] += scores[start + slot];
    }
  };
  return pass(point.subarray(0, interceptAt), gradient.subarray(0, interceptAt), visit);
}
