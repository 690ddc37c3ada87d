// Oracles on plain arrays, which share no code with the package.
import { dataset, matrix } from '@coppice/core';
import { sum, times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';

export const inner = (first, second) => sum(first.map((value, at) => value * second[at]));
export const apply = (rows, vector) => rows.map((row) => inner(row, vector));
export const gap = (first, second) => Math.hypot(...first.map((value, at) => value - second[at]));
export const gaussian = (range) => (first, second) =>
  Math.exp(-((gap(first, second) / range) ** 2));
export const gram = (kernel, rows, others = rows) =>
  rows.map((row) => others.map((other) => kernel(row, other)));
export const plusDiagonal = (rows, amount) =>
  rows.map((row, index) => row.map((value, at) => value + (at === index ? amount : 0)));

/** Gauss-Jordan elimination with row pivoting. */
export function solve(rows, sides) {
  const work = rows.map((row, index) => [...row, sides[index]]);
  for (let column = 0; column < work.length; column++) {
    const rest = work.splice(column).sort((a, b) => Math.abs(b[column]) - Math.abs(a[column]));
    work.push(...rest);
    const pivot = work[column].map((value) => value / work[column][column]);
    work.forEach((row, index) => {
      work[index] =
        index === column ? pivot : row.map((value, at) => value - row[column] * pivot[at]);
    });
  }
  return work.map((row) => row.at(-1));
}

/** Rows of three numbers, and a target with a wave and a jump. */
export function problem(rowCount, seed = 1) {
  const { normal } = seeded(seed);
  const rows = times(rowCount, () => times(3, normal));
  const target = rows.map(([a, b, c]) => Math.sin(2 * a) + b + 2 * Number(c > 0) + 0.1 * normal());
  return { rows, target };
}

export const asMatrix = (rows) =>
  matrix(Float64Array.from(rows.flat()), rows.length, rows[0].length);
export const asData = ({ rows, target }, options = {}) =>
  dataset(asMatrix(rows), { target, ...options });
