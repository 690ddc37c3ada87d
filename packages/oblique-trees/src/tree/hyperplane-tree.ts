import type { DataReader, SavedData } from '@coppice/core';
import { dotRows, type RowTable } from '@coppice/linalg';

/** A binary tree in flat arrays. Split 0 is the root; with no splits, leaf 0 is. */
export interface HyperplaneTree {
  /** The left and right child of each split: a later split, or ~n for leaf n. */
  readonly children: Int32Array;
  /** How many hyperplanes vote at each split. */
  readonly votes: number;
  /** A row for each hyperplane, split by split. */
  readonly weights: RowTable;
  readonly biases: Float64Array;
}

export function splitCountOf(tree: HyperplaneTree): number {
  return tree.children.length / 2;
}

/** A row goes right when at least half of a split's hyperplanes give it a score of at least 0. */
export function findLeaf(tree: HyperplaneTree, table: RowTable, row: number): number {
  const { children, votes, weights, biases } = tree;
  let node = children.length > 0 ? 0 : ~0;
  while (node >= 0) {
    let forRight = 0;
    for (let plane = node * votes; plane < (node + 1) * votes; plane++) {
      forRight += Number(dotRows(weights, plane, table, row) + biases[plane] >= 0);
    }
    node = children[2 * node + Number(2 * forRight >= votes)];
  }
  return ~node;
}

/** The depth of each split, the root's being 0. */
export function splitDepths({ children }: HyperplaneTree): Uint32Array {
  const depths = new Uint32Array(children.length / 2);
  children.forEach((child, at) => {
    if (child >= 0) depths[child] = depths[at >> 1] + 1;
  });
  return depths;
}

export function rowsToData({ rowStarts, columnIndices, values }: RowTable): SavedData {
  return { rowStarts, columnIndices, values };
}

/** Whether entries `from` up to `to` rise strictly and stay below `limit`. */
export function ascendsBelow(indices: Uint32Array, limit: number, from = 0, to = indices.length) {
  for (let at = from; at < to; at++) {
    if (indices[at] >= limit || (at > from && indices[at] <= indices[at - 1])) return false;
  }
  return true;
}

/** Reads and checks a saved table of a known shape. */
export function readRows(reader: DataReader, rowCount: number, columnCount: number): RowTable {
  const rowStarts = reader.field('rowStarts').array(Uint32Array, rowCount + 1);
  const columnIndices = reader.field('columnIndices').array(Uint32Array, rowStarts[rowCount]);
  const values = reader.field('values').finiteArray(columnIndices.length);
  if (rowStarts[0] !== 0) reader.fail('must begin at entry 0');
  for (let row = 0; row < rowCount; row++) {
    const [start, end] = [rowStarts[row], rowStarts[row + 1]];
    const isInside = start <= end && end <= values.length;
    if (!isInside || !ascendsBelow(columnIndices, columnCount, start, end)) {
      reader.fail(`has impossible columns in row ${row}`);
    }
  }
  return { rowCount, columnCount, rowStarts, columnIndices, values };
}

export function treeToData(tree: HyperplaneTree): SavedData {
  return { ...tree, weights: rowsToData(tree.weights) };
}

/** Reads a saved tree, and checks that each node but the root is the child of one earlier split. */
export function readTree(reader: DataReader, columnCount: number): HyperplaneTree {
  const children = reader.field('children').array(Int32Array);
  const splitCount = children.length / 2;
  const isPossible = (child: number, at: number) =>
    child >= 0 ? child > at >> 1 && child < splitCount : ~child <= splitCount;
  const isTree = new Set(children).size === children.length && children.every(isPossible);
  if (!Number.isInteger(splitCount) || !isTree) reader.field('children').fail('is not a tree');
  const votes = reader.field('votes').integer(1);
  const biases = reader.field('biases').finiteArray(splitCount * votes);
  const weights = readRows(reader.field('weights'), biases.length, columnCount);
  return { children, votes, weights, biases };
}
