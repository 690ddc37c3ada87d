import {
  type ColumnSchema,
  calendarFeatures,
  calendarPart,
  checkBaseScore,
  checkWeights,
  type Dataset,
  type FloatArray,
  findGroupStarts,
  type Matrix,
  matrix,
  type Steps,
  schemaOf,
} from '@coppice/core';
import { type ReadColumn, takeWhole } from '../columns/build-column.js';
import { CHUNK_LENGTH } from '../columns/chunked-list.js';
import type { ColumnPlan } from '../columns/column-scan.js';
import type { ReadOptions } from '../options.js';

/** Columns that are copied together, so that both they and the rows stay in the cache. */
const TILE_COLUMNS = 16;

/** Copies `count` columns, which lie `length` apart in `tile`, into rows that lie `width` apart. */
function transpose(
  tile: Float64Array,
  length: number,
  count: number,
  rows: FloatArray,
  width: number,
): void {
  for (let row = 0, start = 0; start < rows.length; row++, start += width) {
    for (let column = 0; column < count; column++)
      rows[start + column] = tile[column * length + row];
  }
}

function deriveCalendar(features: readonly ColumnSchema[], rows: FloatArray): void {
  const width = features.length;
  features.forEach(({ calendar }, feature) => {
    if (!calendar) return;
    const date = features.findIndex(({ name }) => name === calendar.of);
    for (let start = 0; start < rows.length; start += width) {
      rows[start + feature] = calendarPart(calendar.part, rows[start + date]);
    }
  });
}

/** The read columns and then the calendar features, as the rows of a matrix. */
function* toMatrix(
  columns: readonly ReadColumn[],
  features: readonly ColumnSchema[],
  rowCount: number,
): Steps<Matrix> {
  const width = features.length;
  const isSingle = width === columns.length && columns.every((column) => column.isSingle);
  const cells = isSingle ? new Float32Array(rowCount * width) : new Float64Array(rowCount * width);
  const length = Math.min(CHUNK_LENGTH, rowCount);
  const tile = new Float64Array(TILE_COLUMNS * length);
  for (let chunk = 0; chunk * CHUNK_LENGTH < rowCount; chunk++) {
    const rows = cells.subarray(chunk * length * width, (chunk + 1) * length * width);
    for (let first = 0; first < columns.length; first += TILE_COLUMNS) {
      const group = columns.slice(first, first + TILE_COLUMNS);
      for (const [at, column] of group.entries())
        column.takeChunk(chunk, tile.subarray(at * length));
      transpose(tile, length, group.length, rows.subarray(first), width);
      yield;
    }
    deriveCalendar(features, rows);
  }
  return matrix(cells, rowCount, width);
}

/** Moves the cells of read columns into their places. The checks of the roles are left to the result. */
export function* assemble(
  plans: readonly ColumnPlan[],
  columns: readonly ReadColumn[],
  { rowCount, positional }: { rowCount: number; positional: boolean },
  { schema, calendar }: ReadOptions,
): Steps<() => Dataset> {
  const withRole = (role: ColumnPlan['role']) => columns.filter((_, at) => plans[at].role === role);
  const take = (role: ColumnPlan['role']) =>
    withRole(role).map((column) => takeWhole(column, rowCount));
  const read = withRole('feature');
  const derived =
    schema?.features.filter((it) => it.calendar) ??
    (calendar === false ? [] : calendarFeatures(read));
  const features = [...read.map(schemaOf), ...derived];
  const cells = yield* toMatrix(read, features, rowCount);
  const targets = take('target');
  const [weight] = take('weight');
  const [group] = take('group');
  const [baseScore] = take('baseScore');
  return () => ({
    rowCount,
    schema: {
      features,
      targets: targets.map(schemaOf),
      positional,
      baseScore: baseScore && { name: baseScore.name },
    },
    features: cells,
    targets,
    weights: weight && checkWeights(weight),
    groupStarts: group && findGroupStarts(group),
    baseScore: baseScore && checkBaseScore(baseScore, rowCount),
  });
}
