import type { DataReader, SavedData } from '@coppice/core';
import { addRow, lowerBound, type RowTable, RowTableBuilder } from '@coppice/linalg';
import { ascendsBelow, readRows, rowsToData } from '../tree/hyperplane-tree.js';

/** A softmax over a few classes. */
export interface SoftmaxLeaf {
  /** Ascending, and at least one. */
  readonly classes: Uint32Array;
  /** The columns that have a weight, ascending. */
  readonly columns: Uint32Array;
  /** A row for each of `columns`, and a column for each of `classes`. */
  readonly weights: RowTable;
  readonly biases: Float64Array;
}

export function constantLeaf(label: number): SoftmaxLeaf {
  const weights = new RowTableBuilder(0, 1).finish();
  const biases = Float64Array.of(0);
  return { classes: Uint32Array.of(label), columns: new Uint32Array(0), weights, biases };
}

/** The position of a value among ascending ones, or −1. */
export function positionOf(sorted: Uint32Array, value: number): number {
  const position = lowerBound(sorted, value);
  return position < sorted.length && sorted[position] === value ? position : -1;
}

/** Writes the score of each of the leaf's classes for one row. */
export function scoreLeaf(leaf: SoftmaxLeaf, table: RowTable, row: number, scores: Float64Array) {
  const { columns, weights, biases } = leaf;
  const { rowStarts, columnIndices, values } = table;
  for (let slot = 0; slot < biases.length; slot++) scores[slot] = biases[slot];
  const end = rowStarts[row + 1];
  for (let entry = rowStarts[row], at = 0; entry < end && at < columns.length; entry++) {
    const column = columnIndices[entry];
    if (columns[at] < column) at = lowerBound(columns, column, at + 1);
    if (at < columns.length && columns[at] === column) addRow(weights, at++, values[entry], scores);
  }
}

/** The position of the largest of the first `count` scores; the first on a tie. */
export function bestSlot(scores: Float64Array, count: number): number {
  let best = 0;
  for (let slot = 1; slot < count; slot++) if (scores[slot] > scores[best]) best = slot;
  return best;
}

export function leafToData(leaf: SoftmaxLeaf): SavedData {
  return { ...leaf, weights: rowsToData(leaf.weights) };
}

/** Reads and checks a saved leaf. */
export function readLeaf(reader: DataReader, classCount: number, columnCount: number): SoftmaxLeaf {
  const classes = reader.field('classes').array(Uint32Array);
  const columns = reader.field('columns').array(Uint32Array);
  if (classes.length === 0 || !ascendsBelow(classes, classCount)) {
    reader.fail('has impossible classes');
  }
  if (!ascendsBelow(columns, columnCount)) reader.fail('has impossible columns');
  const weights = readRows(reader.field('weights'), columns.length, classes.length);
  return { classes, columns, weights, biases: reader.field('biases').finiteArray(classes.length) };
}
