// A matrix is the first size × size entries of an array, row-major. Only its upper triangle is read.

/**
 * A column is collinear when the columns before it leave no more than this share of its sum of
 * squares unexplained. Rounding in a Gram matrix stays well below that.
 */
export const COLLINEAR_SHARE = 1e-10;

/**
 * Writes the upper triangular R with RᵀR = `gram` + `ridge`·I into `factor`, which may be `gram`
 * itself, and returns the rank. A zero or collinear column gets a row of zeros in R.
 */
export function cholesky(
  gram: Float64Array,
  size: number,
  factor: Float64Array,
  ridge = 0,
): number {
  let rank = 0;
  for (let pivot = 0; pivot < size; pivot++) {
    const start = pivot * size;
    const squares = gram[start + pivot] + ridge;
    factor[start + pivot] = squares;
    for (let column = pivot + 1; column < size; column++) {
      factor[start + column] = gram[start + column];
    }
    for (let above = 0; above < start; above += size) {
      const overlap = factor[above + pivot];
      if (overlap === 0) continue;
      for (let column = pivot; column < size; column++) {
        factor[start + column] -= overlap * factor[above + column];
      }
    }
    const unexplained = factor[start + pivot];
    const isIndependent = squares > 0 && unexplained > COLLINEAR_SHARE * squares;
    const scale = isIndependent ? 1 / Math.sqrt(unexplained) : 0;
    for (let column = pivot; column < size; column++) factor[start + column] *= scale;
    if (isIndependent) rank++;
  }
  return rank;
}

/** Overwrites `vector` with the x of R·x = `vector`. Where R has a zero pivot, x is 0. */
export function solveUpper(factor: Float64Array, size: number, vector: Float64Array): void {
  for (let row = size - 1; row >= 0; row--) {
    const start = row * size;
    let rest = vector[row];
    for (let column = row + 1; column < size; column++) {
      rest -= factor[start + column] * vector[column];
    }
    vector[row] = factor[start + row] === 0 ? 0 : rest / factor[start + row];
  }
}

/** Overwrites `vector` with the x of Rᵀ·x = `vector`. Where R has a zero pivot, x is 0. */
export function solveUpperTransposed(
  factor: Float64Array,
  size: number,
  vector: Float64Array,
): void {
  for (let row = 0; row < size; row++) {
    const start = row * size;
    const solved = factor[start + row] === 0 ? 0 : vector[row] / factor[start + row];
    vector[row] = solved;
    if (solved === 0) continue;
    for (let column = row + 1; column < size; column++) {
      vector[column] -= solved * factor[start + column];
    }
  }
}

/**
 * Solves (`gram` + `ridge`·I)·x = `vector` in place: `vector` becomes x, with 0 for collinear
 * columns, and `gram` its Cholesky factor. Returns vectorᵀx, by which the fit lowers the penalised
 * sum of squares. For a penalty that differs by column, add it to the diagonal beforehand.
 */
export function solveRidge(
  gram: Float64Array,
  size: number,
  vector: Float64Array,
  ridge = 0,
): number {
  cholesky(gram, size, gram, ridge);
  solveUpperTransposed(gram, size, vector);
  let explained = 0;
  for (let index = 0; index < size; index++) explained += vector[index] * vector[index];
  solveUpper(gram, size, vector);
  return explained;
}
