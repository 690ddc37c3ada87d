// The budget-aware classifier of "Making Decision Trees Feasible in Ultrahigh Feature and Label
// Dimensions" by Liu and Tsang: Algorithm 1, with a squared-hinge master problem.

import type { Steps } from '@coppice/core';
import {
  addRows,
  fitGroupSvm,
  type GroupSvm,
  lowerBound,
  overRows,
  pickColumns,
  type RowTable,
} from '@coppice/linalg';
import { largestPositive } from '../training/examples.js';

export interface ClassifierSettings {
  readonly featureBudget: number;
  readonly maxCuts: number;
  readonly bias: boolean;
  readonly tolerance: number;
  readonly iterations: number;
}

/** One classifier for each fold, all on the same features. */
export interface BudgetedClassifier {
  /** The columns of each cut, ascending. */
  readonly cuts: readonly Uint32Array[];
  /** The columns of all cuts. The folds have a weight for each. */
  readonly columns: Uint32Array;
  readonly folds: readonly GroupSvm[];
}

/** The master is solved more tightly than the cuts are compared. */
const MASTER_TOLERANCE_SHARE = 0.1;

/** The best classifier without features. Its slacks give the first cut. */
function constantClassifier(labels: Uint8Array, costs: Float64Array, hasBias: boolean): GroupSvm {
  const sums = [0, 0];
  for (let row = 0; row < labels.length; row++) sums[labels[row]] += costs[row];
  const bias = hasBias ? (sums[1] - sums[0]) / (sums[1] + sums[0] || 1) : 0;
  const none = new Float64Array(0);
  const scores = new Float64Array(labels.length).fill(bias);
  const objective = (sums[1] * (1 - bias) * (1 - bias) + sums[0] * (1 + bias) * (1 + bias)) / 2;
  return { weights: none, blocks: none, bias, scores, objective, step: 0 };
}

/** For each column, c² summed over the folds, with c = Σ α y x and α = cost × slack. */
function* scoreColumns(
  table: RowTable,
  labels: Uint8Array,
  foldCosts: readonly Float64Array[],
  folds: readonly GroupSvm[],
): Steps<Float64Array> {
  const squares = new Float64Array(table.columnCount);
  const sums = new Float64Array(table.columnCount);
  const factors = new Float64Array(table.rowCount);
  for (const [fold, { scores }] of folds.entries()) {
    const costs = foldCosts[fold];
    yield* overRows(table, (from, to) => {
      for (let row = from; row < to; row++) {
        const sign = 2 * labels[row] - 1;
        factors[row] = sign * costs[row] * Math.max(1 - sign * scores[row], 0);
      }
      addRows(table, factors, sums, from, to);
    });
    for (let column = 0; column < sums.length; column++) {
      squares[column] += sums[column] * sums[column];
      sums[column] = 0;
    }
  }
  return squares;
}

/** The most violated cut, unless one that is already there is about as good. */
function findCut(
  squares: Float64Array,
  cuts: readonly Uint32Array[],
  { featureBudget, tolerance }: ClassifierSettings,
): Uint32Array | undefined {
  const worthOf = (cut: Uint32Array) => cut.reduce((sum, column) => sum + squares[column], 0);
  const best = new Uint32Array(largestPositive(squares, featureBudget)).sort();
  const known = cuts.reduce((most, cut) => Math.max(most, worthOf(cut)), 0);
  return worthOf(best) > (1 + tolerance) * known ? best : undefined;
}

/** Fits rows of labels 0 and 1. A fold's costs are C times the row weights, and 0 for its held rows. */
export function* fitBudgetedClassifier(
  table: RowTable,
  labels: Uint8Array,
  foldCosts: readonly Float64Array[],
  settings: ClassifierSettings,
): Steps<BudgetedClassifier> {
  const { bias: hasBias, iterations } = settings;
  const master = { iterations, tolerance: MASTER_TOLERANCE_SHARE * settings.tolerance };
  const folds = foldCosts.map((costs) => constantClassifier(labels, costs, hasBias));
  const cuts: Uint32Array[] = [];
  let columns = new Uint32Array(0);
  while (cuts.length < settings.maxCuts) {
    const cut = findCut(yield* scoreColumns(table, labels, foldCosts, folds), cuts, settings);
    if (!cut) break;
    cuts.push(cut);
    columns = Uint32Array.from(new Set([...columns, ...cut])).sort();
    const groups = cuts.map((own) => own.map((column) => lowerBound(columns, column)));
    const chosen = yield* pickColumns(table, columns);
    for (const [fold, costs] of foldCosts.entries()) {
      const start = cuts.length > 1 ? folds[fold] : { ...folds[fold], step: undefined };
      const problem = { table: chosen, labels, costs, groups, hasBias };
      folds[fold] = yield* fitGroupSvm(problem, master, start);
    }
    if (cut.length === table.columnCount) break;
  }
  return { cuts, columns, folds };
}
