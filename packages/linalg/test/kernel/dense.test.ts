import { createRequire } from 'node:module';
import { exp, matrix, runStepsSync as run } from '@coppice/core';
import {
  decayDistances,
  distances,
  factorize,
  matrixProductSync,
  minMaxSimilarities,
  multiply,
  solveColumns,
  solveVectors,
  squaredDistancesSync,
  Workspace,
} from '@coppice/linalg/native';
import { describe, expect, test } from 'vitest';
import { seeded } from '../../../../test/support/random.js';
import { INSTRUCTION_SETS } from '../../../kernel-runtime/src/backend.js';
import { openSession } from '../../../kernel-runtime/src/node/native-backend.js';

const addon = createRequire(import.meta.url)(
  process.env.COPPICE_TEST_ADDON ?? '../../build/coppice.node',
);
const native = (threads, instructions) => () =>
  new Workspace(openSession(addon, { threads, instructions, heldBytes: 0 }));
const MACHINES = [
  ...INSTRUCTION_SETS.slice(0, addon.instructionSet + 1).map((name) => [name, native(1, name)]),
  ['7 threads', native(7, 'avx512')],
  ['WebAssembly', () => Workspace.open({ backend: 'wasm' })],
];

function random(rowCount, columnCount, seed = 1) {
  const values = Float64Array.from({ length: rowCount * columnCount }, seeded(seed).normal);
  return matrix(values, rowCount, columnCount);
}

function tabulate(rowCount, columnCount, entry) {
  const values = new Float64Array(rowCount * columnCount);
  for (let at = 0; at < values.length; at++) {
    values[at] = entry(Math.floor(at / columnCount), at % columnCount);
  }
  return matrix(values, rowCount, columnCount);
}

const entryOf = (table, row, column) => table.values[row * table.columnCount + column];
const turn = (table) =>
  tabulate(table.columnCount, table.rowCount, (row, column) => entryOf(table, column, row));

/** The plain triple loop. */
function sumOfTerms(left, right, term = (first, second, _at) => first * second) {
  return tabulate(left.rowCount, right.columnCount, (row, column) => {
    let sum = 0;
    for (let at = 0; at < left.columnCount; at++) {
      sum += term(entryOf(left, row, at), entryOf(right, at, column), at);
    }
    return sum;
  });
}

const largestGap = (actual, expected) =>
  expected.reduce((worst, value, at) => Math.max(worst, Math.abs(actual[at] - value)), 0);

function expectBits(held, expected) {
  const values = run(held.read());
  expect([values.length, largestGap(values, expected.values)]).toEqual([expected.values.length, 0]);
}

// Rows, terms and columns on either side of every tile and block, and the thin cases.
const PRODUCTS = [
  [1, 1, 1],
  [3, 0, 2],
  [1, 301, 2100],
  [3, 19, 37],
  [45, 23, 1],
  [8, 5, 24],
  [101, 259, 245],
].map(([rows, depth, columns]) => {
  const [left, right] = [random(rows, depth, 1), random(depth, columns, 2)];
  return { left, right, expected: sumOfTerms(left, right) };
});

const SIZE = 531;
const SYSTEM = tabulate(SIZE, SIZE, (row, column) => 1 / (1 + Math.abs(row - column)));

function solveSystem(workspace) {
  const factor = run(workspace.hold(SYSTEM));
  expect(run(factorize(factor))).toBe(true);
  const [vectors, columns] = [random(3, SIZE), random(SIZE, 30)].map((it) =>
    run(workspace.hold(it)),
  );
  run(solveVectors(factor, vectors, { transposed: true }));
  run(solveVectors(factor, vectors));
  run(solveColumns(factor, columns));
  return [factor, vectors, columns].map((held) => run(held.read()));
}

const [FACTOR, SOLVED_VECTORS, SOLVED_COLUMNS] = solveSystem(native(1, 'portable')());

test('solutions satisfy their systems', () => {
  const products = sumOfTerms(matrix(SOLVED_VECTORS, 3, SIZE), SYSTEM);
  expect(largestGap(products.values, random(3, SIZE).values)).toBeLessThan(1e-11);
  const lower = tabulate(SIZE, SIZE, (row, column) =>
    column > row ? 0 : FACTOR[column * SIZE + row],
  );
  const columns = sumOfTerms(lower, matrix(SOLVED_COLUMNS, SIZE, 30));
  expect(largestGap(columns.values, random(SIZE, 30).values)).toBeLessThan(1e-11);
});

