import { cholesky, dot, NormalEquations, solveRidge, UpdatingQr } from '@coppice/linalg';
import { expect, test } from 'vitest';
import { seeded } from '../../../test/support/random.js';

function problem(rowCount, makeRow) {
  const { normal, uniform } = seeded(3);
  return Array.from({ length: rowCount }, () => ({
    row: Float64Array.from(makeRow(normal)),
    target: normal(),
    weight: 0.5 + uniform(),
  }));
}

const independent = (normal) => [1, normal(), 1e6 * normal(), 1e-6 * normal()];
function collinear(normal) {
  const x = normal();
  return [1, x, 0, Math.max(x - 1, 0), Math.max(1 - x, 0), normal()];
}

function sumsOf(rows) {
  const sums = new NormalEquations(rows[0].row.length);
  for (const { row, target, weight } of rows) sums.addRow(row, target, weight);
  return sums;
}

const total = (rows, term) => rows.reduce((sum, it) => sum + it.weight * term(it), 0);
const squaresOf = (rows, fit) => total(rows, (it) => (it.target - dot(it.row, fit)) ** 2);

/** A fit is the best one exactly when the gradient of its penalised squares vanishes. */
function expectOptimal(rows, fit, ridge = 0) {
  fit.forEach((coefficient, column) => {
    const slope = total(rows, (it) => it.row[column] * (it.target - dot(it.row, fit)));
    const length = Math.sqrt(total(rows, (it) => it.row[column] ** 2));
    expect(Math.abs(slope - ridge * coefficient)).toBeLessThanOrEqual(1e-8 * length);
  });
}

test.for([independent, collinear])('the normal equations give least squares (%#)', (makeRow) => {
  const rows = problem(60, makeRow);
  const sums = sumsOf(rows.slice(0, 25));
  sums.add(sumsOf(rows.slice(25)));
  const fit = new Float64Array(sums.size);
  expect(sums.solve(fit)).toBeCloseTo(squaresOf(rows, fit), 9);
  expectOptimal(rows, fit);
  const few = rows.slice(0, 9);
  expect(sumsOf(few).residualSquares(fit)).toBeCloseTo(squaresOf(few, fit), 9);
});

test('zero and collinear columns lower the rank and get no coefficient', () => {
  const sums = sumsOf(problem(60, collinear));
  expect(cholesky(sums.gram, 6, new Float64Array(36))).toBe(4);
  const fit = new Float64Array(6);
  sums.solve(fit);
  expect([...fit].map((value) => value !== 0)).toEqual([true, true, false, true, false, true]);
});

test('a ridge fit is optimal and reports what it explains', () => {
  const rows = problem(30, collinear);
  const { gram, moments: fit, targetSquares } = sumsOf(rows);
  const explained = solveRidge(gram, 6, fit, 2.5);
  expectOptimal(rows, fit, 2.5);
  expect(targetSquares - explained).toBeCloseTo(squaresOf(rows, fit) + 2.5 * dot(fit, fit), 9);
});

test.for([
  [independent, 0],
  [collinear, 0],
  [collinear, 3],
])('after each row the updated QR equals the batch fit (%#)', ([makeRow, head]) => {
  const rows = problem(50, makeRow);
  const size = rows[0].row.length;
  const qr = new UpdatingQr(size);
  if (head > 0) qr.reset(sumsOf(rows.slice(0, head)));
  const [fit, batch] = [new Float64Array(size), new Float64Array(size)];
  for (let count = head + 1; count <= rows.length; count++) {
    const seen = rows.slice(0, count);
    const { row, target, weight } = rows[count - 1];
    qr.addRow(row, target, weight);
    qr.solve(fit);
    expectOptimal(seen, fit);
    expect(qr.residualSquares).toBeCloseTo(squaresOf(seen, fit), 8);
    sumsOf(seen).solve(batch);
    fit.forEach((value, column) => {
      expect(Math.abs(value - batch[column])).toBeLessThan(1e-8 * (1 + Math.abs(value)));
    });
  }
});
