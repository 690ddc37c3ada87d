import type { Steps } from '@coppice/core';
import type { RowPass } from '../linear-classifiers.js';
import { addRow, type RowTable } from '../row-table.js';
import type { HeldMatrix } from './held-matrix.js';
import { multiply } from './products.js';
import type { Workspace } from './workspace.js';

/** The products of one band: few enough to stay in the cache, and to be visited without a pause. */
const BAND_ENTRIES = 131072;

function* holdRows(workspace: Workspace, table: RowTable): Steps<HeldMatrix> {
  const { rowCount, columnCount } = table;
  const held = yield* workspace.zeros(rowCount, columnCount);
  const bandRows = Math.ceil(BAND_ENTRIES / columnCount);
  for (let from = 0; from < rowCount; from += bandRows) {
    const band = held.rows(from, from + bandRows);
    const values = new Float64Array(band.rowCount * columnCount);
    for (let at = 0; at < band.rowCount; at++)
      addRow(table, from + at, 1, values, at * columnCount);
    yield* band.write(values);
  }
  return held;
}

function clear(held: HeldMatrix): Steps {
  return held.forBands((band, work) => held.workspace.run(work, 'clear', ...band.view));
}

/** Runs `work` with a `RowPass` of `width` outputs that multiplies a dense copy of the table. */
export function* withDenseRowPass<Result>(
  workspace: Workspace,
  table: RowTable,
  width: number,
  work: (pass: RowPass) => Steps<Result>,
): Steps<Result> {
  const { rowCount, columnCount } = table;
  const bandRows = Math.min(Math.ceil(BAND_ENTRIES / width), rowCount);
  const rows = yield* holdRows(workspace, table);
  const heldWeights = yield* workspace.zeros(columnCount, width);
  const heldGradient = yield* workspace.zeros(columnCount, width);
  const heldProducts = yield* workspace.zeros(bandRows, width);
  const products = new Float64Array(bandRows * width);
  const result = yield* work(function* (weights, gradient, toSlopes) {
    yield* heldWeights.write(weights);
    yield* clear(heldGradient);
    for (let from = 0; from < rowCount; from += bandRows) {
      const band = rows.rows(from, from + bandRows);
      const into = heldProducts.rows(0, band.rowCount);
      const values = products.subarray(0, band.rowCount * width);
      yield* clear(into);
      yield* multiply(band, heldWeights, { into });
      workspace.call('read', ...into.view, values);
      toSlopes(values, from, from + band.rowCount);
      yield* into.write(values);
      yield* multiply(band.transposed(), into, { into: heldGradient });
    }
    gradient.set(yield* heldGradient.read());
  });
  for (const held of [rows, heldWeights, heldGradient, heldProducts]) held.release();
  return result;
}
