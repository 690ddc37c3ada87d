import { type Dataset, inBlocks, type SparseMatrix, type Steps } from '@coppice/core';

/** A column with fewer cells than this share that are not 0 lists only those, in any layout. */
const LISTED_SHARE = 0.25;
/** So many columns of a row-major table share a cache line, and are copied out together. */
const COLUMNS_PER_PASS = 8;

/** `cells` are valid only during the visit. With `rows`, they are those rows', and the rest are 0. */
type CellVisitor = (feature: number, cells: Float64Array, rows?: Uint32Array) => Steps;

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

/** Visits the columns of a table in order, alike whether it is dense or sparse. */
export function* visitColumns(data: Dataset, visit: CellVisitor): Steps {
  const { features, rowCount } = data;
  if (features.layout === 'dense') {
    yield* visitDense(data, (feature, cells) => {
      const rows = listRows(cells);
      return visit(feature, rows ? new Float64Array(rows).map((row) => cells[row]) : cells, rows);
    });
    return;
  }
  const { starts, rows, cells } = yield* transpose(features);
  for (let feature = 0; feature < features.columnCount; feature++) {
    const [from, to] = [starts[feature], starts[feature + 1]];
    if (to - from < LISTED_SHARE * rowCount) {
      yield* visit(feature, cells.subarray(from, to), rows.subarray(from, to));
      continue;
    }
    const all = new Float64Array(rowCount);
    for (let place = from; place < to; place++) all[rows[place]] = cells[place];
    yield* visit(feature, all);
  }
}
