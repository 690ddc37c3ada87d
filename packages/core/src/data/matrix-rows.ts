import { inBlocks, type Steps } from '../steps.js';
import {
  type DenseMatrix,
  type FloatArray,
  type Matrix,
  matrix,
  type SparseMatrix,
  sparseMatrix,
  wrapSparse,
} from './matrix.js';

/**
 * Calls `visit` with every row as dense values. The array is reused between calls, and a sparse row
 * costs only its entries.
 */
export function forEachRow(
  table: Matrix,
  visit: (values: Float64Array, row: number) => void,
): void {
  const { rowCount, columnCount, values } = table;
  const dense = new Float64Array(columnCount);
  if (table.layout === 'dense') {
    for (let row = 0; row < rowCount; row++) {
      for (let column = 0; column < columnCount; column++) {
        dense[column] = values[row * columnCount + column];
      }
      visit(dense, row);
    }
    return;
  }
  const { rowStarts, columnIndices } = table;
  for (let row = 0; row < rowCount; row++) {
    const end = rowStarts[row + 1];
    for (let entry = rowStarts[row]; entry < end; entry++)
      dense[columnIndices[entry]] = values[entry];
    visit(dense, row);
    for (let entry = rowStarts[row]; entry < end; entry++) dense[columnIndices[entry]] = 0;
  }
}

/** A copy of one column as dense values. */
export function columnValues(table: Matrix, column: number): Float64Array {
  const result = new Float64Array(table.rowCount);
  if (table.layout === 'dense') {
    for (let row = 0; row < table.rowCount; row++) {
      result[row] = table.values[row * table.columnCount + column];
    }
    return result;
  }
  for (let row = 0; row < table.rowCount; row++) {
    for (let entry = table.rowStarts[row]; entry < table.rowStarts[row + 1]; entry++) {
      if (table.columnIndices[entry] === column) result[row] = table.values[entry];
    }
  }
  return result;
}

/**
 * If a dense column holds only missing values and whole numbers below `limit`, a 1 for each of those
 * that occurs. Such a column of categories needs no recoding, and this finds that out quickly.
 */
export function findCodes(table: Matrix, column: number, limit: number): Uint8Array | undefined {
  if (table.layout !== 'dense') return undefined;
  const { values, columnCount } = table;
  const occurs = new Uint8Array(limit);
  for (let index = column; index < values.length; index += columnCount) {
    const code = values[index] >>> 0;
    if (code === values[index] && code < limit) occurs[code] = 1;
    else if (!Number.isNaN(values[index])) return undefined;
  }
  return occurs;
}

/** A row-major table from columns of equal length. */
export function matrixFromColumns(columns: readonly Float64Array[], rowCount: number): DenseMatrix {
  const values = new Float64Array(rowCount * columns.length);
  for (let row = 0; row < rowCount; row++) {
    for (let column = 0; column < columns.length; column++) {
      values[row * columns.length + column] = columns[column][row];
    }
  }
  return matrix(values, rowCount, columns.length);
}

/** The rows from `from` up to `to`, sharing the values of `table`. */
export function sliceRows(table: Matrix, from: number, to: number): Matrix {
  const { columnCount } = table;
  if (table.layout === 'dense') {
    const values = table.values.subarray(from * columnCount, to * columnCount);
    return matrix(values, to - from, columnCount);
  }
  const first = table.rowStarts[from];
  const last = table.rowStarts[to];
  return sparseMatrix({
    columnCount,
    rowStarts: table.rowStarts.slice(from, to + 1).map((start) => start - first),
    columnIndices: table.columnIndices.subarray(first, last),
    values: table.values.subarray(first, last),
  });
}

/** The mean number of stored values in a row. */
export function valuesPerRow(table: Matrix): number {
  return table.values.length / Math.max(table.rowCount, 1);
}

function allocateLike(values: FloatArray, length: number): FloatArray {
  return values.BYTES_PER_ELEMENT === 4 ? new Float32Array(length) : new Float64Array(length);
}

/** A copy of the given rows of row-major `values`. */
export function* takeValues<Values extends FloatArray>(
  values: Values,
  width: number,
  rows: Uint32Array,
): Steps<Values> {
  const taken = allocateLike(values, rows.length * width);
  const copyRows = (from: number, to: number) => {
    for (let index = from; index < to; index++) {
      const source = rows[index] * width;
      for (let column = 0; column < width; column++) {
        taken[index * width + column] = values[source + column];
      }
    }
  };
  yield* inBlocks(rows.length, copyRows, width);
  return taken as Values;
}

