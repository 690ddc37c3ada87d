import { type Dataset, inBlocks, type SparseMatrix, type Steps } from '@coppice/core';
import { Entries, rankCells } from '@coppice/tree-learners';
import { firstWhere } from '../doubles.js';
import type { ThreatOptions } from '../threat/options.js';
import type { Reach } from '../threat/reach.js';
import { type SettledThreat, type Spread, settleThreat, span } from '../threat/settle.js';

/** A column with fewer cells than this share that are not 0 lists only those, in any layout. */
const LISTED_SHARE = 0.25;
const TAIL_SHARE = 0.05;
/** So many columns of a row-major table share a cache line, and are copied out together. */
const COLUMNS_PER_PASS = 8;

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
export function countRanks({ values, ranks, zeroRank }: Ranks, rowCount: number): Uint32Array {
  const starts = new Uint32Array(values.length + 1);
  for (let cell = 0; cell < ranks.length; cell++) starts[ranks[cell] + 1]++;
  starts[zeroRank + 1] += rowCount - ranks.length;
  for (let rank = 0; rank < values.length; rank++) starts[rank + 1] += starts[rank];
  return starts;
}

function spreadOf(column: Ranks, rowCount: number): Spread {
  const { values } = column;
  const starts = countRanks(column, rowCount);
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

type CellVisitor = (feature: number, cells: Float64Array) => Steps;

function* visitDense({ features, rowCount }: Dataset, visit: CellVisitor): Steps {
  const { columnCount, values } = features;
  const cells = new Float64Array(Math.min(COLUMNS_PER_PASS, columnCount) * rowCount);
  for (let first = 0; first < columnCount; first += COLUMNS_PER_PASS) {
    const count = Math.min(COLUMNS_PER_PASS, columnCount - first);
    const copy = (from: number, to: number) => {
      for (let row = from; row < to; row++) {
        for (let index = 0; index < count; index++) {
          cells[index * rowCount + row] = values[row * columnCount + first + index];
        }
      }
    };
    yield* inBlocks(rowCount, copy, count);
    for (let index = 0; index < count; index++) {
      yield* visit(first + index, cells.subarray(index * rowCount, (index + 1) * rowCount));
    }
  }
}

/** The cells of a sparse table that are not 0, column by column. */
function* transpose({ rowCount, columnCount, rowStarts, columnIndices, values }: SparseMatrix) {
  const starts = new Uint32Array(columnCount + 1);
  yield* inBlocks(values.length, (from, to) => {
    for (let entry = from; entry < to; entry++) {
      if (values[entry] !== 0) starts[columnIndices[entry] + 1]++;
    }
  });
  for (let column = 0; column < columnCount; column++) starts[column + 1] += starts[column];
  const ends = starts.slice();
  const rows = new Uint32Array(starts[columnCount]);
  const cells = new Float64Array(rows.length);
  const copy = (from: number, to: number) => {
    for (let row = from; row < to; row++) {
      for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
        if (values[entry] === 0) continue;
        const place = ends[columnIndices[entry]]++;
        rows[place] = row;
        cells[place] = values[entry];
      }
    }
  };
  yield* inBlocks(rowCount, copy, values.length / rowCount);
  return { starts, rows, cells };
}

/** The rows whose cells are not 0, if they are few enough to list. */
function listRows(cells: Float64Array): Uint32Array | undefined {
  let count = 0;
  for (let row = 0; row < cells.length; row++) count += +(cells[row] !== 0);
  if (count >= LISTED_SHARE * cells.length) return undefined;
  const rows = new Uint32Array(count);
  for (let row = 0, place = 0; place < count; row++) if (cells[row] !== 0) rows[place++] = row;
  return rows;
}

function* rankColumns(data: Dataset): Steps<Ranks[]> {
  const { features, rowCount, schema } = data;
  const entries = new Entries(rowCount);
  const columns: Ranks[] = [];
  function* rank(feature: number, cells: Float64Array, rows?: Uint32Array): Steps {
    const ranks = new Uint32Array(cells.length);
    const { values, zeroRank } = yield* rankCells(cells, ranks, entries);
    const levelCount = schema.features[feature].levels?.length;
    columns.push({ feature, levelCount, values, zeroRank, rows, ranks });
    yield;
  }
  const rankAll: CellVisitor = (feature, cells) => {
    const rows = listRows(cells);
    return rank(feature, rows ? new Float64Array(rows).map((row) => cells[row]) : cells, rows);
  };
  if (features.layout === 'dense') {
    yield* visitDense(data, rankAll);
    return columns;
  }
  const { starts, rows, cells } = yield* transpose(features);
  for (let feature = 0; feature < features.columnCount; feature++) {
    const [from, to] = [starts[feature], starts[feature + 1]];
    if (to - from < LISTED_SHARE * rowCount) {
      yield* rank(feature, cells.subarray(from, to), rows.subarray(from, to));
      continue;
    }
    const all = new Float64Array(rowCount);
    for (let place = from; place < to; place++) all[rows[place]] = cells[place];
    yield* rank(feature, all);
  }
  return columns;
}

/** A training table under a threat. It leaves out the columns that are all 0. */
export interface ThreatenedTable {
  readonly rowCount: number;
  readonly columns: readonly ThreatenedColumn[];
  readonly threat: SettledThreat;
}

export function* threatenTable(data: Dataset, options: ThreatOptions): Steps<ThreatenedTable> {
  const { rowCount, schema } = data;
  const ranked = yield* rankColumns(data);
  const spreads: Spread[] = [];
  for (const column of ranked) {
    spreads.push(spreadOf(column, rowCount));
    yield;
  }
  const threat = settleThreat(options, schema.features, spreads);
  const columns = ranked
    .filter(({ ranks }) => ranks.length > 0)
    .map((column) => ({ ...column, reach: threat.reaches[column.feature] }));
  return { rowCount, columns, threat };
}
