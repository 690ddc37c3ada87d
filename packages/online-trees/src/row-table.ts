import type { RowTable } from '@coppice/linalg';
import type { FeatureVector } from './vector.js';

/** Vectors as a table for the solvers. Its columns are just the `features` that occur, ascending. */
export function tableOf(vectors: readonly FeatureVector[]): RowTable & { features: Int32Array } {
  const rowStarts = new Uint32Array(vectors.length + 1);
  const columnOf = new Int32Array(vectors.reduce((most, { width }) => Math.max(most, width), 0));
  const found: number[] = [];
  vectors.forEach(({ indices, count }, row) => {
    rowStarts[row + 1] = rowStarts[row] + count;
    for (let entry = 0; entry < count; entry++) {
      if (columnOf[indices[entry]] === 0) columnOf[indices[entry]] = found.push(indices[entry]);
    }
  });
  const features = Int32Array.from(found).sort();
  features.forEach((feature, column) => {
    columnOf[feature] = column;
  });
  const columnIndices = new Uint32Array(rowStarts[vectors.length]);
  const values = new Float64Array(columnIndices.length);
  const spread = new Float64Array(features.length);
  vectors.forEach((vector, row) => {
    const [start, end] = [rowStarts[row], rowStarts[row + 1]];
    let isAscending = true;
    for (let entry = start; entry < end; entry++) {
      columnIndices[entry] = columnOf[vector.indices[entry - start]];
      spread[columnIndices[entry]] = vector.values[entry - start];
      if (entry > start && columnIndices[entry] < columnIndices[entry - 1]) isAscending = false;
    }
    if (!isAscending) columnIndices.subarray(start, end).sort();
    for (let entry = start; entry < end; entry++) values[entry] = spread[columnIndices[entry]];
  });
  const shape = { rowCount: vectors.length, columnCount: features.length };
  return { ...shape, rowStarts, columnIndices, values, features };
}
