// The bins of the histogram form. Thresholds are chosen among the shifted values of a column, and a
// bin ends wherever a value's side of one of them changes, shifted or not. One histogram then has
// the exact sure, natural and possible sums of every threshold.

import { CoppiceError, describeValue } from '@coppice/core';
import { firstWhere } from '../doubles.js';
import { WHOLE_EXTENT } from '../splits/cell.js';
import { countRanks, type ThreatenedColumn } from '../splits/columns.js';
import { Cuts, Sweep } from '../splits/cuts.js';
import type { SplitLimits } from '../splits/finder.js';
import type { Reach } from '../threat/reach.js';

/** With the empty first slot and that of missing values, slots are 16-bit numbers. */
const MOST_BINS = 65534;
/** Thresholds are chosen among those of this many times as many values. */
const VALUES_PER_THRESHOLD = 8;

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
  const cuts = new Cuts(thresholds.length);
  thresholds.forEach((threshold, cut) => {
    cuts.add(slotOfEnd(ends[3 * cut]), slotOfEnd(ends[3 * cut + 1]), slotOfEnd(ends[3 * cut + 2]));
    cuts.thresholds[cut] = threshold;
  });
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

export function binColumn(
  column: ThreatenedColumn,
  rowCount: number,
  options: GridOptions,
): GridColumn {
  const { feature, levelCount, reach, rows, ranks, zeroRank } = column;
  const starts = countRanks(column, rowCount);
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
