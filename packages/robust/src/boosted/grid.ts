// The bins of the histogram form. Thresholds are chosen among the shifted values of a column, and a
// bin ends wherever a value's side of one of them changes, shifted or not. One histogram then has
// the exact sure, natural and possible sums of every threshold.

import { CoppiceError, describeValue, inBlocks, type Steps } from '@coppice/core';
import { between, firstWhere } from '../doubles.js';
import { WHOLE_EXTENT } from '../splits/cell.js';
import { countRanks, type ThreatenedColumn } from '../splits/columns.js';
import { Cuts, Sweep } from '../splits/cuts.js';
import type { SplitLimits } from '../splits/finder.js';
import type { Reach } from '../threat/reach.js';

/** With the empty first slot and that of missing values, slots are 16-bit numbers. */
const MOST_BINS = 65534;
/** Thresholds are chosen among those of this many times as many values. */
const VALUES_PER_THRESHOLD = 8;

/** How many of a column's cells its thresholds are chosen from, for each of them. */
export const SAMPLED_PER_BIN = 32;

/** One binned column. Bin b is slot b + 1, and missing values have the slot after the last. */
export interface GridColumn {
  readonly feature: number;
  readonly levelCount: number | undefined;
  readonly reach: Reach;
  /** By bin, one of its values. */
  readonly values: Float64Array;
  /** By row. */
  readonly slots: Uint16Array;
  /** Only for numbers. */
  readonly cuts: Cuts | undefined;
}

export interface GridOptions extends SplitLimits {
  readonly maxBins: number;
}

/** At most `limit` of the items, spread evenly by weight. A heavy item counts as one share. */
function spreadPicks(count: number, limit: number, weightOf: (item: number) => number): number[] {
  if (count <= limit) return Array.from({ length: count }, (_, item) => item);
  let total = 0;
  for (let item = 0; item < count; item++) total += weightOf(item);
  const cap = total / limit;
  let capped = 0;
  for (let item = 0; item < count; item++) capped += Math.min(weightOf(item), cap);
  const stride = capped / limit;
  const picks: number[] = [];
  for (let item = 0, passed = stride / 2; item < count && picks.length < limit; item++) {
    passed += Math.min(weightOf(item), cap);
    if (passed < stride) continue;
    picks.push(item);
    passed %= stride;
  }
  return picks;
}

function chooseThresholds({ values, reach }: ThreatenedColumn, starts: Uint32Array, limit: number) {
  const rowsOf = (rank: number) => starts[rank + 1] - starts[rank];
  const picked = spreadPicks(values.length - 1, VALUES_PER_THRESHOLD * limit, rowsOf);
  const ranks = picked.filter((rank) => rowsOf(rank) > 0);
  const kept = Float64Array.from(ranks, (rank) => values[rank]);
  const cuts = new Sweep(kept.length).list(kept, kept.length, reach, WHOLE_EXTENT);
  const rowsIn = (slot: number) => (slot === 0 ? 0 : starts[ranks[slot - 1] + 1]);
  const passed = (cut: number) =>
    cut < 0 ? 0 : rowsIn(cuts.sure[cut]) + rowsIn(cuts.natural[cut]) + rowsIn(cuts.possible[cut]);
  // The others have no rows on one side.
  const first = firstWhere(0, cuts.count, (cut) => cuts.natural[cut] > 0);
  const end = firstWhere(first, cuts.count, (cut) => cuts.natural[cut] === kept.length);
  const weightOf = (item: number) => passed(first + item) - passed(first + item - 1);
  return spreadPicks(end - first, limit, weightOf).map((item) => cuts.thresholds[first + item]);
}

/** `ends` has three entries for each threshold: where its sure, natural and possible values end. */
function listCuts(thresholds: number[], ends: number[], slotOfEnd: (end: number) => number): Cuts {
  const cuts = new Cuts(thresholds.length);
  thresholds.forEach((threshold, cut) => {
    cuts.add(slotOfEnd(ends[3 * cut]), slotOfEnd(ends[3 * cut + 1]), slotOfEnd(ends[3 * cut + 2]));
    cuts.thresholds[cut] = threshold;
  });
  return cuts;
}

function binNumbers(column: ThreatenedColumn, starts: Uint32Array, maxBins: number) {
  const { values, reach } = column;
  const rankCount = values.length - 1;
  const thresholds = [...chooseThresholds(column, starts, maxBins - 1), Infinity];
  const ends = thresholds.flatMap((threshold) => [
    firstWhere(0, rankCount, (rank) => reach.upper(values[rank]) > threshold),
    firstWhere(0, rankCount, (rank) => values[rank] > threshold),
    firstWhere(0, rankCount, (rank) => reach.lower(values[rank]) > threshold),
  ]);
  const edges = Uint32Array.from(new Set([0, ...ends])).sort();
  const slotOfEnd = (end: number) => firstWhere(0, edges.length, (slot) => edges[slot] >= end);
  const cuts = listCuts(thresholds, ends, slotOfEnd);
  const slotOfRank = new Uint16Array(values.length).fill(edges.length);
  for (let slot = 1; slot < edges.length; slot++)
    slotOfRank.fill(slot, edges[slot - 1], edges[slot]);
  return {
    slotOfRank,
    cuts,
    values: Float64Array.from(edges.subarray(0, -1), (rank) => values[rank]),
  };
}

