import { CoppiceError, type Steps } from '@coppice/core';
import type { HeldMatrix } from './held-matrix.js';
import { columnsPerCall, multiply } from './products.js';

/** The rows that are factored, or solved for, before the rest is brought up to date. */
const PANEL_ROWS = 256;
/** What reading an entry of a factor costs, in multiplications of a blocked product. */
const READING_WORK = 4;

function checkSystem(factor: HeldMatrix, length: number): void {
  if (factor.rowCount === length && factor.columnCount === length) return;
  throw new CoppiceError(
    'INVALID_DATA',
    `This needs a ${length} × ${length} matrix, but got ${factor.rowCount} × ${factor.columnCount}.`,
  );
}

/** The block on the diagonal that begins at `from`, and what lies to the right of it. */
function panelAt(matrix: HeldMatrix, from: number) {
  const to = Math.min(from + PANEL_ROWS, matrix.rowCount);
  const rows = matrix.rows(from, to);
  return { to, block: rows.columns(from, to), corner: rows.columns(to) };
}

function* solvePanel(block: HeldMatrix, columns: HeldMatrix): Steps {
  const workPerColumn = (block.rowCount * block.rowCount) / 2;
  const stripColumns = columnsPerCall(columns, workPerColumn);
  for (let from = 0; from < columns.columnCount; from += stripColumns) {
    const strip = columns.columns(from, from + stripColumns);
    const work = workPerColumn * strip.columnCount;
    yield* block.workspace.run(work, 'solveColumns', ...block.view, ...strip.view);
  }
}

/**
 * Overwrites the upper triangle of a symmetric matrix A with the R of RᵀR = A, and never reads the
 * lower one. Returns false, and leaves the matrix spoilt, if A is not positive definite.
 */
export function* factorize(matrix: HeldMatrix): Steps<boolean> {
  checkSystem(matrix, matrix.rowCount);
  for (let from = 0; from < matrix.rowCount; from += PANEL_ROWS) {
    const { to, block, corner } = panelAt(matrix, from);
    const results = yield* matrix.workspace.run(0, 'factor', ...block.view);
    if (!results?.[0][0]) return false;
    yield* solvePanel(block, corner);
    const into = matrix.rows(to).columns(to);
    yield* multiply(corner.transposed(), corner, { into, subtracts: true, upperOnly: true });
  }
  return true;
}

/** Overwrites each column b with the x of Rᵀx = b. It is made for many columns. */
export function* solveColumns(factor: HeldMatrix, columns: HeldMatrix): Steps {
  factor.workspace.checkOwned(columns);
  checkSystem(factor, columns.rowCount);
  for (let from = 0; from < factor.rowCount; from += PANEL_ROWS) {
    const { to, block, corner } = panelAt(factor, from);
    const solved = columns.rows(from, to);
    yield* solvePanel(block, solved);
    yield* multiply(corner.transposed(), solved, { into: columns.rows(to), subtracts: true });
  }
}

/** Overwrites each row b with the x of Rx = b, or of Rᵀx = b. It is made for a few rows. */
export function* solveVectors(
  factor: HeldMatrix,
  vectors: HeldMatrix,
  { transposed = false } = {},
): Steps {
  const { workspace, rowCount: size } = factor;
  workspace.checkOwned(vectors);
  checkSystem(factor, vectors.columnCount);
  const workPerVector = (READING_WORK * size * size) / 2;
  const batch = Math.ceil(workspace.workPerCall / (workPerVector || 1));
  for (let from = 0; from < vectors.rowCount; from += batch) {
    const some = vectors.rows(from, from + batch);
    const args = [...factor.view, ...some.view, Number(transposed)];
    yield* workspace.run(workPerVector * some.rowCount, 'solveVectors', ...args);
  }
}
