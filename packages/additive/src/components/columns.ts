import {
  type DenseMatrix,
  inBlocks,
  type Matrix,
  type SparseMatrix,
  type Steps,
} from '@coppice/core';
import { type Basis, positionOf } from '../basis.js';

/** Gives a new dense copy of one column. */
export type ColumnReader = (column: number) => Float64Array;

/** Sorts the entries by column once, so that a column does not cost a pass over all of them. */
function* transposedReader(table: SparseMatrix): Steps<ColumnReader> {
  const { rowCount, columnCount, rowStarts, columnIndices } = table;
  const starts = new Uint32Array(columnCount + 1);
  yield* inBlocks(columnIndices.length, (from, to) => {
    for (let entry = from; entry < to; entry++) starts[columnIndices[entry] + 1]++;
  });
  for (let column = 0; column < columnCount; column++) starts[column + 1] += starts[column];
  const next = starts.slice();
  const rows = new Uint32Array(columnIndices.length);
  const values = new Float64Array(columnIndices.length);
  const sortRows = (from: number, to: number) => {
    for (let row = from; row < to; row++) {
      for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
        const place = next[columnIndices[entry]]++;
        rows[place] = row;
        values[place] = table.values[entry];
      }
    }
  };
  yield* inBlocks(rowCount, sortRows, values.length / rowCount);
  return (column) => {
    const dense = new Float64Array(rowCount);
    for (let place = starts[column]; place < starts[column + 1]; place++) {
      dense[rows[place]] = values[place];
    }
    return dense;
  };
}

/** The doubles in a cache line. */
const WIDEST_BLOCK = 8;
/** Few enough cells to copy without a pause. */
const CELLS_PER_BLOCK = 2e6;

/** Copies the next few columns along with the one asked for, as they lie in the same cache lines. */
function blockReader({ rowCount, columnCount, values }: DenseMatrix): ColumnReader {
  const width = Math.min(Math.ceil(CELLS_PER_BLOCK / rowCount), WIDEST_BLOCK);
  let ahead: Float64Array[] = [];
  let next = 0;
  return (column) => {
    if (column !== next || ahead.length === 0) {
      const length = Math.min(width, columnCount - column);
      const block = Array.from({ length }, () => new Float64Array(rowCount));
      for (let row = 0; row < rowCount; row++) {
        const start = row * columnCount + column;
        for (let index = 0; index < length; index++) block[index][row] = values[start + index];
      }
      ahead = block;
    }
    next = column + 1;
    return ahead.splice(0, 1)[0];
  };
}

export function* columnReader(table: Matrix): Steps<ColumnReader> {
  return table.layout === 'sparse' ? yield* transposedReader(table) : blockReader(table);
}

/** Overwrites the cells of a column with their positions, and returns them. */
export function* toPositions(basis: Basis, cells: Float64Array): Steps<Float64Array> {
  yield* inBlocks(cells.length, (from, to) => {
    for (let row = from; row < to; row++) cells[row] = positionOf(basis, cells[row]);
  });
  return cells;
}
