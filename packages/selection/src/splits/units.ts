// A unit is what a split cannot divide: a row, or a query.

import {
  CoppiceError,
  columnValues,
  type Dataset,
  dataset,
  describeList,
  describeValue,
} from '@coppice/core';
import type { DivisionOptions } from './options.js';

/** Unit u owns the rows from `starts[u]` up to, not including, `starts[u + 1]`. */
export function unitStarts({ groupStarts, rowCount }: Dataset): Uint32Array {
  if (groupStarts) return groupStarts;
  const starts = new Uint32Array(rowCount + 1);
  for (let row = 0; row <= rowCount; row++) starts[row] = row;
  return starts;
}

/** Each value's place among the distinct values, and how many of those there are. */
export interface Ranks {
  readonly ranks: Uint32Array;
  readonly count: number;
}

export function rankValues(values: Float64Array): Ranks {
  const places = new Map<number, number>();
  for (const value of values.toSorted()) {
    if (!places.has(value)) places.set(value, places.size);
  }
  const ranks = Uint32Array.from(values, (value) => places.get(value) as number);
  return { ranks, count: places.size };
}

/** The entries of `order` by rising rank. Those of one rank stay in order. */
export function sortByRank(order: Uint32Array, { ranks, count }: Ranks): Uint32Array {
  const next = new Uint32Array(count + 1);
  for (const entry of order) next[ranks[entry] + 1]++;
  for (let rank = 1; rank < count; rank++) next[rank] += next[rank - 1];
  const sorted = new Uint32Array(order.length);
  for (const entry of order) sorted[next[ranks[entry]]++] = entry;
  return sorted;
}

function checkLength({ length }: ArrayLike<unknown>, rowCount: number): void {
  if (length === rowCount) return;
  throw new CoppiceError(
    'INVALID_OPTION',
    `Option "by" has ${length} values, but the data has ${rowCount} rows.`,
  );
}

/** The option `by` for some rows of a table, whose length is checked if `rowCount` is known. */
export function takeKeys(by: DivisionOptions['by'], rows?: Uint32Array, rowCount?: number) {
  if (typeof by !== 'object' || !rows) return by;
  if (rowCount !== undefined) checkLength(by, rowCount);
  return Array.from(rows, (row) => by[row]);
}

function findColumn(data: Dataset, by: NonNullable<DivisionOptions['by']>) {
  if (typeof by !== 'string') {
    checkLength(by, data.rowCount);
    return { table: dataset({ by }), position: 0 };
  }
  const names = data.schema.features.map(({ name }) => name);
  if (names.includes(by)) return { table: data, position: names.indexOf(by) };
  throw new CoppiceError(
    'INVALID_OPTION',
    `There is no feature ${describeValue(by)} to split by. There are ${describeList(names)}.`,
  );
}

/** The group or time of each unit, which is that of its first row. */
export function unitKeys(
  data: Dataset,
  starts: Uint32Array,
  { by, split }: DivisionOptions,
): Float64Array {
  const firstRows = starts.subarray(0, -1);
  if (by === undefined) return Float64Array.from(firstRows);
  const { table, position } = findColumn(data, by);
  const { name, levels } = table.schema.features[position];
  if (split === 'time' && levels?.some((level) => typeof level !== 'number')) {
    throw new CoppiceError(
      'INVALID_DATA',
      `A split in time needs numbers or dates, but ${describeValue(name)} holds text.`,
    );
  }
  const values = columnValues(table.features, position);
  const missing = values.findIndex(Number.isNaN);
  if (missing >= 0) {
    throw new CoppiceError(
      'INVALID_DATA',
      `${describeValue(name)} is missing in row ${missing}, so the split cannot place that row.`,
    );
  }
  return Float64Array.from(firstRows, (row) => values[row]);
}
