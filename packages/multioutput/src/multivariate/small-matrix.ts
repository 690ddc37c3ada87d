// Matrices with a row or a column for each target, kept as arrays of rows.

import { addScaled, symmetricEigen } from '@coppice/linalg';

export type Rows = readonly Float64Array[];

export function makeRows(
  rowCount: number,
  columnCount: number,
  entry: (row: number, column: number) => number,
): Float64Array[] {
  return Array.from({ length: rowCount }, (_, row) =>
    new Float64Array(columnCount).map((_, column) => entry(row, column)),
  );
}

export function identity(size: number): Rows {
  return makeRows(size, size, (row, column) => Number(row === column));
}

export function transpose(rows: Rows): Rows {
  return makeRows(rows[0].length, rows.length, (row, column) => rows[column][row]);
}

/** Σ factors[k] × rows[k]. */
export function combine(factors: ArrayLike<number>, rows: Rows): Float64Array {
  const sum = new Float64Array(rows[0].length);
  rows.forEach((row, index) => {
    if (factors[index] !== 0) addScaled(sum, row, factors[index]);
  });
  return sum;
}

export function multiply(first: Rows, second: Rows): Rows {
  return first.map((row) => combine(row, second));
}

/** outer × inner × outerᵀ. */
export function sandwich(outer: Rows, inner: Rows): Rows {
  return multiply(multiply(outer, inner), transpose(outer));
}

export function flatten(rows: Rows): Float64Array {
  const flat = new Float64Array(rows.length * rows[0].length);
  rows.forEach((row, index) => {
    flat.set(row, index * row.length);
  });
  return flat;
}

/** The eigenvalues of a symmetric matrix, descending, and the eigenvector of each. */
export function decompose(rows: Rows): { values: Float64Array; vectors: Rows } {
  const size = rows.length;
  const { values, vectors } = symmetricEigen(flatten(rows), size);
  return { values, vectors: makeRows(size, size, (row, column) => vectors[row * size + column]) };
}
