import { goesLeft, type Matrix, type Tree } from '@coppice/core';

/** About how many nodes a row passes, which sets the rows between two pauses. */
export const USUAL_DEPTH = 16;

function cellOf(table: Matrix, row: number, column: number): number {
  if (table.layout === 'dense') return table.values[row * table.columnCount + column];
  let low = table.rowStarts[row];
  let high = table.rowStarts[row + 1];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (table.columnIndices[middle] === column) return table.values[middle];
    if (table.columnIndices[middle] < column) low = middle + 1;
    else high = middle;
  }
  return 0;
}

/** The child of a split that a row goes to. Only the one cell that decides it is read. */
export function childOf(tree: Tree, split: number, table: Matrix, row: number): number {
  const value = cellOf(table, row, tree.feature[split]);
  return goesLeft(tree, split, value) ? tree.left[split] : tree.right[split];
}

/** The leaf that a row reaches. */
export function leafOf(tree: Tree, table: Matrix, row: number): number {
  let node = tree.feature.length > 0 ? 0 : ~0;
  while (node >= 0) node = childOf(tree, node, table, row);
  return ~node;
}