function* takeSparseRows(table: SparseMatrix, rows: Uint32Array): Steps<SparseMatrix> {
  const rowStarts = new Uint32Array(rows.length + 1);
  rows.forEach((row, index) => {
    rowStarts[index + 1] = rowStarts[index] + table.rowStarts[row + 1] - table.rowStarts[row];
  });
  const columnIndices = new Uint32Array(rowStarts[rows.length]);
  const values = allocateLike(table.values, columnIndices.length);
  const copyRows = (from: number, to: number) => {
    for (let index = from; index < to; index++) {
      let source = table.rowStarts[rows[index]];
      for (let entry = rowStarts[index]; entry < rowStarts[index + 1]; entry++, source++) {
        columnIndices[entry] = table.columnIndices[source];
        values[entry] = table.values[source];
      }
    }
  };
  yield* inBlocks(rows.length, copyRows, valuesPerRow(table));
  return sparseMatrix({ rowStarts, columnIndices, values, columnCount: table.columnCount });
}

/** A copy of the given rows, in the given order and the same layout. */
export function* takeMatrixRows(table: Matrix, rows: Uint32Array): Steps<Matrix> {
  if (table.layout === 'sparse') return yield* takeSparseRows(table, rows);
  const values = yield* takeValues(table.values, table.columnCount, rows);
  return matrix(values, rows.length, table.columnCount);
}

/** Where one column of a rearranged table comes from, and how its values change on the way. */
export interface ColumnSource {
  readonly column: number;
  readonly convert?: (value: number, row: number) => number;
}

function keepsEverything(table: Matrix, sources: readonly ColumnSource[]): boolean {
  if (sources.length !== table.columnCount) return false;
  return sources.every(({ column, convert }, position) => {
    if (column !== position) return false;
    if (!convert) return true;
    return columnValues(table, column).every((value, row) => Object.is(convert(value, row), value));
  });
}

/** Selects, reorders and converts columns. Returns `table` itself when that changes nothing. */
export function rearrangeColumns(table: Matrix, sources: readonly ColumnSource[]): Matrix {
  if (keepsEverything(table, sources)) return table;
  if (table.layout === 'sparse') return rearrangeSparse(table, sources);
  const values = allocateLike(table.values, table.rowCount * sources.length);
  for (let row = 0; row < table.rowCount; row++) {
    for (let position = 0; position < sources.length; position++) {
      const { column, convert } = sources[position];
      const value = table.values[row * table.columnCount + column];
      values[row * sources.length + position] = convert ? convert(value, row) : value;
    }
  }
  return matrix(values, table.rowCount, sources.length);
}

function rearrangeSparse(table: SparseMatrix, sources: readonly ColumnSource[]): SparseMatrix {
  const positionOf = new Int32Array(table.columnCount).fill(-1);
  // A converted zero may no longer be zero, so converted columns are visited in every row.
  const converted: number[] = [];
  sources.forEach(({ column, convert }, position) => {
    if (convert) converted.push(position);
    else positionOf[column] = position;
  });
  const rowStarts = new Uint32Array(table.rowCount + 1);
  const columnIndices = new Uint32Array(table.values.length + converted.length * table.rowCount);
  const values = allocateLike(table.values, columnIndices.length);
  let end = 0;
  forEachRow(table, (dense, row) => {
    for (let entry = table.rowStarts[row]; entry < table.rowStarts[row + 1]; entry++) {
      const position = positionOf[table.columnIndices[entry]];
      if (position >= 0) columnIndices[end++] = position;
    }
    for (const position of converted) columnIndices[end++] = position;
    columnIndices.subarray(rowStarts[row], end).sort();
    for (let entry = rowStarts[row]; entry < end; entry++) {
      const { column, convert } = sources[columnIndices[entry]];
      values[entry] = convert ? convert(dense[column], row) : dense[column];
    }
    rowStarts[row + 1] = end;
  });
  return wrapSparse({
    rowStarts,
    columnIndices: columnIndices.subarray(0, end),
    values: values.subarray(0, end),
    columnCount: sources.length,
  });
}
