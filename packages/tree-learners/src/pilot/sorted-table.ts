import {
  CoppiceError,
  columnValues,
  type Dataset,
  inBlocks,
  rowsWhere,
  type Steps,
} from '@coppice/core';
import { Entries } from '../cart/entries.js';
import { sortByValue } from '../cart/ranked-table.js';
import type { PilotOptions } from './options.js';
import { fitPower, yeoJohnson } from './yeo-johnson.js';

/** Each cell takes 16 bytes, zeros included. */
const MOST_CELLS = 100000000;

/** One feature that varies in the training table. */
export interface SortedColumn {
  readonly feature: number;
  /** By row: transformed numbers, or levels. Rare levels are NaN, like missing values. */
  readonly cells: Float64Array;
  /** Only for numbers: the rows by ascending value, with missing values last. */
  readonly order?: Uint32Array;
  /** Only for categories: 1 at each level that counts as missing. */
  readonly isRare?: Uint8Array;
}

/** What all PILOT trees of one table share. */
export interface SortedTable {
  readonly rowCount: number;
  readonly columns: readonly SortedColumn[];
  /** The Yeo-Johnson power of every feature; 1 changes nothing. */
  readonly powers: Float64Array;
}

function checkSize({ features: { rowCount, columnCount } }: Dataset): void {
  if (rowCount * columnCount <= MOST_CELLS) return;
  throw new CoppiceError(
    'UNSUPPORTED',
    `PILOT sorts every cell, zeros included, and takes at most ${MOST_CELLS}, but the table has ` +
      `${rowCount} rows and ${columnCount} columns. Use fewer of either, or the method gbdt.`,
  );
}

function poolRareLevels(cells: Float64Array, levelCount: number, fewest: number): Uint8Array {
  const counts = new Uint32Array(levelCount);
  for (const level of cells) if (!Number.isNaN(level)) counts[level]++;
  const isRare = Uint8Array.from(counts, (count) => Number(count < fewest));
  for (let row = 0; row < cells.length; row++) {
    if (!Number.isNaN(cells[row]) && isRare[cells[row]]) cells[row] = Number.NaN;
  }
  return isRare;
}

function* sortRows(cells: Float64Array, entries: Entries): Steps<Uint32Array> {
  const missing = rowsWhere(cells.length, (row) => Number.isNaN(cells[row]));
  entries.count = 0;
  for (let row = 0; row < cells.length; row++) {
    if (!Number.isNaN(cells[row])) entries.rows[entries.count++] = row;
  }
  yield* sortByValue(entries, cells);
  const order = entries.rows.slice();
  order.set(missing, entries.count);
  return order;
}

function isConstant(cells: Float64Array): boolean {
  return cells.every((cell) => cell === cells[0]) || cells.every(Number.isNaN);
}

/** Transforms and sorts the features, once for all nodes and trees. */
export function* sortTable(data: Dataset, options: PilotOptions): Steps<SortedTable> {
  checkSize(data);
  const { rowCount, schema } = data;
  const entries = new Entries(rowCount);
  const columns: SortedColumn[] = [];
  const powers = new Float64Array(schema.features.length).fill(1);
  for (const [feature, { type, levels }] of schema.features.entries()) {
    yield;
    const cells = columnValues(data.features, feature);
    const isRare = levels && poolRareLevels(cells, levels.length, options.minCategoryRows);
    if (isConstant(cells)) continue;
    if (options.yeoJohnson && type === 'number') {
      const power = yield* fitPower(cells, data.weights);
      powers[feature] = power;
      yield* inBlocks(rowCount, (from, to) => {
        for (let row = from; row < to; row++) cells[row] = yeoJohnson(cells[row], power);
      });
    }
    const order = isRare ? undefined : yield* sortRows(cells, entries);
    columns.push({ feature, cells, order, isRare });
  }
  return { rowCount, columns, powers };
}