/** Levels that no node could set apart share the slot of missing values. */
function binLevels(
  { values, reach, feature }: ThreatenedColumn,
  starts: Uint32Array,
  fewest: number,
) {
  const ranks: number[] = [];
  for (let rank = 0; rank < values.length - 1; rank++) {
    if (starts[rank + 1] - starts[rank] >= (reach.changesLevels ? 1 : fewest)) ranks.push(rank);
  }
  if (ranks.length > MOST_BINS) {
    throw new CoppiceError(
      'UNSUPPORTED',
      `Feature ${describeValue(feature)} has ${ranks.length} frequent levels, and the histogram ` +
        `form takes ${MOST_BINS}. Leave it out, or set "form" to "exact".`,
    );
  }
  const slotOfRank = new Uint16Array(values.length).fill(ranks.length + 1);
  ranks.forEach((rank, bin) => {
    slotOfRank[rank] = bin + 1;
  });
  return { slotOfRank, cuts: undefined, values: Float64Array.from(ranks, (rank) => values[rank]) };
}

/** The greatest number that `shift` takes to no more than a threshold, or NaN. It is near `guess`. */
function lastWithin(shift: (value: number) => number, threshold: number, guess: number): number {
  const isWithin = (value: number) => shift(value) <= threshold;
  if (isWithin(Number.MAX_VALUE)) return isWithin(Infinity) ? Infinity : Number.MAX_VALUE;
  if (!isWithin(-Number.MAX_VALUE)) return isWithin(-Infinity) ? -Infinity : Number.NaN;
  const margin = 2 * Number.EPSILON * (Math.abs(guess) + Math.abs(threshold));
  const isNear = Number.isFinite(margin) && isWithin(guess - margin) && !isWithin(guess + margin);
  let low = isNear ? guess - margin : -Number.MAX_VALUE;
  let high = isNear ? guess + margin : Number.MAX_VALUE;
  for (let middle = between(low, high); middle > low; middle = between(low, high)) {
    if (isWithin(middle)) low = middle;
    else high = middle;
  }
  return low;
}

/** `edges` ascend, and are padded with Infinity to a power of two. */
function findSlots(edges: Float64Array, cells: Float64Array, slots: Uint16Array, missing: number) {
  const { length } = cells;
  slots.fill(0);
  // One step of every cell's binary search at a time, so that no step waits for the one before it.
  for (let step = edges.length >> 1; step > 0; step >>= 1) {
    for (let row = 0; row < length; row++) {
      const slot = slots[row];
      slots[row] = slot + step * +(edges[slot + step - 1] < cells[row]);
    }
  }
  for (let row = 0; row < length; row++) {
    slots[row] = Number.isNaN(cells[row]) ? missing : slots[row] + 1;
  }
}

/** Bins all the `cells` of a column of which a sample was ranked. */
export function* binSampled(
  column: ThreatenedColumn,
  cells: Float64Array,
  { maxBins }: GridOptions,
): Steps<GridColumn> {
  const { feature, reach } = column;
  const thresholds = [...chooseThresholds(column, countRanks(column), maxBins - 1), Infinity];
  const ends = thresholds.flatMap((threshold) => [
    lastWithin((value) => reach.upper(value), threshold, threshold - reach.up),
    threshold,
    lastWithin((value) => reach.lower(value), threshold, threshold + reach.down),
  ]);
  const values = Float64Array.from(new Set(ends.filter((end) => !Number.isNaN(end)))).sort();
  const cuts = listCuts(thresholds, ends, (end) =>
    firstWhere(0, values.length, (bin) => !(values[bin] <= end)),
  );
  const edges = new Float64Array(1 << (32 - Math.clz32(values.length))).fill(Infinity);
  edges.set(values);
  const slots = new Uint16Array(cells.length);
  const visit = (from: number, to: number) =>
    findSlots(edges, cells.subarray(from, to), slots.subarray(from, to), values.length + 1);
  yield* inBlocks(cells.length, visit, 8);
  return { feature, levelCount: undefined, reach, values, slots, cuts };
}

/** Bins a column all of whose cells were ranked. */
export function binRanked(column: ThreatenedColumn, options: GridOptions): GridColumn {
  const { feature, levelCount, reach, rows, ranks, zeroRank, rowCount } = column;
  const starts = countRanks(column);
  const { slotOfRank, cuts, values } =
    levelCount === undefined
      ? binNumbers(column, starts, options.maxBins)
      : binLevels(column, starts, Math.min(options.minCategoryRows, options.minLeafRows));
  const slots = new Uint16Array(rowCount).fill(slotOfRank[zeroRank]);
  for (let cell = 0; cell < ranks.length; cell++) {
    slots[rows ? rows[cell] : cell] = slotOfRank[ranks[cell]];
  }
  return { feature, levelCount, reach, values, slots, cuts };
}
