import { type ColumnSchema, uniformAt } from '@coppice/core';
import { type Basis, curveBasis, evenlySpaced, levelBasis, shareOfWay } from '../basis.js';
import { type ColumnOptions, knotCount } from '../options.js';

const SAMPLE_SIZE = 2048;
/** A column has long tails if the middle 80% of its rows span less than this share of its range. */
const LONG_TAILS_BELOW = 0.25;

/** Finite values from all over the column, in ascending order, with both extremes among them. */
function sortedSample(cells: Float64Array): Float64Array {
  let least = Number.POSITIVE_INFINITY;
  let most = Number.NEGATIVE_INFINITY;
  let finiteCount = 0;
  for (let row = 0; row < cells.length; row++) {
    if (!Number.isFinite(cells[row])) continue;
    if (cells[row] < least) least = cells[row];
    if (cells[row] > most) most = cells[row];
    cells[finiteCount++] = cells[row];
  }
  if (finiteCount <= SAMPLE_SIZE) return cells.slice(0, finiteCount).sort();
  const stride = finiteCount / SAMPLE_SIZE;
  const sample = new Float64Array(SAMPLE_SIZE).map(
    (_, index) => cells[Math.floor((index + uniformAt(0, index)) * stride)],
  );
  sample.set([least, most]);
  return sample.sort();
}

function hasLongTails(sorted: Float64Array): boolean {
  const last = sorted.length - 1;
  const placeOf = (level: number) =>
    shareOfWay(sorted[0], sorted[last], sorted[Math.round(level * last)]);
  return placeOf(0.9) - placeOf(0.1) < LONG_TAILS_BELOW;
}

function chooseKnots(cells: Float64Array, options: ColumnOptions): Float64Array {
  const sorted = sortedSample(cells);
  if (sorted.length === 0) return new Float64Array(2);
  const distinct = sorted.filter((value, index) => value !== sorted[index - 1]);
  const last = distinct.length - 1;
  const count = Math.max(Math.min(knotCount(options, cells.length) + 2, distinct.length), 2);
  const spacing = options.spacing ?? (hasLongTails(sorted) ? 'quantile' : 'equal');
  if (spacing === 'equal') return evenlySpaced(distinct[0], distinct[last], count);
  // Quantiles of the distinct values, so that a very common value does not take all the knots.
  return evenlySpaced(0, last, count).map((rank) => distinct[Math.round(rank)]);
}

/** A slot for each of the commonest levels, and one for the rest. */
function chooseSlots(cells: Float64Array, levelCount: number, maxLevels: number): Uint16Array {
  const counts = new Uint32Array(levelCount);
  for (const level of cells) {
    if (!Number.isNaN(level)) counts[level]++;
  }
  if (levelCount <= maxLevels) return Uint16Array.from(counts.keys());
  // Levels that tie with the first one left out are left out too, so their names do not matter.
  const tooFew = counts.slice().sort()[levelCount - maxLevels - 1];
  const sharedSlot = counts.filter((count) => count > tooFew).length;
  let next = 0;
  return Uint16Array.from(counts, (count) => (count > tooFew ? next++ : sharedSlot));
}

/** The basis of a column, from its training cells, which it overwrites. */
export function chooseBasis(
  { levels }: ColumnSchema,
  cells: Float64Array,
  options: ColumnOptions,
): Basis {
  if (levels) return levelBasis(chooseSlots(cells, levels.length, options.maxLevels));
  return curveBasis(chooseKnots(cells, options));
}
