import { type Steps, sumOf, uniformAt } from '@coppice/core';
import {
  addRow,
  dotRow,
  dotRows,
  type LinearFunction,
  multiplyRows,
  overRows,
  type RowTable,
} from './row-table.js';
import { dot } from './vectors.js';

/** An index drawn in proportion to `chances`, or −1 if all are 0. */
export function drawIndex(chances: Float64Array, uniform: number): number {
  let remaining = uniform * sumOf(chances);
  let drawn = -1;
  for (let index = 0; index < chances.length && remaining >= 0; index++) {
    if (chances[index] > 0) drawn = index;
    remaining -= chances[index];
  }
  return drawn;
}

/**
 * The k-means++ start of Arthur and Vassilvitskii: `count` centres, row-major. Where there are too
 * few distinct rows, the rest repeat the first.
 */
export function* seedCentres(
  table: RowTable,
  rowWeights: Float64Array,
  count: number,
  seed: number,
): Steps<Float64Array> {
  const { rowCount, columnCount } = table;
  const centres = new Float64Array(count * columnCount);
  const norms = new Float64Array(rowCount);
  yield* overRows(table, (from, to) => {
    for (let row = from; row < to; row++) norms[row] = dotRows(table, row, table, row);
  });
  const first = drawIndex(rowWeights, uniformAt(seed, 0));
  const chances = new Float64Array(rowCount).fill(Infinity);
  for (let centre = 0; centre < count; centre++) {
    const drawn = centre === 0 ? first : drawIndex(chances, uniformAt(seed, centre));
    const source = drawn < 0 ? first : drawn;
    const offset = centre * columnCount;
    addRow(table, source, 1, centres, offset);
    if (centre === count - 1) break;
    yield* overRows(table, (from, to) => {
      for (let row = from; row < to; row++) {
        const distance = norms[row] + norms[source] - 2 * dotRow(table, row, centres, offset);
        chances[row] = Math.min(chances[row], rowWeights[row] * Math.max(distance, 0));
      }
    });
  }
  return centres;
}

/** For each row, the nearest of `count` row-major centres; the first of them on a tie. */
export function* nearestCentres(
  table: RowTable,
  centres: Float64Array,
  count: number,
): Steps<Uint32Array> {
  const { rowCount, columnCount } = table;
  const nearest = new Uint32Array(rowCount);
  const least = new Float64Array(rowCount).fill(Infinity);
  const products = new Float64Array(rowCount);
  for (let centre = 0; centre < count; centre++) {
    const vector = centres.subarray(centre * columnCount, (centre + 1) * columnCount);
    const norm = dot(vector, vector);
    yield* overRows(table, (from, to) => {
      multiplyRows(table, vector, products, from, to);
      for (let row = from; row < to; row++) {
        const distance = norm - 2 * products[row];
        if (distance >= least[row]) continue;
        least[row] = distance;
        nearest[row] = centre;
      }
    });
  }
  return nearest;
}

/** The result of `kMeans`. */
export interface Clustering {
  /** Row-major means. A cluster that lost all its rows keeps its last one. */
  readonly centres: Float64Array;
  /** The weight of each cluster's rows. */
  readonly sizes: Float64Array;
  /** The cluster of each row. */
  readonly clusters: Uint32Array;
}

function* moveCentres(table: RowTable, rowWeights: Float64Array, clustering: Clustering): Steps {
  const { centres, sizes, clusters } = clustering;
  const { columnCount } = table;
  sizes.fill(0);
  for (let row = 0; row < clusters.length; row++) sizes[clusters[row]] += rowWeights[row];
  for (let centre = 0; centre < sizes.length; centre++) {
    if (sizes[centre] > 0) centres.fill(0, centre * columnCount, (centre + 1) * columnCount);
    yield;
  }
  yield* overRows(table, (from, to) => {
    for (let row = from; row < to; row++) {
      const share = rowWeights[row] / (sizes[clusters[row]] || 1);
      addRow(table, row, share, centres, clusters[row] * columnCount);
    }
  });
}

/** Lloyd's algorithm on weighted rows, from a k-means++ start. */
export function* kMeans(
  table: RowTable,
  rowWeights: Float64Array,
  settings: { readonly count: number; readonly seed: number; readonly iterations: number },
): Steps<Clustering> {
  const { count, seed, iterations } = settings;
  const centres = yield* seedCentres(table, rowWeights, count, seed);
  return yield* lloydFrom(table, rowWeights, centres, count, iterations);
}

/** Lloyd's algorithm on weighted rows, from `count` row-major centres, which it moves in place. */
export function* lloydFrom(
  table: RowTable,
  rowWeights: Float64Array,
  centres: Float64Array,
  count: number,
  iterations: number,
): Steps<Clustering> {
  const sizes = new Float64Array(count);
  let clusters = yield* nearestCentres(table, centres, count);
  for (let iteration = 1; ; iteration++) {
    yield* moveCentres(table, rowWeights, { centres, sizes, clusters });
    if (iteration >= iterations) break;
    const next = yield* nearestCentres(table, centres, count);
    if (next.every((cluster, row) => cluster === clusters[row])) break;
    clusters = next;
  }
  return { centres, sizes, clusters };
}

/** The function that is at least 0 where the second mean is at least as near as the first. */
function bisector(sums: Float64Array, sizes: Float64Array, weights: Float64Array): LinearFunction {
  let bias = 0;
  for (let column = 0; column < weights.length; column++) {
    const first = sums[column] / sizes[0];
    const second = sums[weights.length + column] / sizes[1];
    weights[column] = second - first;
    bias -= (weights[column] * (first + second)) / 2;
  }
  return { weights, bias };
}

/**
 * Lloyd's algorithm for two clusters, at one inner product a row. It starts from `sides`, 0 or 1
 * for each row, and leaves 1 there where the returned bisector of the means is at least 0.
 * Undefined if a side is or becomes empty.
 */
export function* twoMeans(
  table: RowTable,
  rowWeights: Float64Array,
  sides: Uint8Array,
  iterations: number,
): Steps<LinearFunction | undefined> {
  const { rowCount, columnCount } = table;
  const sums = new Float64Array(2 * columnCount);
  const sizes = new Float64Array(2);
  const count = (row: number, sign: number) => {
    addRow(table, row, sign * rowWeights[row], sums, sides[row] * columnCount);
    sizes[sides[row]] += sign * rowWeights[row];
  };
  yield* overRows(table, (from, to) => {
    for (let row = from; row < to; row++) count(row, 1);
  });
  const weights = new Float64Array(columnCount);
  const products = new Float64Array(rowCount);
  const isDivided = () => sides.includes(0) && sides.includes(1) && sizes[0] > 0 && sizes[1] > 0;
  for (let iteration = 1; isDivided(); iteration++) {
    const plane = bisector(sums, sizes, weights);
    let hasMoved = false;
    yield* overRows(table, (from, to) => {
      multiplyRows(table, weights, products, from, to);
      for (let row = from; row < to; row++) {
        if (Number(products[row] + plane.bias >= 0) === sides[row]) continue;
        count(row, -1);
        sides[row] ^= 1;
        count(row, 1);
        hasMoved = true;
      }
    });
    if (!hasMoved || (iteration >= iterations && isDivided())) return plane;
  }
  return undefined;
}
