// Each cell is replaced, once, by its rank among the distinct values of its column. Every tree of a
// fit then sorts small whole numbers, and thresholds stay exact.

import {
  type Dataset,
  type DenseMatrix,
  inBlocks,
  type SparseMatrix,
  type Steps,
} from '@coppice/core';
import { Entries } from './entries.js';

/** What the ranks of one feature stand for. */
export interface RankedColumn {
  /** The value of each rank: ascending, always with 0 among them, and then NaN for missing. */
  readonly values: Float64Array;
  readonly zeroRank: number;
  /** Only for categories: 1 at the ranks that count as missing, rare levels included. */
  readonly isPooled?: Uint8Array;
}

/** The features of a table as ranks. */
export interface RankedTable {
  readonly features: Dataset['features'];
  readonly columns: readonly RankedColumn[];
  /** Column-major for a dense table; for a sparse one, beside its stored values. */
  readonly ranks: Uint32Array;
}

const SIGN_BIT = 0x80000000;
const bits = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(8));

/** Half of the bits of a number, changed so that they sort as the numbers do. */
function sortableWord(value: number, half: 'high' | 'low'): number {
  bits.setFloat64(0, value);
  const word = bits.getUint32(half === 'high' ? 0 : 4);
  if (value < 0) return ~word;
  return half === 'high' ? word | SIGN_BIT : word;
}

/** Sorts the rows of `entries` by their cells, none of which is NaN. Equals keep their order. */
export function* sortByValue(entries: Entries, cells: Float64Array): Steps {
  for (const half of ['low', 'high'] as const) {
    const { rows, keys } = entries;
    yield* inBlocks(entries.count, (from, to) => {
      for (let index = from; index < to; index++)
        keys[index] = sortableWord(cells[rows[index]], half);
    });
    entries.sort();
  }
}

/** Ranks one column's cells into `ranks`. Cells that it is not given are zeros. */
export function* rankCells(
  cells: Float64Array,
  ranks: Uint32Array,
  entries: Entries,
): Steps<RankedColumn> {
  entries.count = 0;
  for (let cell = 0; cell < cells.length; cell++) {
    if (cells[cell] < 0 || cells[cell] > 0) entries.rows[entries.count++] = cell;
  }
  yield* sortByValue(entries, cells);
  const values: number[] = [];
  let zeroRank = -1;
  yield* inBlocks(entries.count, (from, to) => {
    for (let index = from; index < to; index++) {
      const value = cells[entries.rows[index]];
      if (value > 0 && zeroRank < 0) zeroRank = values.push(0) - 1;
      if (values.length === 0 || value !== values[values.length - 1]) values.push(value);
      ranks[entries.rows[index]] = values.length - 1;
    }
  });
  if (zeroRank < 0) zeroRank = values.push(0) - 1;
  const missingRank = values.push(Number.NaN) - 1;
  for (let cell = 0; cell < cells.length; cell++) {
    if (cells[cell] === 0) ranks[cell] = zeroRank;
    else if (Number.isNaN(cells[cell])) ranks[cell] = missingRank;
  }
  return { values: new Float64Array(values), zeroRank };
}

function poolRareLevels(
  column: RankedColumn,
  ranks: Uint32Array,
  rowCount: number,
  fewest: number,
) {
  const counts = new Uint32Array(column.values.length);
  for (let cell = 0; cell < ranks.length; cell++) counts[ranks[cell]]++;
  counts[column.zeroRank] += rowCount - ranks.length;
  const isPooled = Uint8Array.from(counts, (count) => Number(count < fewest));
  isPooled[isPooled.length - 1] = 1;
  return { ...column, isPooled };
}

type ColumnRanker = (feature: number, cells: Float64Array, ranks: Uint32Array) => Steps;

function* rankDense(table: DenseMatrix, ranks: Uint32Array, rankColumn: ColumnRanker): Steps {
  const { rowCount, columnCount, values } = table;
  const cells = new Float64Array(rowCount);
  for (let feature = 0; feature < columnCount; feature++) {
    yield* inBlocks(rowCount, (from, to) => {
      for (let row = from; row < to; row++) cells[row] = values[row * columnCount + feature];
    });
    yield* rankColumn(feature, cells, ranks.subarray(feature * rowCount, (feature + 1) * rowCount));
  }
}

function* rankSparse(table: SparseMatrix, ranks: Uint32Array, rankColumn: ColumnRanker): Steps {
  const { rowCount, columnCount, columnIndices, values } = table;
  const starts = new Uint32Array(columnCount + 1);
  yield* inBlocks(values.length, (from, to) => {
    for (let entry = from; entry < to; entry++) starts[columnIndices[entry] + 1]++;
  });
  for (let feature = 0; feature < columnCount; feature++) starts[feature + 1] += starts[feature];
  const ends = starts.slice();
  const byColumn = new Uint32Array(values.length);
  yield* inBlocks(values.length, (from, to) => {
    for (let entry = from; entry < to; entry++) byColumn[ends[columnIndices[entry]]++] = entry;
  });
  const cells = new Float64Array(rowCount);
  const cellRanks = new Uint32Array(rowCount);
  for (let feature = 0; feature < columnCount; feature++) {
    const start = starts[feature];
    const count = ends[feature] - start;
    for (let cell = 0; cell < count; cell++) cells[cell] = values[byColumn[start + cell]];
    yield* rankColumn(feature, cells.subarray(0, count), cellRanks.subarray(0, count));
    for (let cell = 0; cell < count; cell++) ranks[byColumn[start + cell]] = cellRanks[cell];
  }
}

/** Ranks every feature. Levels of fewer than `minCategoryRows` rows will count as missing. */
export function* rankTable(data: Dataset, minCategoryRows: number): Steps<RankedTable> {
  const { features, rowCount, schema } = data;
  const ranks = new Uint32Array(features.values.length);
  const entries = new Entries(rowCount);
  const columns: RankedColumn[] = [];
  const empty = { values: Float64Array.of(0, Number.NaN), zeroRank: 0 };
  function* rankColumn(feature: number, cells: Float64Array, cellRanks: Uint32Array): Steps {
    const column = cells.length > 0 ? yield* rankCells(cells, cellRanks, entries) : empty;
    const isCategory = schema.features[feature].type === 'category';
    columns.push(
      isCategory ? poolRareLevels(column, cellRanks, rowCount, minCategoryRows) : column,
    );
  }
  if (features.layout === 'dense') yield* rankDense(features, ranks, rankColumn);
  else yield* rankSparse(features, ranks, rankColumn);
  return { features, columns, ranks };
}
