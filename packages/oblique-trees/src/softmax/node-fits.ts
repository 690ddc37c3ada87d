// The convex problems that stand in for eq. 2 and 3, each started from the node's last solution.

import { CoppiceError, rowsWhere, type Steps } from '@coppice/core';
import {
  fitLinearClassifier,
  logisticLoss,
  type RowPass,
  RowTableBuilder,
  softmaxLoss,
} from '@coppice/linalg';
import { type Workspace, withDenseRowPass } from '@coppice/linalg/native';
import { type Plane, toPlane } from '../training/draft.js';
import { type Examples, firstNumbers, gather, largestPositive } from '../training/examples.js';
import { constantLeaf, positionOf, type SoftmaxLeaf } from './leaf.js';

export interface SolverSettings {
  readonly l1: number;
  readonly l2: number;
  readonly iterations: number;
  readonly tolerance: number;
}

/** The kernel multiplies zeros too, and still wins at this share of stored values and this much work. */
const LEAST_DENSITY = 0.2;
const LEAST_KERNEL_WORK = 30000;
/** The solver keeps about twenty vectors of a leaf's size. */
const MOST_LEAF_WEIGHTS = 16777216;

/** A leaf's weights, laid out for other columns and classes. */
function* unpackLeaf(leaf: SoftmaxLeaf, columns: Uint32Array, classes: Uint32Array) {
  const width = classes.length;
  const coefficients = new Float64Array((columns.length + 1) * width);
  const slots = Array.from(leaf.classes, (label) => positionOf(classes, label));
  const { rowStarts, columnIndices, values } = leaf.weights;
  for (let at = 0; at < leaf.columns.length; at++) {
    const place = positionOf(columns, leaf.columns[at]);
    for (let entry = rowStarts[at]; place >= 0 && entry < rowStarts[at + 1]; entry++) {
      const slot = slots[columnIndices[entry]];
      if (slot >= 0) coefficients[place * width + slot] = values[entry];
    }
    if (at % 256 === 255) yield;
  }
  for (const [at, slot] of slots.entries()) {
    if (slot >= 0) coefficients[columns.length * width + slot] = leaf.biases[at];
  }
  return coefficients;
}

function packLeaf(coefficients: Float64Array, all: Uint32Array, classes: Uint32Array): SoftmaxLeaf {
  const width = classes.length;
  const weights = new RowTableBuilder(all.length, width);
  const columns = all.filter((_, place) => {
    let isUsed = false;
    for (let slot = 0; slot < width; slot++) {
      if (coefficients[place * width + slot] === 0) continue;
      weights.add(slot, coefficients[place * width + slot]);
      isUsed = true;
    }
    if (isUsed) weights.endRow();
    return isUsed;
  });
  return { classes, columns, weights: weights.finish(), biases: coefficients.slice(-width) };
}

export interface LeafSettings extends SolverSettings {
  readonly leafClasses: number;
  readonly shareRows: boolean;
}

/**
 * Fits a softmax over the commonest classes among `arriving`, on the rows of those classes: the
 * arriving ones, or with `shareRows` all of them.
 */
export function* fitLeaf(
  examples: Examples,
  arriving: Uint32Array,
  start: SoftmaxLeaf,
  settings: LeafSettings,
  workspace: Workspace,
): Steps<SoftmaxLeaf> {
  const present = examples.tally(arriving);
  const commonest = largestPositive(present.weights, settings.leafClasses);
  const classes = Uint32Array.from(commonest, (at) => present.classes[at]).sort();
  const width = classes.length;
  if (width === 1) return constantLeaf(classes[0]);
  const slotOf = (row: number) => positionOf(classes, examples.labels[row]);
  const offered = settings.shareRows ? firstNumbers(examples.labels.length) : arriving;
  yield;
  const rows = rowsWhere(offered.length, (at) => slotOf(offered[at]) >= 0).map((at) => offered[at]);
  const { table, columns } = yield* examples.picker.pick(rows);
  if (columns.length * width > MOST_LEAF_WEIGHTS) {
    throw new CoppiceError(
      'UNSUPPORTED',
      `A leaf of ${columns.length} columns and ${width} classes is above the limit of ` +
        `${MOST_LEAF_WEIGHTS} weights. Lower "leafClasses", or raise "depth".`,
    );
  }
  const labelled = { table, labels: rows.map(slotOf), rowWeights: gather(examples.weights, rows) };
  const coefficients = yield* unpackLeaf(start, columns, classes);
  const solve = (pass?: RowPass) =>
    fitLinearClassifier(labelled, softmaxLoss(labelled, width, pass), coefficients, settings);
  const stored = table.values.length;
  const isDense = stored >= LEAST_DENSITY * rows.length * columns.length;
  if (isDense && stored * width >= LEAST_KERNEL_WORK) {
    yield* withDenseRowPass(workspace, table, width, solve);
  } else yield* solve();
  yield;
  return packLeaf(coefficients, columns, classes);
}

/** Fits a hyperplane that sends rows right where `gains` is positive, weighted by its size. */
export function* fitPlane(
  examples: Examples,
  rows: Uint32Array,
  gains: Float64Array,
  start: Plane,
  settings: SolverSettings,
): Steps<Plane> {
  const { columnCount } = examples.table;
  const labels = new Uint8Array(rows.length).map((_, at) => Number(gains[at] > 0));
  if (!labels.includes(1 - labels[0])) {
    const constant = { weights: new Float64Array(0), bias: 2 * labels[0] - 1 };
    return toPlane(constant, new Uint32Array(0), columnCount);
  }
  const { table, columns } = yield* examples.picker.pick(rows);
  const coefficients = new Float64Array(columns.length + 1);
  for (const [entry, column] of start.weights.columnIndices.entries()) {
    const place = positionOf(columns, column);
    if (place >= 0) coefficients[place] = start.weights.values[entry];
  }
  coefficients[columns.length] = start.bias;
  yield;
  const labelled = { table, labels, rowWeights: gains.map(Math.abs) };
  yield* fitLinearClassifier(labelled, logisticLoss(labelled), coefficients, settings);
  const fitted = { weights: coefficients, bias: coefficients[columns.length] };
  return toPlane(fitted, columns, columnCount);
}
