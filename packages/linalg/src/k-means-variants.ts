// Two ways to k-means centres that take no Lloyd iterations.

import { type Steps, uniformAt } from '@coppice/core';
import { drawIndex } from './k-means.js';
import { addRow, dotRow, dotRows, overRows, type RowTable } from './row-table.js';
import { dot } from './vectors.js';

/**
 * k-means# of Ailon, Jaiswal and Monteleoni: in each of `rounds`, `draws` rows are drawn by their
 * squared distance from the centres of earlier rounds. With too few distinct rows, some repeat.
 */
export function* oversampleCentres(
  table: RowTable,
  rowWeights: Float64Array,
  settings: { readonly rounds: number; readonly draws: number; readonly seed: number },
): Steps<Float64Array> {
  const { rounds, draws, seed } = settings;
  const { rowCount, columnCount } = table;
  const centres = new Float64Array(rounds * draws * columnCount);
  const norms = new Float64Array(rowCount).map((_, row) => dotRows(table, row, table, row));
  const nearest = new Float64Array(rowCount).fill(Infinity);
  for (let round = 0; round < rounds; round++) {
    const chances = round === 0 ? rowWeights : nearest.map((least, row) => least * rowWeights[row]);
    for (let centre = round * draws; centre < (round + 1) * draws; centre++) {
      const drawn = drawIndex(chances, uniformAt(seed, centre));
      const source = drawn < 0 ? drawIndex(rowWeights, 0) : drawn;
      const offset = centre * columnCount;
      addRow(table, source, 1, centres, offset);
      yield* overRows(table, (from, to) => {
        for (let row = from; row < to; row++) {
          const distance = norms[row] + norms[source] - 2 * dotRow(table, row, centres, offset);
          nearest[row] = Math.min(nearest[row], Math.max(distance, 0));
        }
      });
    }
  }
  return centres;
}

/**
 * MacQueen's k-means: the first `count` rows are the centres, and each later row moves the nearest
 * one to the mean of its rows so far. With too few rows, some centres repeat.
 */
export function* sequentialKMeans(table: RowTable, count: number): Steps<Float64Array> {
  const { rowCount, columnCount } = table;
  const centres = new Float64Array(count * columnCount);
  const views = Array.from({ length: count }, (_, centre) => {
    addRow(table, centre % rowCount, 1, centres, centre * columnCount);
    return centres.subarray(centre * columnCount, (centre + 1) * columnCount);
  });
  const norms = Float64Array.from(views, (view) => dot(view, view));
  const sizes = new Float64Array(count).fill(1);
  const absorb = (row: number) => {
    let best = 0;
    let least = Infinity;
    for (let centre = 0; centre < count; centre++) {
      const distance = norms[centre] - 2 * dotRow(table, row, views[centre]);
      if (distance < least) best = centre;
      least = Math.min(least, distance);
    }
    const view = views[best];
    const share = 1 / ++sizes[best];
    for (let column = 0; column < columnCount; column++) view[column] *= 1 - share;
    addRow(table, row, share, view);
    norms[best] = dot(view, view);
  };
  const absorbRange = (from: number, to: number) => {
    for (let row = Math.max(from, count); row < to; row++) absorb(row);
  };
  yield* overRows(table, absorbRange, count);
  return centres;
}
