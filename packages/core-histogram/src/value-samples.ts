// The rows that bins are chosen from, a few columns at a time.

import {
  type Communicator,
  gatherNumbers,
  inBlocks,
  type Matrix,
  type Shard,
  type Steps,
  sparseMatrix,
  uniformAt,
  valuesPerRow,
} from '@coppice/core';

/** As in the kernel's `ValueSample`. */
const MOST_SAMPLED_ROWS = 200000;
const SAMPLE_BYTES = 64 * 1024 * 1024;
/** A gathered value is held as sent, as received and as parsed, each with its column. */
const BYTES_PER_GATHERED_VALUE = 64;

/** Rows for the kernel to sample. */
export interface ValueSource {
  readonly rowCount: number;
  /** The share of the table that those rows are. */
  readonly share: number;
  /** Roughly how many values the kernel will keep, and in how many passes that memory is bounded. */
  readonly valueCount: number;
  readonly passes: number;
  /** The rows in order, with at least the columns from `first` up to `end`. */
  read(first: number, end: number): Steps<readonly Matrix[]>;
}

/** A table that is all here. The kernel picks the rows itself. */
export function wholeTable(table: Matrix): ValueSource {
  const valueCount = Math.min(table.rowCount, MOST_SAMPLED_ROWS) * valuesPerRow(table);
  const bytes = valueCount * table.values.BYTES_PER_ELEMENT;
  return {
    rowCount: table.rowCount,
    share: 1,
    valueCount,
    passes: table.layout === 'dense' ? Math.ceil(bytes / SAMPLE_BYTES) : 1,
    *read() {
      yield;
      return [table];
    },
  };
}

/** This rank's part of the very rows that the kernel's `spreadPick` takes from the whole table. */
function ownPicks(
  { firstRow, totalRows }: Shard,
  rowCount: number,
  pickCount: number,
): Uint32Array {
  const picks = new Uint32Array(pickCount);
  let count = 0;
  for (let index = 0; index < pickCount; index++) {
    const begin = Math.floor((index * totalRows) / pickCount);
    const end = Math.floor(((index + 1) * totalRows) / pickCount);
    const row = begin + Math.floor(uniformAt(0, index) * (end - begin)) - firstRow;
    if (row >= 0 && row < rowCount) picks[count++] = row;
  }
  return picks.subarray(0, count);
}

/** Calls `visit` on the values of one row that are not 0, from column `first` up to `end`. */
function forValues(
  table: Matrix,
  row: number,
  [first, end]: readonly [number, number],
  visit: (column: number, value: number) => void,
): void {
  if (table.layout === 'dense') {
    for (let column = first; column < end; column++) {
      const value = table.values[row * table.columnCount + column];
      if (value !== 0) visit(column, value);
    }
    return;
  }
  for (let entry = table.rowStarts[row]; entry < table.rowStarts[row + 1]; entry++) {
    const column = table.columnIndices[entry];
    if (column >= first && column < end) visit(column, table.values[entry]);
  }
}

function* gatherWords(communicator: Communicator, words: Uint32Array): Steps<Uint32Array[]> {
  const parts = yield* communicator.allGather(new Uint8Array(words.buffer, 0, words.byteLength));
  return parts.map((part) => new Uint32Array(new Uint8Array(part).buffer));
}

function* gatherColumns(
  communicator: Communicator,
  table: Matrix,
  picks: Uint32Array,
  columns: readonly [number, number],
): Steps<Matrix[]> {
  const width = Math.min(valuesPerRow(table), columns[1] - columns[0]);
  const rowStarts = new Uint32Array(picks.length + 1);
  let count = 0;
  const pass = (visit: (column: number, value: number) => void) => {
    count = 0;
    const visitRows = (from: number, to: number) => {
      for (let index = from; index < to; index++) {
        forValues(table, picks[index], columns, visit);
        rowStarts[index + 1] = count;
      }
    };
    return inBlocks(picks.length, visitRows, width);
  };
  yield* pass(() => count++);
  const [indices, values] = [new Uint32Array(count), new Float64Array(count)];
  yield* pass((column, value) => {
    indices[count] = column;
    values[count++] = value;
  });
  const allStarts = yield* gatherWords(communicator, rowStarts);
  const allIndices = yield* gatherWords(communicator, indices);
  const allValues = yield* gatherNumbers(communicator, values);
  const { columnCount } = table;
  return allStarts.map((starts, rank) =>
    sparseMatrix({
      columnCount,
      rowStarts: starts,
      columnIndices: allIndices[rank],
      values: allValues[rank],
    }),
  );
}

/** The sample that one process would take of all the ranks' rows, gathered on every rank. */
export function* shardedTable(table: Matrix, shard: Shard): Steps<ValueSource> {
  const { communicator, totalRows } = shard;
  const rowCount = Math.min(totalRows, MOST_SAMPLED_ROWS);
  const picks = ownPicks(shard, table.rowCount, rowCount);
  const counts = yield* gatherNumbers(communicator, [picks.length * valuesPerRow(table)]);
  const valueCount = counts.reduce((sum, [count]) => sum + count, 0);
  return {
    rowCount,
    share: rowCount / totalRows,
    valueCount,
    passes: Math.max(Math.ceil((valueCount * BYTES_PER_GATHERED_VALUE) / SAMPLE_BYTES), 1),
    read: (first, end) => gatherColumns(communicator, table, picks, [first, end]),
  };
}
