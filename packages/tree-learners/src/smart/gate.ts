import { permutation, type Steps } from '@coppice/core';
import { NormalEquations } from '@coppice/linalg';
import type { SmartOptions } from './options.js';
import { prunedFit } from './pruning.js';
import { type Design, ROUNDING_SHARE } from './table.js';

type GateRule = Pick<SmartOptions, 'folds' | 'pruneFolds' | 'prune' | 'penalty'>;

interface Fold {
  readonly sums: NormalEquations;
  rowCount: number;
}

function* sumFolds(design: Design, rows: Uint32Array, count: number, seed: number): Steps<Fold[]> {
  const folds = Array.from({ length: count }, () => ({
    sums: new NormalEquations(design.size),
    rowCount: 0,
  }));
  const order = permutation(rows.length, seed);
  yield* design.forEach(rows, (row, position) => {
    const fold = folds[order[position] % count];
    design.addTo(fold.sums, row);
    fold.rowCount++;
  });
  return folds;
}

/** The squares of each fold under the fit to all the others, summed. */
function* heldOutSquares(folds: readonly Fold[], rule: GateRule): Steps<number> {
  const others = new NormalEquations(folds[0].sums.size);
  const coefficients = new Float64Array(others.size);
  const rowCount = folds.reduce((sum, fold) => sum + fold.rowCount, 0);
  let squares = 0;
  for (const fold of folds) {
    others.clear();
    for (const other of folds) if (other !== fold) others.add(other.sums);
    // Unpruned, a term that a side has in two or three rows can miss a held-out one by so much that
    // it vetoes a plain jump, although the leaf would never keep that term.
    if (rule.prune && rule.pruneFolds) {
      coefficients.set(yield* prunedFit(others, rowCount - fold.rowCount, rule.penalty));
    } else {
      others.solve(coefficients);
    }
    squares += fold.sums.residualSquares(coefficients);
    yield;
  }
  return squares;
}

/** The share of a node's cross-validated squares that a cut removes, on the same folds (section 2.2). */
export function* improvementOf(
  design: Design,
  sides: readonly [Uint32Array, Uint32Array],
  rule: GateRule,
  seed: number,
): Steps<number> {
  const folds = yield* sumFolds(design, sides[0], rule.folds, seed);
  const rightFolds = yield* sumFolds(design, sides[1], rule.folds, seed);
  const apart = (yield* heldOutSquares(folds, rule)) + (yield* heldOutSquares(rightFolds, rule));
  for (const [index, fold] of folds.entries()) {
    fold.sums.add(rightFolds[index].sums);
    fold.rowCount += rightFolds[index].rowCount;
  }
  const together = yield* heldOutSquares(folds, rule);
  const targetSquares = folds.reduce((sum, { sums }) => sum + sums.targetSquares, 0);
  return together > ROUNDING_SHARE * targetSquares ? 1 - apart / together : 0;
}
