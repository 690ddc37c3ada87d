import { createRequire } from 'node:module';
import { matrix, runStepsSync, sparseMatrix } from '@coppice/core';
import { BinnedTables, Kernel } from '@coppice/core-histogram';
import { seeded } from '../../../../test/support/random.js';
import { INSTRUCTION_SETS } from '../../../kernel-runtime/src/backend.js';
import { openSession } from '../../../kernel-runtime/src/node/native-backend.js';

export const addon = createRequire(import.meta.url)(
  process.env.COPPICE_TEST_ADDON ?? '../../build/coppice.node',
);

/** Real threads, however many cores there are, and every instruction set that this machine has. */
export const MACHINES = [
  ...INSTRUCTION_SETS.slice(0, addon.instructionSet + 1).map((instructions) => ({
    threads: 1,
    instructions,
  })),
  { threads: 2, instructions: 'avx512' },
  { threads: 7, instructions: 'avx2' },
];

export function withKernel(machine, use) {
  const options = { threads: 1, instructions: 'avx512', heldBytes: 0, ...machine };
  const kernel = new Kernel(openSession(addon, options));
  try {
    return use(kernel);
  } finally {
    kernel.dispose();
  }
}

/** Ways to draw a column, chosen to reach every storage and every kind of tie. */
const DRAWS = {
  continuous: ({ normal }) => Math.fround(normal()),
  few: ({ integer }) => integer(4) - 1,
  binary: ({ integer }) => integer(2),
  constant: () => 3,
  mostlyZero: ({ uniform, normal }) => (uniform() < 0.9 ? 0 : Math.fround(normal())),
  mostlyOne: ({ uniform, integer }) => (uniform() < 0.9 ? 1 : integer(5)),
  withMissing: ({ uniform, integer }) => (uniform() < 0.3 ? Number.NaN : integer(12)),
  mostlyMissing: ({ uniform, integer }) => (uniform() < 0.9 ? Number.NaN : integer(3)),
  extreme: ({ integer }) =>
    [-Infinity, -(2 ** 127), -0, 0, 2 ** -149, 2 ** 127, Infinity, Number.NaN][integer(8)],
  category: ({ uniform, integer }) => (uniform() < 0.1 ? Number.NaN : integer(6)),
  manyCategories: ({ uniform }) => Math.floor(700 * uniform() ** 2),
};
const LEVEL_COUNTS = { category: 6, manyCategories: 700 };

export const COLUMN_KINDS = Object.keys(DRAWS);

/** A table as plain rows, with derivatives on a grid so coarse that their sums are exact. */
export function makeProblem(kinds, rowCount, seed, hasOneHessian = false) {
  const random = seeded(seed);
  const rows = Array.from({ length: rowCount }, () => kinds.map((kind) => DRAWS[kind](random)));
  const pairs = new Float64Array(2 * rowCount);
  rows.forEach((row, index) => {
    const signal = row.reduce(
      (sum, value, column) => sum + (Math.sin(value * (column + 1)) || 0),
      0,
    );
    pairs[2 * index] = Math.round((signal + random.normal()) * 2 ** 16) / 2 ** 16;
    pairs[2 * index + 1] = hasOneHessian ? 0.5 : (1 + random.integer(4096)) / 4096;
  });
  const columns = kinds.map((kind, column) => ({
    name: `x${column}`,
    type: LEVEL_COUNTS[kind] ? 'category' : 'number',
    levels: LEVEL_COUNTS[kind] && [...Array(LEVEL_COUNTS[kind]).keys()],
  }));
  return { rows, pairs, columns };
}

export const LAYOUTS = ['float64', 'float32', 'sparse', 'sparseWithZeros'];

export function toMatrix(rows, layout = 'float64') {
  const columnCount = rows[0].length;
  if (layout === 'float64') return matrix(Float64Array.from(rows.flat()), rows.length, columnCount);
  if (layout === 'float32') return matrix(Float32Array.from(rows.flat()), rows.length, columnCount);
  const parts = { rowStarts: [0], columnIndices: [], values: [], columnCount };
  for (const row of rows) {
    row.forEach((value, column) => {
      if (value === 0 && (layout === 'sparse' || column % 2 === 0)) return;
      parts.columnIndices.push(column);
      parts.values.push(value);
    });
    parts.rowStarts.push(parts.values.length);
  }
  return sparseMatrix(parts);
}

/** Grows one tree, and gives the leaves that growth wrote and those that routing finds. */
export function grow(problem, settings, { machine, layout, maxBins = 1000, sampled, linear } = {}) {
  return withKernel(machine, (kernel) => {
    const table = toMatrix(problem.rows, layout);
    const binned = runStepsSync(
      BinnedTables.create(kernel, problem.columns, [table, table], { maxBins, linear }),
    );
    const leaves = new Uint32Array(table.rowCount);
    const routed = new Uint32Array(table.rowCount);
    const [tree] = runStepsSync(binned.grow(problem.pairs, sampled, settings, [settings], leaves));
    runStepsSync(binned.route(1, tree, routed));
    return { tree, leaves, routed, regressors: binned.regressors };
  });
}