describe.each(MACHINES)('on %s', (_, open) => {
  const workspace = open();
  const hold = (table) => run(workspace.hold(table));

  test('products have the bits of the triple loop, however the operands are laid out', () => {
    const layouts = (table) => [hold(table), hold(turn(table)).transposed()];
    for (const { left, right, expected } of PRODUCTS) {
      for (const first of layouts(left)) {
        for (const second of layouts(right)) expectBits(run(multiply(first, second)), expected);
      }
    }
  });

  test.each([2, 270])('a weighted upper triangle of size %i leaves the lower one alone', (size) => {
    const [table, weights] = [random(size, 9), random(1, 9, 5)];
    const whole = sumOfTerms(table, turn(table), (a, b, at) => -weights.values[at] * a * b);
    const options = { weights: hold(weights), subtracts: true, upperOnly: true };
    expectBits(
      run(multiply(hold(table), hold(table).transposed(), options)),
      tabulate(size, size, (row, column) => (row > column ? 0 : entryOf(whole, row, column))),
    );
  });

  test('distances and similarities follow their definitions', () => {
    const [first, second] = [random(13, 7), random(50, 7, 2)];
    const over = (term) => sumOfTerms(first, turn(second), term);
    const squared = run(distances(hold(first), hold(second)));
    const expected = over((a, b) => (a - b) * (a - b));
    expectBits(squared, expected);
    run(decayDistances(squared, 3));
    expectBits(squared, { values: expected.values.map((it) => (3 * it > 50 ? 0 : exp(-3 * it))) });
    const manhattan = run(distances(hold(first), hold(second), 'manhattan'));
    expectBits(
      manhattan,
      over((a, b) => Math.abs(a - b)),
    );
    const parts = (pick) => (a, b) =>
      pick(Math.max(a, 0), Math.max(b, 0)) + pick(Math.max(-a, 0), Math.max(-b, 0));
    const maxima = over(parts(Math.max)).values;
    const ratios = over(parts(Math.min)).values.map((minima, at) => minima / maxima[at]);
    const similarities = run(minMaxSimilarities(hold(first), hold(second)));
    expect(largestGap(run(similarities.read()), ratios)).toBeLessThan(1e-15);
  });

  test('factors and solutions have the same bits', () => {
    const expected = [FACTOR, SOLVED_VECTORS, SOLVED_COLUMNS];
    const gaps = solveSystem(workspace).map((values, at) => largestGap(values, expected[at]));
    expect(gaps).toEqual([0, 0, 0]);
  });

  test.each([-1, Number.NaN, Infinity])('a pivot of %d is reported', (pivot) => {
    const entry = (row, column) => (row === column ? (row === 290 ? pivot : 1) : 0);
    expect(run(factorize(hold(tabulate(300, 300, entry))))).toBe(false);
  });

  test('misuse is refused', () => {
    const [wide, gone] = [hold(random(2, 3)), hold(random(3, 3))];
    gone.release();
    expect(() => run(multiply(wide, wide))).toThrow('left is 2 × 3, right is 2 × 3');
    expect(() => run(factorize(wide))).toThrow('needs a 2 × 2 matrix');
    expect(() => run(multiply(wide, gone))).toThrow('has been released');
    expect(() => run(multiply(wide, run(open().zeros(3, 1))))).toThrow('different workspaces');
    expect(() => run(wide.rows(-1).read())).toThrow('out of range');
    expect(() => workspace.call('clear', wide.view[0], 1, 2, 3, 3, 1)).toThrow('is outside');
    expect(() => run(workspace.zeros(1e9, 1e9))).toThrow(
      expect.objectContaining({ code: 'OUT_OF_MEMORY' }),
    );
  });
});

test('the single operations take ordinary matrices', () => {
  const table = matrix(Float32Array.of(1, 2, 3, 4, 5, 6), 2, 3);
  expect([...matrixProductSync(table, table, { transposeRight: true }).values]).toEqual([
    14, 32, 32, 77,
  ]);
  expect(matrixProductSync(table, table, { transposeLeft: true }).values[1]).toBe(22);
  const far = matrix(Float64Array.of(1e15, 1e15 + 3), 2, 1);
  expect([...squaredDistancesSync(far, far).values]).toEqual([0, 9, 9, 0]);
});
