import { inBlocks, type Steps, sumOf } from '@coppice/core';

/**
 * Compressed sparse rows of finite doubles, with columns ascending in a row. A row that stores every
 * column is read without its indices, so dense data is served at dense speed. Sums run in the order
 * of the columns, so stored zeros change no bit of a result.
 */
export interface RowTable {
  readonly rowCount: number;
  readonly columnCount: number;
  readonly rowStarts: Uint32Array;
  readonly columnIndices: Uint32Array;
  readonly values: Float64Array;
}

/** The function `weights · x + bias`. */
export interface LinearFunction {
  readonly weights: Float64Array;
  readonly bias: number;
}

/** Whether every row stores every column. */
export function isFull({ rowStarts, rowCount, columnCount }: RowTable): boolean {
  return rowStarts[rowCount] === rowCount * columnCount;
}

/** Visits ranges of rows with pauses between them. `passes` is the work for each stored value. */
export function overRows(
  table: RowTable,
  visit: (from: number, to: number) => void,
  passes = 1,
): Steps {
  const { rowCount, rowStarts } = table;
  return inBlocks(rowCount, visit, passes * (1 + rowStarts[rowCount] / (rowCount || 1)));
}

/** The first position from `from` up to `to` whose entry is at least `value`, or else `to`. */
export function lowerBound(sorted: Uint32Array, value: number, from = 0, to = sorted.length) {
  let low = from;
  let high = to;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The inner product of a row with the dense vector that begins at `offset`. */
export function dotRow(table: RowTable, row: number, vector: Float64Array, offset = 0): number {
  const { rowStarts, columnIndices, values } = table;
  const start = rowStarts[row] | 0;
  const end = rowStarts[row + 1] | 0;
  let sum = 0;
  if (end - start === table.columnCount) {
    const shift = (offset - start) | 0;
    for (let entry = start; entry < end; entry++) sum += values[entry] * vector[entry + shift];
    return sum;
  }
  for (let entry = start; entry < end; entry++) {
    sum += values[entry] * vector[offset + columnIndices[entry]];
  }
  return sum;
}

/** Adds `factor` times a row to the dense vector that begins at `offset`. */
export function addRow(
  table: RowTable,
  row: number,
  factor: number,
  target: Float64Array,
  offset = 0,
): void {
  const { rowStarts, columnIndices, values } = table;
  const start = rowStarts[row] | 0;
  const end = rowStarts[row + 1] | 0;
  if (end - start === table.columnCount) {
    const shift = (offset - start) | 0;
    for (let entry = start; entry < end; entry++) target[entry + shift] += factor * values[entry];
    return;
  }
  for (let entry = start; entry < end; entry++) {
    target[offset + columnIndices[entry]] += factor * values[entry];
  }
}

/** A row this many times longer than the other is searched instead of walked. */
const SEARCH_RATIO = 8;

/** The inner product of two rows of equally wide tables, at about the cost of the shorter. */
export function dotRows(first: RowTable, row: number, second: RowTable, other: number): number {
  const start = first.rowStarts[row];
  const length = first.rowStarts[row + 1] - start;
  const end = second.rowStarts[other + 1];
  let position = second.rowStarts[other];
  if (end - position < length) return dotRows(second, other, first, row);
  if (end - position === second.columnCount) return dotRow(first, row, second.values, position);
  const columns = second.columnIndices;
  const isSearched = end - position > SEARCH_RATIO * length;
  let sum = 0;
  for (let entry = start; entry < start + length; entry++) {
    const column = first.columnIndices[entry];
    if (isSearched) position = lowerBound(columns, column, position, end);
    while (position < end && columns[position] < column) position++;
    if (position === end) break;
    if (columns[position] === column) sum += first.values[entry] * second.values[position];
  }
  return sum;
}

/** Four sums at once hide the latency of an addition, and each keeps its order. */
function multiplyFourRows(table: RowTable, row: number, vector: Float64Array, into: Float64Array) {
  const { values, columnCount } = table;
  const start = (row * columnCount) | 0;
  let first = 0;
  let second = 0;
  let third = 0;
  let fourth = 0;
  for (let column = 0; column < columnCount; column++) {
    const factor = vector[column];
    const entry = start + column;
    first += values[entry] * factor;
    second += values[entry + columnCount] * factor;
    third += values[entry + 2 * columnCount] * factor;
    fourth += values[entry + 3 * columnCount] * factor;
  }
  into[row] = first;
  into[row + 1] = second;
  into[row + 2] = third;
  into[row + 3] = fourth;
}

/** Sets `into[row]` to the product of the row and `vector`, for the rows from `from` up to `to`. */
export function multiplyRows(
  table: RowTable,
  vector: Float64Array,
  into: Float64Array,
  from: number,
  to: number,
): void {
  let row = from;
  if (isFull(table)) {
    for (; row + 4 <= to; row += 4) multiplyFourRows(table, row, vector, into);
  }
  for (; row < to; row++) into[row] = dotRow(table, row, vector);
}

function addFourRows(table: RowTable, row: number, factors: Float64Array, target: Float64Array) {
  const { values, columnCount } = table;
  const start = (row * columnCount) | 0;
  const first = factors[row];
  const second = factors[row + 1];
  const third = factors[row + 2];
  const fourth = factors[row + 3];
  if (first === 0 && second === 0 && third === 0 && fourth === 0) return;
  for (let column = 0; column < columnCount; column++) {
    const entry = start + column;
    target[column] =
      target[column] +
      first * values[entry] +
      second * values[entry + columnCount] +
      third * values[entry + 2 * columnCount] +
      fourth * values[entry + 3 * columnCount];
  }
}

/** Adds `factors[row]` times the row to `target`, for the rows from `from` up to `to`. */
export function addRows(
  table: RowTable,
  factors: Float64Array,
  target: Float64Array,
  from: number,
  to: number,
): void {
  let row = from;
  if (isFull(table)) {
    for (; row + 4 <= to; row += 4) addFourRows(table, row, factors, target);
  }
  for (; row < to; row++) {
    if (factors[row] !== 0) addRow(table, row, factors[row], target);
  }
}

/** The weighted mean of the rows; zeros if they have no weight. */
export function* meanRow(table: RowTable, rowWeights: Float64Array): Steps<Float64Array> {
  const means = new Float64Array(table.columnCount);
  yield* overRows(table, (from, to) => addRows(table, rowWeights, means, from, to));
  const total = sumOf(rowWeights) || 1;
  for (let column = 0; column < means.length; column++) means[column] /= total;
  return means;
}
