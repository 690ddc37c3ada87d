import { permutation, type Steps } from '@coppice/core';
import { NormalEquations } from '@coppice/linalg';
import { type Design, ROUNDING_SHARE } from './table.js';

function* sumFolds(design: Design, rows: Uint32Array, foldCount: number, seed: number) {
  const folds = Array.from({ length: foldCount }, () => new NormalEquations(design.size));
  const order = permutation(rows.length, seed);
  yield* design.forEach(rows, (row, at) => design.addTo(folds[order[at] % foldCount], row));
  return folds;
}

/** The squares of each fold under the fit to all the others, summed. */
function* heldOutSquares(folds: readonly NormalEquations[]): Steps<number> {
  const others = new NormalEquations(folds[0].size);
  const coefficients = new Float64Array(others.size);
  let squares = 0;
  for (const fold of folds) {
    others.clear();
    for (const other of folds) if (other !== fold) others.add(other);
    others.solve(coefficients);
    squares += fold.residualSquares(coefficients);
    yield;
  }
  return squares;
}

/** The share of a node's cross-validated squares that a cut removes, on the same folds (section 2.2). */
export function* improvementOf(
  design: Design,
  sides: readonly [Uint32Array, Uint32Array],
  foldCount: number,
  seed: number,
): Steps<number> {
  const folds = yield* sumFolds(design, sides[0], foldCount, seed);
  const rightFolds = yield* sumFolds(design, sides[1], foldCount, seed);
  const apart = (yield* heldOutSquares(folds)) + (yield* heldOutSquares(rightFolds));
  for (const [index, fold] of folds.entries()) fold.add(rightFolds[index]);
  const together = yield* heldOutSquares(folds);
  const targetSquares = folds.reduce((sum, fold) => sum + fold.targetSquares, 0);
  return together > ROUNDING_SHARE * targetSquares ? 1 - apart / together : 0;
}
