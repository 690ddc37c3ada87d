import { type Steps, sumOf, uniformAt } from '@coppice/core';
import { symmetricEigen } from './eigen.js';
import { addRows, meanRow, multiplyRows, overRows, type RowTable } from './row-table.js';
import { addScaled, dot } from './vectors.js';

const MOST_BASIS_VECTORS = 24;
const STEPS_BETWEEN_TESTS = 8;
const MOST_RESTARTS = 20;
/** The residual, as a share of the eigenvalue, at which a vector has converged. */
const TOLERANCE = 1e-9;

type Operator = (vector: Float64Array) => Steps<Float64Array>;

/** Multiplies by the scatter matrix of the rows, without forming it or centring them. */
function* scatterOperator(table: RowTable, rowWeights: Float64Array): Steps<Operator> {
  const means = yield* meanRow(table, rowWeights);
  const factors = new Float64Array(table.rowCount);
  return function* (vector) {
    const image = new Float64Array(vector.length);
    const shift = dot(means, vector);

    yield* overRows(table, (from, to) => {
      multiplyRows(table, vector, factors, from, to);
      for (let row = from; row < to; row++) {
        factors[row] = rowWeights[row] * (factors[row] - shift);
      }
      addRows(table, factors, image, from, to);
    });
    addScaled(image, means, -sumOf(factors));
    return image;
  };
}

/** Scales a vector to length 1, unless it is zero, and returns the length that it had. */
function normalize(vector: Float64Array): number {
  const length = Math.sqrt(dot(vector, vector));
  for (let index = 0; length > 0 && index < vector.length; index++) vector[index] /= length;
  return length;
}

function topOfTridiagonal(diagonal: readonly number[], beside: readonly number[]): Float64Array {
  const size = diagonal.length;
  const matrix = new Float64Array(size * size);
  for (let index = 0; index < size; index++) {
    matrix[index * size + index] = diagonal[index];
    if (index + 1 < size) matrix[index * size + index + 1] = beside[index];
  }
  return symmetricEigen(matrix, size).vectors.subarray(0, size);
}

/** One run of Lanczos' method. It replaces `vector`, and says whether that has converged. */
function* improve(apply: Operator, vector: Float64Array): Steps<boolean> {
  const basis: Float64Array[] = [vector.slice()];
  const diagonal: number[] = [];
  const beside: number[] = [];
  for (let size = 1; ; size++) {
    const next = yield* apply(basis[size - 1]);
    diagonal.push(dot(next, basis[size - 1]));
    for (let earlier = size - 1; earlier >= 0; earlier--) {
      addScaled(next, basis[earlier], -dot(next, basis[earlier]));
    }
    const length = normalize(next);
    const allowed = TOLERANCE * Math.max(...diagonal, 0);
    const isExhausted = length <= allowed || size === vector.length;
    if (isExhausted || size % STEPS_BETWEEN_TESTS === 0) {
      const mix = topOfTridiagonal(diagonal, beside);
      const hasConverged = isExhausted || length * Math.abs(mix[size - 1]) <= allowed;
      if (hasConverged || size === MOST_BASIS_VECTORS) {
        vector.fill(0);
        for (let index = 0; index < size; index++) addScaled(vector, basis[index], mix[index]);
        return hasConverged;
      }
    }
    beside.push(length);
    basis.push(next);
  }
}

/** The unit direction of most variance among weighted rows, with its largest entry positive. */
export function* principalComponent(
  table: RowTable,
  rowWeights: Float64Array,
): Steps<Float64Array> {
  const vector = new Float64Array(table.columnCount);
  if (vector.length === 0) return vector;
  // A regular start, such as all ones, is orthogonal to the answer for some regular tables.
  for (let column = 0; column < vector.length; column++)
    vector[column] = uniformAt(1, column) - 0.4;
  const apply = yield* scatterOperator(table, rowWeights);
  for (let run = 0; run < MOST_RESTARTS; run++) {
    normalize(vector);
    if (yield* improve(apply, vector)) break;
  }
  const largest = vector.reduce((best, entry) => (Math.abs(entry) > Math.abs(best) ? entry : best));
  return largest < 0 ? vector.map((entry) => -entry) : vector;
}
