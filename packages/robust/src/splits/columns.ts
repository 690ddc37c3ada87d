import { type Dataset, type Steps, uniformAt } from '@coppice/core';
import { Entries, rankCells } from '@coppice/tree-learners';
import { firstWhere } from '../doubles.js';
import type { ThreatOptions } from '../threat/options.js';
import type { Reach } from '../threat/reach.js';
import { type SettledThreat, type Spread, settleThreat, span } from '../threat/settle.js';
import { visitColumns } from './cells.js';

const TAIL_SHARE = 0.05;
const FEW_VALUES = 512;

/** One column, with each cell replaced by its rank among the distinct values. */
export interface Ranks {
  readonly feature: number;
  /** For categories: how many levels the schema has. */
  readonly levelCount: number | undefined;
  /** The value of each rank: ascending, always with 0 among them, and then NaN. */
  readonly values: Float64Array;
  readonly zeroRank: number;
  /** The rows that are not 0, ascending. When absent, `ranks` has all rows. */
  readonly rows: Uint32Array | undefined;
  readonly ranks: Uint32Array;
  /** Fewer than the table has, if only a sample was ranked. */
  readonly rowCount: number;
}

/** A ranked column, and how an adversary can change it. */
export interface ThreatenedColumn extends Ranks {
  readonly reach: Reach;
}

/** Where a row is in a column's list, or -1. */
export function placeOfRow(rows: Uint32Array, row: number): number {
  let low = 0;
  let high = rows.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (rows[middle] < row) low = middle + 1;
    else high = middle;
  }
  return low < rows.length && rows[low] === row ? low : -1;
}

export function valueAt({ values, ranks, rows, zeroRank }: Ranks, row: number): number {
  const place = rows ? placeOfRow(rows, row) : row;
  return values[place < 0 ? zeroRank : ranks[place]];
}

/** For each rank, how many rows have a lower one. The last entry is the row count. */
export function countRanks({ values, ranks, zeroRank, rowCount }: Ranks): Uint32Array {
  const starts = new Uint32Array(values.length + 1);
  for (let cell = 0; cell < ranks.length; cell++) starts[ranks[cell] + 1]++;
  starts[zeroRank + 1] += rowCount - ranks.length;
  for (let rank = 0; rank < values.length; rank++) starts[rank + 1] += starts[rank];
  return starts;
}

function spreadOf(column: Ranks): Spread {
  const { values } = column;
  const starts = countRanks(column);
  const first = starts[values[0] === -Infinity ? 1 : 0];
  const end = starts[values.length - (values[values.length - 2] === Infinity ? 2 : 1)];
  if (end <= first) return { range: 0, middleSpan: 0 };
  const sorted = (place: number) =>
    values[firstWhere(0, values.length, (rank) => starts[rank + 1] > place)];
  const tail = Math.floor(TAIL_SHARE * (end - first));
  return {
    range: span(sorted(first), sorted(end - 1)),
    middleSpan: span(sorted(first + tail), sorted(end - 1 - tail)),
  };
}

/** Cells from evenly spread stretches, and the least and greatest finite one. */
function sampleCells(cells: Float64Array, count: number): Float64Array {
  const sample = new Float64Array(count);
  for (let index = 2; index < count; index++) {
    const place = (index - 2 + uniformAt(0, index)) / (count - 2);
    sample[index] = cells[Math.floor(place * cells.length)];
  }
  let least = Infinity;
  let greatest = -Infinity;
  for (let row = 0; row < cells.length; row++) {
    if (cells[row] < least && cells[row] > -Infinity) least = cells[row];
    if (cells[row] > greatest && cells[row] < Infinity) greatest = cells[row];
  }
  sample.set([least, greatest]);
  return sample;
}

function* rankColumns(data: Dataset, mostRanked: number): Steps<Ranks[]> {
  const entries = new Entries(data.rowCount);
  const columns: Ranks[] = [];
  function* rank(feature: number, cells: Float64Array, rowCount: number, rows?: Uint32Array) {
    const levelCount = data.schema.features[feature].levels?.length;
    const ranks = new Uint32Array(cells.length);
    const { values, zeroRank } = yield* rankCells(cells, ranks, entries);
    yield;
    return { feature, levelCount, values, zeroRank, rows, ranks, rowCount };
  }
  yield* visitColumns(data, function* (feature, cells, rows) {
    const isLong = !rows && !data.schema.features[feature].levels && cells.length > mostRanked;
    const sample = isLong && (yield* rank(feature, sampleCells(cells, mostRanked), mostRanked));
    // A column of few values is quick to rank whole, and then needs no more bins than it has values.
    const isVaried = sample && sample.values.length > FEW_VALUES;
    columns.push(isVaried ? sample : yield* rank(feature, cells, data.rowCount, rows));
  });
  return columns;
}

/** A training table under a threat. It leaves out the columns that are all 0. */
export interface ThreatenedTable {
  readonly rowCount: number;
  readonly columns: readonly ThreatenedColumn[];
  readonly threat: SettledThreat;
}

/** Of a numeric column with more than `mostRanked` cells to rank, only a sample is ranked. */
export function* threatenTable(
  data: Dataset,
  options: ThreatOptions,
  mostRanked = Infinity,
): Steps<ThreatenedTable> {
  const { rowCount, schema } = data;
  const ranked = yield* rankColumns(data, mostRanked);
  const spreads: Spread[] = [];
  for (const column of ranked) {
    spreads.push(spreadOf(column));
    yield;
  }
  const threat = settleThreat(options, schema.features, spreads);
  const columns = ranked
    .filter(({ ranks }) => ranks.length > 0)
    .map((column) => ({ ...column, reach: threat.reaches[column.feature] }));
  return { rowCount, columns, threat };
}
