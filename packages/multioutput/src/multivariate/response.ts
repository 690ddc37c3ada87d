// A leaf B w under squared error, with errors weighed by W and the penalty wᵀΛw, has
// w = -(n BᵀWB + Λ)⁻¹ BᵀW G. Diagonalising BᵀWB and Λ together, once, turns that into one division
// for each coordinate (section 4.6 of the paper), so a split costs what it does with plain leaves.

import { cholesky, dot, solveUpper } from '@coppice/linalg';
import { relativeVariances } from '../target-spread.js';
import { refuseOption } from './options.js';
import {
  combine,
  decompose,
  flatten,
  identity,
  makeRows,
  multiply,
  type Rows,
  sandwich,
  transpose,
} from './small-matrix.js';

/** With z = direction · G, a leaf of weight n is -Σ shape × z / (n + penalty), over the coordinates. */
export interface Response {
  readonly directions: Rows;
  readonly shapes: Rows;
  readonly penalties: Float64Array;
}

/** Stands in for the zero eigenvalues of a correlation matrix, as where one target sums others. */
const LEAST_EIGENVALUE = 1e-6;

function decomposeSemidefinite(rows: Rows, option: string) {
  const system = decompose(rows);
  const slack = 1e-9 * Math.max(...system.values.map(Math.abs));
  const isSymmetric = rows.every((row, first) =>
    row.every((value, second) => Math.abs(value - rows[second][first]) <= slack),
  );
  if (!isSymmetric || system.values.some((value) => value < -slack)) {
    refuseOption(`Option "${option}" must be symmetric and positive semidefinite.`);
  }
  return system;
}

/** The inverse of a covariance that is first scaled to a mean variance of 1. */
export function precisionOf(covariance: Rows): Rows {
  const size = covariance.length;
  const variances = Float64Array.from(covariance, (row, index) => row[index]);
  const relative = relativeVariances(variances).map(Math.sqrt);
  const correlation = makeRows(size, size, (row, column) => {
    const spread = Math.sqrt(variances[row] * variances[column]);
    if (spread > 0) return covariance[row][column] / spread;
    return row === column ? Math.sign(variances[row]) || 1 : 0;
  });
  const { values, vectors } = decomposeSemidefinite(correlation, 'errorCovariance');
  const halves = vectors.map((vector, index) => {
    const root = Math.sqrt(Math.max(values[index], LEAST_EIGENVALUE));
    return vector.map((entry, target) => entry / (root * relative[target]));
  });
  return multiply(transpose(halves), halves);
}

/** Rows T with T `gram` Tᵀ = I. Parameters that others make redundant get none. */
function whiten(gram: Rows): Rows {
  const size = gram.length;
  const factor = flatten(gram);
  cholesky(factor, size, factor);
  const rows = identity(size).filter((_, index) => factor[index * size + index] > 0);
  for (const row of rows) solveUpper(factor, size, row);
  return rows;
}

/** `basis` has a row for each parameter, and `penalty` a row and a column. */
export function makeResponse(basis: Rows, precision: Rows, penalty?: Rows): Response {
  let coordinates = whiten(sandwich(basis, precision));
  if (coordinates.length === 0) refuseOption('Option "basis" is all zeros.');
  let penalties: Float64Array = new Float64Array(coordinates.length);
  if (penalty) {
    const { values, vectors } = decomposeSemidefinite(sandwich(coordinates, penalty), 'penalty');
    // What rounding leaves of a zero would grow with the penalty, and damp free directions.
    penalties = values.map((value) => (value > 1e-13 * values[0] ? value : 0));
    coordinates = multiply(vectors, coordinates);
  }
  const shapes = multiply(coordinates, basis);
  return { shapes, directions: multiply(shapes, precision), penalties };
}

/** The nearest vector that a response can give (equation 26). */
export function project({ directions, shapes }: Response, vector: Float64Array): Float64Array {
  return combine(
    directions.map((direction) => dot(direction, vector)),
    shapes,
  );
}
