import { permutation, type Steps } from '@coppice/core';
import { type Plane, toPlane } from '../training/draft.js';
import { type Examples, gather } from '../training/examples.js';
import { type ClassifierSettings, fitBudgetedClassifier } from './classifier.js';

export interface NodeSettings extends ClassifierSettings {
  readonly cost: number;
  readonly balance: number;
}

/** A node's classifier, as a hyperplane for each fold. */
export interface FittedNode {
  readonly planes: readonly Plane[];
  /** The side that the vote sends each row to. */
  readonly sides: Uint8Array;
  /** The side that each row gets from the fold which held it out. */
  readonly heldSides: Uint8Array;
}

/** Deals each side's rows round the folds, in a random order. */
function dealFolds(targets: Uint8Array, foldCount: number, seed: number): Uint8Array {
  const foldOfRow = new Uint8Array(targets.length);
  if (foldCount === 1) return foldOfRow;
  const turns = [0, targets.length - targets.reduce((sum, target) => sum + target, 0)];
  for (const row of permutation(targets.length, seed)) {
    foldOfRow[row] = turns[targets[row]]++ % foldCount;
  }
  return foldOfRow;
}

/** `balance` moves each side's share of the weight that far towards a half. */
function rowCosts(weights: Float64Array, targets: Uint8Array, { cost, balance }: NodeSettings) {
  const sums = [0, 0];
  for (let row = 0; row < weights.length; row++) sums[targets[row]] += weights[row];
  const half = (sums[0] + sums[1]) / 2;
  const factors = sums.map((sum) => cost * (1 - balance + (balance * half) / sum));
  return weights.map((weight, row) => weight * factors[targets[row]]);
}

/** Fits a budget-aware classifier that sends the rows of target 1 to the right. */
export function* fitNode(
  examples: Examples,
  rows: Uint32Array,
  targets: Uint8Array,
  settings: NodeSettings,
  { foldCount, seed } = { foldCount: 1, seed: 0 },
): Steps<FittedNode> {
  const part = yield* examples.picker.pick(rows);
  const costs = rowCosts(gather(examples.weights, rows), targets, settings);
  yield;
  const foldOfRow = dealFolds(targets, foldCount, seed);
  const foldCosts: Float64Array[] = [];
  for (let fold = 0; fold < foldCount; fold++) {
    yield;
    foldCosts.push(
      foldCount === 1 ? costs : costs.map((cost, row) => (foldOfRow[row] === fold ? 0 : cost)),
    );
  }
  const fitted = yield* fitBudgetedClassifier(part.table, targets, foldCosts, settings);
  const { folds } = fitted;
  const columns = fitted.columns.map((column) => part.columns[column]);
  const sides = new Uint8Array(rows.length);
  for (let row = 0; row < rows.length; row++) {
    let forRight = 0;
    for (const { scores } of folds) forRight += Number(scores[row] >= 0);
    sides[row] = Number(2 * forRight >= foldCount);
  }
  return {
    planes: folds.map((fold) => toPlane(fold, columns, examples.table.columnCount)),
    sides,
    heldSides: foldOfRow.map((fold, row) => Number(folds[fold].scores[row] >= 0)),
  };
}
