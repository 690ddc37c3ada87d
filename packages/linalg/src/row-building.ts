import { inBlocks, type Steps } from '@coppice/core';
import { isFull, overRows, type RowTable } from './row-table.js';

/** Collects a table entry by entry. The rows that are complete can be read at any time. */
export class RowTableBuilder implements RowTable {
  rowCount = 0;
  readonly rowStarts: Uint32Array;
  columnIndices: Uint32Array;
  values: Float64Array;
  #length = 0;

  /** `capacity` is a guess at the number of entries; `mostRows` is a limit. */
  constructor(
    mostRows: number,
    readonly columnCount: number,
    capacity = 8,
  ) {
    this.rowStarts = new Uint32Array(mostRows + 1);
    this.columnIndices = new Uint32Array(capacity);
    this.values = new Float64Array(capacity);
  }

  /** Appends an entry to the open row. Columns must ascend. */
  add(column: number, value: number): void {
    if (this.#length === this.values.length) this.#grow();
    this.columnIndices[this.#length] = column;
    this.values[this.#length++] = value;
  }

  endRow(): void {
    this.rowStarts[++this.rowCount] = this.#length;
  }

  /** Forgets all rows, and keeps their memory. */
  clear(): void {
    this.rowCount = 0;
    this.#length = 0;
  }

  /** The table. The builder must not be used afterwards. */
  finish(): RowTable {
    const { rowCount, columnCount } = this;
    const trim = 2 * this.#length < this.values.length ? 'slice' : 'subarray';
    return {
      rowCount,
      columnCount,
      rowStarts: this.rowStarts.subarray(0, rowCount + 1),
      columnIndices: this.columnIndices[trim](0, this.#length),
      values: this.values[trim](0, this.#length),
    };
  }

  #grow(): void {
    const { columnIndices, values } = this;
    this.columnIndices = new Uint32Array(2 * values.length + 8);
    this.columnIndices.set(columnIndices);
    this.values = new Float64Array(2 * values.length + 8);
    this.values.set(values);
  }
}

/** A part of a table, with its columns numbered afresh. */
export interface TablePart {
  readonly table: RowTable;
  /** The number of each column in the whole table, ascending. */
  readonly columns: Uint32Array;
}

/** With more than one column in this many in use, a scan finds their order faster than a sort. */
const SCAN_RATIO = 16;

/** Copies sets of rows out of a table, each at a cost that ignores the columns which it lacks. */
export class RowPicker {
  /** For each column, its place in the part being made, counted from 1. All 0 between calls. */
  readonly #places: Uint32Array;
  readonly #seen: Uint32Array;

  constructor(readonly whole: RowTable) {
    this.#places = new Uint32Array(whole.columnCount);
    this.#seen = new Uint32Array(whole.columnCount);
  }

  /** The given rows, with only the columns that they store. */
  *pick(rows: Uint32Array): Steps<TablePart> {
    const { whole } = this;
    const rowStarts = new Uint32Array(rows.length + 1);
    for (let at = 0; at < rows.length; at++) {
      rowStarts[at + 1] = rowStarts[at] + whole.rowStarts[rows[at] + 1] - whole.rowStarts[rows[at]];
    }
    const size = rowStarts[rows.length];
    const keepsColumns = isFull(whole) && rows.length <= whole.rowCount;
    const columns = keepsColumns
      ? whole.columnIndices.subarray(0, whole.columnCount)
      : yield* this.#findColumns(rows);
    const table = {
      rowCount: rows.length,
      columnCount: columns.length,
      rowStarts,
      columnIndices: keepsColumns ? whole.columnIndices.subarray(0, size) : new Uint32Array(size),
      values: new Float64Array(size),
    };
    yield* overRows(table, (from, to) => {
      for (let at = from; at < to; at++) this.#copyRow(rows[at], table, at, !keepsColumns);
    });
    for (let place = 0; place < columns.length; place++) this.#places[columns[place]] = 0;
    return { table, columns };
  }

  #copyRow(row: number, table: RowTable, at: number, renumbers: boolean): void {
    const { rowStarts, columnIndices, values } = this.whole;
    const start = table.rowStarts[at];
    const end = table.rowStarts[at + 1];
    const shift = rowStarts[row] - start;
    for (let entry = start; entry < end; entry++) table.values[entry] = values[entry + shift];
    if (!renumbers) return;
    for (let entry = start; entry < end; entry++) {
      table.columnIndices[entry] = this.#places[columnIndices[entry + shift]] - 1;
    }
  }

  *#findColumns(rows: Uint32Array): Steps<Uint32Array> {
    const { rowStarts, columnIndices, columnCount, rowCount } = this.whole;
    const places = this.#places;
    const seen = this.#seen;
    let count = 0;
    const mark = (from: number, to: number) => {
      for (let at = from; at < to; at++) {
        for (let entry = rowStarts[rows[at]]; entry < rowStarts[rows[at] + 1]; entry++) {
          const column = columnIndices[entry];
          if (places[column] === 0) seen[count++] = column;
          places[column] = 1;
        }
      }
    };
    yield* inBlocks(rows.length, mark, rowStarts[rowCount] / rowCount);
    const columns = seen.slice(0, count);
    if (SCAN_RATIO * count < columnCount) columns.sort();
    else {
      for (let column = 0, place = 0; place < count; column++) {
        if (places[column] !== 0) columns[place++] = column;
      }
    }
    for (let place = 0; place < count; place++) places[columns[place]] = place + 1;
    return columns;
  }
}

/** All rows of a table with only the given columns, which must ascend. */
export function* pickColumns(table: RowTable, columns: Uint32Array): Steps<RowTable> {
  const { rowCount, columnCount, rowStarts, columnIndices, values } = table;
  if (columns.length === columnCount) return table;
  const places = new Int32Array(columnCount).fill(-1);
  for (let place = 0; place < columns.length; place++) places[columns[place]] = place;
  const capacity = Math.min(rowCount * columns.length, rowStarts[rowCount]);
  const picked = new RowTableBuilder(rowCount, columns.length, capacity);
  const pickRow = (start: number, end: number) => {
    if (end - start === columnCount) {
      for (let at = 0; at < columns.length; at++) picked.add(at, values[start + columns[at]]);
      return;
    }
    for (let entry = start; entry < end; entry++) {
      const place = places[columnIndices[entry]];
      if (place >= 0) picked.add(place, values[entry]);
    }
  };
  yield* overRows(table, (from, to) => {
    for (let row = from; row < to; row++) {
      pickRow(rowStarts[row], rowStarts[row + 1]);
      picked.endRow();
    }
  });
  return picked.finish();
}
