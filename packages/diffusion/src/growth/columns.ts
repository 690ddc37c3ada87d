// The inputs that all copies of a row share, binned once for all steps.

import type { ColumnSchema, Steps } from '@coppice/core';
import { Entries, rankCells } from '@coppice/tree-learners';

/** With the bin for missing values, a column's bins then fit a byte. */
export const MOST_BINS = 255;

/** One binned column. Its last bin, number `valueBinCount`, holds the missing values. */
export interface BinnedColumn {
  readonly bins: Uint8Array;
  readonly valueBinCount: number;
  /** For numbers: the upper end of each bin. */
  readonly cuts?: Float64Array;
  /** For categories: the level of each bin. Rarer levels are binned as missing. */
  readonly levels?: readonly number[];
  readonly levelCount?: number;
}

/** A cut that `lower` is at most, and `upper` is above. */
function cutBetween(lower: number, upper: number): number {
  const middle = lower / 2 + upper / 2;
  return middle >= lower && middle < upper ? middle : lower;
}

function* binNumbers(cells: Float64Array): Steps<BinnedColumn> {
  const ranks = new Uint32Array(cells.length);
  const { values } = yield* rankCells(cells, ranks, new Entries(cells.length));
  const counts = new Uint32Array(values.length);
  for (const rank of ranks) counts[rank]++;
  const missingRank = values.length - 1;
  const present = Array.from(counts.keys()).filter((rank) => counts[rank] && rank < missingRank);
  const binOfRank = new Uint8Array(values.length);
  const cuts: number[] = [];
  let rowsLeft = cells.length - counts[missingRank];
  let rowsInBin = 0;
  present.forEach((rank, index) => {
    binOfRank[rank] = cuts.length;
    rowsInBin += counts[rank];
    const binsLeft = MOST_BINS - cuts.length;
    const valuesLeft = present.length - index;
    if (valuesLeft === 1 || (valuesLeft > binsLeft && rowsInBin * binsLeft < rowsLeft)) return;
    cuts.push(cutBetween(values[rank], values[present[index + 1]]));
    rowsLeft -= rowsInBin;
    rowsInBin = 0;
  });
  binOfRank[missingRank] = cuts.push(Number.POSITIVE_INFINITY);
  const bins = Uint8Array.from(ranks, (rank) => binOfRank[rank]);
  return { bins, valueBinCount: cuts.length, cuts: Float64Array.from(cuts) };
}

/** A level of fewer rows is more like an identifier than a group. */
const FEWEST_LEVEL_ROWS = 5;

function binLevels(cells: Float64Array, levelCount: number): BinnedColumn {
  const counts = new Uint32Array(levelCount);
  for (const level of cells) if (!Number.isNaN(level)) counts[level]++;
  const levels = Array.from(counts.keys())
    .filter((level) => counts[level] >= FEWEST_LEVEL_ROWS)
    .sort((first, second) => counts[second] - counts[first])
    .slice(0, MOST_BINS);
  const binOfLevel = new Map(levels.map((level, bin) => [level, bin]));
  const bins = Uint8Array.from(cells, (level) => binOfLevel.get(level) ?? levels.length);
  return { bins, valueBinCount: levels.length, levels, levelCount };
}

/** Bins one column of the training rows. */
export function* binColumn(
  cells: Float64Array,
  { levels }: Pick<ColumnSchema, 'levels'> = {},
): Steps<BinnedColumn> {
  yield;
  return levels ? binLevels(cells, levels.length) : yield* binNumbers(cells);
}
