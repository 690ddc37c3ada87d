// Householder reduction to a tridiagonal matrix, then implicit QR sweeps with Wilkinson's shift. The
// matrix is scaled to a largest entry of 1, so squares cannot overflow and tolerances are absolute.

import { addScaled, dot } from './vectors.js';

/** The eigenvalues and eigenvectors of a symmetric matrix. */
export interface Eigensystem {
  /** From the largest to the smallest. */
  readonly values: Float64Array;
  /** Row-major and orthonormal: row k belongs to `values[k]`. */
  readonly vectors: Float64Array;
}

/** The matrix is Bᵀ·T·B, where T has these two diagonals and B has the rows of `basis`. */
interface Tridiagonal {
  readonly diagonal: Float64Array;
  readonly beside: Float64Array;
  readonly basis: Float64Array[];
}

const NEGLIGIBLE = Number.EPSILON / 16;

/** Replaces the rows from `first` on by H·rows, where H = I − 2·normal·normalᵀ. */
function reflectBasis(basis: Float64Array[], first: number, normal: Float64Array): void {
  const along = new Float64Array(basis.length);
  for (let row = first; row < basis.length; row++) addScaled(along, basis[row], normal[row]);
  for (let row = first; row < basis.length; row++) addScaled(basis[row], along, -2 * normal[row]);
}

/** Replaces the block from row and column `first` on by H·block·H. */
function reflectBlock(rows: Float64Array[], first: number, normal: Float64Array): void {
  const size = rows.length;
  const image = new Float64Array(size);
  for (let row = first; row < size; row++) image[row] = dot(rows[row], normal);
  addScaled(image, normal, -dot(image, normal));
  for (let row = first; row < size; row++) {
    const entries = rows[row];
    for (let column = first; column < size; column++) {
      entries[column] -= 2 * (normal[row] * image[column] + image[row] * normal[column]);
    }
  }
}

function tridiagonalize(rows: Float64Array[]): Tridiagonal {
  const size = rows.length;
  const basis = rows.map((_, row) => new Float64Array(size).fill(1, row, row + 1));
  const beside = new Float64Array(size);
  for (let row = 0; row + 1 < size; row++) {
    const normal = rows[row].slice().fill(0, 0, row + 1);
    const length = Math.sqrt(dot(normal, normal));
    if (length <= NEGLIGIBLE) continue;
    beside[row] = normal[row + 1] > 0 ? -length : length;
    normal[row + 1] -= beside[row];
    const scale = 1 / Math.sqrt(dot(normal, normal));
    for (let column = row + 1; column < size; column++) normal[column] *= scale;
    reflectBlock(rows, row + 1, normal);
    reflectBasis(basis, row + 1, normal);
  }
  return { diagonal: Float64Array.from(rows, (entries, row) => entries[row]), beside, basis };
}

function rotate(upper: Float64Array, lower: Float64Array, cosine: number, sine: number): void {
  for (let column = 0; column < upper.length; column++) {
    const above = upper[column];
    upper[column] = cosine * above + sine * lower[column];
    lower[column] = cosine * lower[column] - sine * above;
  }
}

/** One QR step on the rows from `first` to `last`: rotations chase a bulge down the diagonal. */
function sweep({ diagonal, beside, basis }: Tridiagonal, first: number, last: number): void {
  const halfGap = (diagonal[last - 1] - diagonal[last]) / 2;
  const coupling = beside[last - 1] * beside[last - 1];
  const root = Math.sqrt(halfGap * halfGap + coupling);
  const shift = diagonal[last] - coupling / (halfGap < 0 ? halfGap - root : halfGap + root);
  let lead = diagonal[first] - shift;
  let bulge = beside[first];
  for (let row = first; row < last; row++) {
    const length = Math.sqrt(lead * lead + bulge * bulge);
    const cosine = length === 0 ? 1 : lead / length;
    const sine = length === 0 ? 0 : bulge / length;
    if (row > first) beside[row - 1] = length;
    const gap = diagonal[row + 1] - diagonal[row];
    const moved = sine * (sine * gap + 2 * cosine * beside[row]);
    diagonal[row] += moved;
    diagonal[row + 1] -= moved;
    beside[row] = cosine * sine * gap + (cosine * cosine - sine * sine) * beside[row];
    lead = beside[row];
    bulge = sine * beside[row + 1];
    beside[row + 1] *= cosine;
    rotate(basis[row], basis[row + 1], cosine, sine);
  }
}

/** A coupling within the rounding of its diagonal entries moves no shift, so no sweep lessens it. */
function isCoupled({ diagonal, beside }: Tridiagonal, row: number): boolean {
  const rounding = Number.EPSILON * (Math.abs(diagonal[row]) + Math.abs(diagonal[row + 1]));
  return Math.abs(beside[row]) > rounding + NEGLIGIBLE;
}

function diagonalize(form: Tridiagonal): void {
  const { beside } = form;
  for (let last = beside.length - 1; last > 0; ) {
    let first = last;
    while (first > 0 && isCoupled(form, first - 1)) first--;
    if (first > 0) beside[first - 1] = 0;
    if (first === last) last--;
    else sweep(form, first, last);
  }
}

/**
 * Decomposes the symmetric matrix whose upper triangle is in `matrix`, which is left as it is. It
 * takes about 10·size³ operations, and values are exact to rounding in the largest of them.
 */
export function symmetricEigen(matrix: Float64Array, size: number): Eigensystem {
  const rows = Array.from({ length: size }, () => new Float64Array(size));
  let largest = 0;
  for (let row = 0; row < size; row++) {
    for (let column = row; column < size; column++) {
      largest = Math.max(largest, Math.abs(matrix[row * size + column]));
    }
  }
  for (let row = 0; row < size && largest !== 0; row++) {
    for (let column = row; column < size; column++) {
      rows[row][column] = matrix[row * size + column] / largest;
      rows[column][row] = rows[row][column];
    }
  }
  const form = tridiagonalize(rows);
  diagonalize(form);
  const { diagonal, basis } = form;
  const order = [...rows.keys()].sort((first, second) => diagonal[second] - diagonal[first]);
  const vectors = new Float64Array(size * size);
  for (const [place, row] of order.entries()) vectors.set(basis[row], place * size);
  return { values: Float64Array.from(order, (row) => diagonal[row] * largest), vectors };
}
