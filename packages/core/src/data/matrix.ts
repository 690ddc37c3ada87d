import { CoppiceError, describeValue, hasBrand } from '../errors.js';

/** The arrays that hold feature values. */
export type FloatArray = Float32Array | Float64Array;

/** Row-major numbers. NaN is missing. */
export interface DenseMatrix {
  readonly layout: 'dense';
  readonly rowCount: number;
  readonly columnCount: number;
  readonly values: FloatArray;
}

/** Compressed sparse rows. An absent entry is zero; a stored NaN is missing. */
export interface SparseMatrix {
  readonly layout: 'sparse';
  readonly rowCount: number;
  readonly columnCount: number;
  /** Row r owns the entries from `rowStarts[r]` up to, not including, `rowStarts[r + 1]`. */
  readonly rowStarts: Uint32Array;
  /** The column of each entry, ascending within a row. */
  readonly columnIndices: Uint32Array;
  readonly values: FloatArray;
}

/** A table of numbers in either layout. */
export type Matrix = DenseMatrix | SparseMatrix;

const BRAND = /* @__PURE__ */ Symbol.for('coppice.matrix');
const LARGEST_DIMENSION = 2147483647;

/** Whether `value` came from `matrix` or `sparseMatrix`. */
export function isMatrix(value: unknown): value is Matrix {
  return hasBrand(value, BRAND);
}

function refuse(message: string): never {
  throw new CoppiceError('INVALID_DATA', message);
}

/** Goes by the tag, not `instanceof`, so that arrays from another realm pass. */
function isFloatArray(values: unknown): values is FloatArray {
  if (!ArrayBuffer.isView(values)) return false;
  const tag = (values as FloatArray)[Symbol.toStringTag];
  return tag === 'Float32Array' || tag === 'Float64Array';
}

function checkDimension(name: string, size: number): void {
  if (!Number.isInteger(size) || size < 0 || size > LARGEST_DIMENSION) {
    refuse(
      `The ${name} of a matrix must be a whole number from 0, but got ${describeValue(size)}.`,
    );
  }
}

/** Wraps row-major values as a table, without copying them. */
export function matrix(values: FloatArray, rowCount: number, columnCount: number): DenseMatrix {
  if (!isFloatArray(values)) {
    refuse(`A matrix needs a Float32Array or a Float64Array, but got ${describeValue(values)}.`);
  }
  checkDimension('rowCount', rowCount);
  checkDimension('columnCount', columnCount);
  if (values.length !== rowCount * columnCount) {
    refuse(
      `A matrix of ${rowCount} rows and ${columnCount} columns needs ${rowCount * columnCount} ` +
        `values, but got ${values.length}.`,
    );
  }
  const table = { [BRAND]: true, layout: 'dense' as const, rowCount, columnCount, values };
  return Object.freeze(table);
}

/** The arrays of a matrix in compressed sparse row form, as SciPy's indptr, indices and data. */
export interface SparseParts {
  readonly rowStarts: ArrayLike<number>;
  readonly columnIndices: ArrayLike<number>;
  readonly values: ArrayLike<number>;
  readonly columnCount: number;
}

function toIndices(name: string, given: ArrayLike<number>): Uint32Array {
  if (given instanceof Uint32Array) return given;
  const indices = Uint32Array.from(given);
  const bad = indices.findIndex((index, position) => index !== given[position]);
  if (bad >= 0) {
    refuse(`${name}[${bad}] must be a whole number from 0, but got ${describeValue(given[bad])}.`);
  }
  return indices;
}

function toValues(given: ArrayLike<number>): FloatArray {
  if (isFloatArray(given)) return given;
  return Float64Array.from(given, (value: unknown, position) => {
    if (value === null || value === undefined) return Number.NaN;
    if (typeof value === 'number') return value;
    return refuse(`values[${position}] must be a number, but got ${describeValue(value)}.`);
  });
}

function checkSparseRows({ rowStarts, columnIndices, values, columnCount }: SparseParts): void {
  const entryCount = rowStarts[rowStarts.length - 1];
  if (rowStarts[0] !== 0 || entryCount !== values.length || entryCount !== columnIndices.length) {
    refuse(
      `rowStarts must run from 0 to the number of entries, but it runs from ${rowStarts[0]} to ` +
        `${entryCount}, with ${columnIndices.length} columnIndices and ${values.length} values.`,
    );
  }
  for (let row = 0; row + 1 < rowStarts.length; row++) {
    const end = rowStarts[row + 1];
    if (end < rowStarts[row] || end > entryCount)
      refuse(`rowStarts is out of order at row ${row}.`);
    let previous = -1;
    for (let entry = rowStarts[row]; entry < end; entry++) {
      const column = columnIndices[entry];
      if (column <= previous || column >= columnCount) {
        refuse(`Row ${row} has column ${column}; columns must ascend and be below ${columnCount}.`);
      }
      previous = column;
    }
  }
}

/** Wraps compressed sparse rows as a table. Arrays of the stored types are not copied. */
export function sparseMatrix(parts: SparseParts): SparseMatrix {
  for (const name of ['rowStarts', 'columnIndices', 'values'] as const) {
    if (!Array.isArray(parts?.[name]) && !ArrayBuffer.isView(parts?.[name])) {
      refuse(`A sparse matrix needs an array "${name}", but got ${describeValue(parts?.[name])}.`);
    }
  }
  checkDimension('columnCount', parts.columnCount);
  const table = wrapSparse({
    columnCount: parts.columnCount,
    rowStarts: toIndices('rowStarts', parts.rowStarts),
    columnIndices: toIndices('columnIndices', parts.columnIndices),
    values: toValues(parts.values),
  });
  checkSparseRows(table);
  return table;
}

/** `sparseMatrix` without its checks, which a scoring bundle is spared: for rows known to be sound. */
export function wrapSparse(parts: Omit<SparseMatrix, 'layout' | 'rowCount'>): SparseMatrix {
  const rowCount = parts.rowStarts.length - 1;
  return Object.freeze({ [BRAND]: true, layout: 'sparse', rowCount, ...parts });
}

/** Refuses a matrix whose buffer was transferred or shrunk: its cells would read as missing. */
export function checkAttached(table: Matrix): void {
  const expected =
    table.layout === 'dense' ? table.rowCount * table.columnCount : table.rowStarts[table.rowCount];
  if (table.values.length !== expected) {
    refuse('The buffer behind this matrix has been transferred or resized.');
  }
}
