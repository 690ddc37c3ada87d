import {
  gaussianKernel,
  gmmKernel,
  kernelRidge,
  laplaceKernel,
  pgmmKernel,
} from '@coppice/kernel-boost';
import { expect, test } from 'vitest';
import { expectClose, expectRefusal, mean, sum, times } from '../../../test/support/learners.js';
import { apply, asData, gap, gram, inner, problem } from './support.js';

const similarity = (kernel) => (first, second) =>
  kernel.similarity(Float64Array.from(first), Float64Array.from(second));

/** Equations 1 and 3 of the pGMM paper, as written. */
const pgmm = (power) => (first, second) => {
  const split = (row) => row.flatMap((value) => [Math.max(value, 0), Math.max(-value, 0)]);
  const over = (pick) =>
    sum(split(first).map((value, at) => pick(value, split(second)[at]) ** power));
  return over(Math.min) / over(Math.max);
};

test('kernels give the values worked out by hand', () => {
  const [first, second] = [
    [-3, 17, -0.8],
    [1, 10, -2],
  ];
  const kernels = [gmmKernel(), pgmmKernel(2), gaussianKernel(10), laplaceKernel(10)];
  expectClose(
    kernels.map((kernel) => similarity(kernel)(first, second)),
    [10.8 / 23, 100.64 / 303, Math.exp(-0.6644), Math.exp(-1.22)],
    1e-14,
  );
  expect(similarity(pgmmKernel(3))([0, 0], [0, 0])).toBe(1);
});

test.each([0.3, 1, 2.5])('pGMM at power %d is the kernel of the paper', (power) => {
  const { rows } = problem(20);
  const values = gram(similarity(pgmmKernel(power)), rows);
  expectClose(values.flat(), gram(pgmm(power), rows).flat(), 1e-13);
  const powered = rows.map((row) => row.map((it) => Math.sign(it) * Math.abs(it) ** power));
  expectClose(values.flat(), gram(similarity(gmmKernel()), powered).flat(), 1e-13);
  expect(values.flat()).toEqual(values.flatMap((_, at) => values.map((row) => row[at])));
  expect(values.map((row, at) => row[at])).toEqual(rows.map(() => 1));
  expect(values.flat().every((value) => value >= 0 && value <= 1)).toBe(true);
  // Powers of 20 I − K lead to the eigenvector of K's least eigenvalue.
  let vector = problem(20, 2).target;
  for (let step = 0; step < 2000; step++) {
    const next = apply(values, vector).map((value, at) => 20 * vector[at] - value);
    vector = next.map((value) => value / Math.hypot(...next));
  }
  expect(inner(vector, apply(values, vector))).toBeGreaterThan(0);
});

test('high powers of very large or small numbers neither overflow nor vanish', () => {
  const expected = pgmm(50)([1, 1.1], [1.05, 1]);
  for (const unit of [1e-200, 1e200]) {
    const value = similarity(pgmmKernel(50))([unit, 1.1 * unit], [1.05 * unit, unit]);
    expect(value).toBeCloseTo(expected, 12);
  }
  expectRefusal(() => pgmmKernel(0), 'INVALID_OPTION', 'above 0');
  expectRefusal(() => gaussianKernel(-1), 'INVALID_OPTION', 'range');
});

test('the range follows the mean distance to a neighbour', () => {
  const table = problem(40);
  const rangeOf = (options, data = table) =>
    kernelRidge({ ridge: 1, scaling: 'none', ...options }).fitSync(asData(data)).settings.range;
  const toNeighbor = (rank, distance = gap) =>
    mean(gram(distance, table.rows).map((row) => row.sort((a, b) => a - b)[rank]));
  const manhattan = (first, second) => sum(first.map((value, at) => Math.abs(value - second[at])));
  expect(Math.exp(-((toNeighbor(5) / rangeOf({ neighbors: 5 })) ** 2))).toBeCloseTo(0.01, 12);
  const laplace = rangeOf({ kernel: 'laplace', neighbors: 5000 });
  expect(Math.exp(-toNeighbor(39, manhattan) / laplace)).toBeCloseTo(0.01, 12);
  expect(rangeOf({ slowDecay: true })).toBeCloseTo(toNeighbor(39), 12);

  const twoPlaces = { rows: times(20, (row) => [3 * (row % 2)]), target: times(20, (row) => row) };
  expect(rangeOf({ neighbors: 2, slowDecay: true }, twoPlaces)).toBe(3);
});
