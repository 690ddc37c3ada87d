import {
  choiceOption,
  type Dataset,
  fitPreprocessor,
  inBlocks,
  type Matrix,
  type PreparedColumn,
  rowsWhere,
  type Steps,
  sparseMatrix,
  valuesPerRow,
} from '@coppice/core';
import { type CodedColumns, FeatureCoding, MISSING, VALUE } from './feature-coding.js';
import { RowTableBuilder } from './row-building.js';
import { lowerBound } from './row-table.js';

/** The option of a method that hands its `scaling` to `fitFeatureCoding`. */
export const SCALING_OPTION = choiceOption(
  'How numeric columns are brought to a spread of 1: each by itself, all by one common factor, or ' +
    'not at all. "auto" takes a common factor where their ranges are alike or nearly all cells are 0.',
  'auto',
  ['auto', 'each', 'common', 'none'],
);
type Scaling = typeof SCALING_OPTION.default;

/** The preprocessor makes objects for each feature, so a wide table is shown to it in blocks. */
const BLOCK_FEATURES = 8192;
const MOST_LEVELS = 256;
/** Ranges are alike when the widest is at most this many times the lower quartile. */
const ALIKE_RANGES = 16;
const RARE_SHARE = 0.05;

/** For each feature, the rows in which it is not 0. */
function* countNonZeros(table: Matrix): Steps<Uint32Array> {
  const { rowCount, columnCount, values } = table;
  const sparse = table.layout === 'sparse' ? table : undefined;
  const counts = new Uint32Array(columnCount);
  const countRows = (from: number, to: number) => {
    for (let row = from; row < to; row++) {
      const start = sparse ? sparse.rowStarts[row] : row * columnCount;
      const end = sparse ? sparse.rowStarts[row + 1] : start + columnCount;
      for (let entry = start; entry < end; entry++) {
        if (values[entry] !== 0) counts[sparse ? sparse.columnIndices[entry] : entry - start]++;
      }
    }
  };
  yield* inBlocks(rowCount, countRows, valuesPerRow(table));
  return counts;
}

/** The non-zero cells of a block, which are the same whatever the layout of the table. */
function* takeBlock(table: Matrix, block: Uint32Array, cellCount: number): Steps<Matrix> {
  const { rowCount, columnCount, values } = table;
  const taken = new RowTableBuilder(rowCount, block.length, cellCount);
  const takeRow = (row: number) => {
    if (table.layout === 'dense') {
      for (let place = 0; place < block.length; place++) {
        const cell = values[row * columnCount + block[place]];
        if (cell !== 0) taken.add(place, cell);
      }
      return;
    }
    const { rowStarts, columnIndices } = table;
    const end = rowStarts[row + 1];
    let entry = lowerBound(columnIndices, block[0], rowStarts[row], end);
    for (; entry < end && columnIndices[entry] <= block[block.length - 1]; entry++) {
      if (values[entry] !== 0) taken.add(lowerBound(block, columnIndices[entry]), values[entry]);
    }
  };
  const takeRows = (from: number, to: number) => {
    for (let row = from; row < to; row++) {
      takeRow(row);
      taken.endRow();
    }
  };
  yield* inBlocks(rowCount, takeRows, Math.min(valuesPerRow(table), block.length));
  return sparseMatrix(taken.finish());
}

/** A column that is mostly 0 is not centred, and its spread is the typical size of its other cells. */
function describeBlock(
  prepared: readonly PreparedColumn[],
  block: Uint32Array,
  shareOf: (feature: number) => number,
  centres: boolean,
): CodedColumns {
  const numbers = (read: (column: PreparedColumn) => number) =>
    new Float64Array(prepared.map(read));
  const isDense = ({ feature }: PreparedColumn) => centres && shareOf(block[feature]) > 0.5;
  const spreadOf = (column: PreparedColumn) => {
    const { kind, center, scale, feature } = column;
    // Booleans and indicators come with a centre of 0 and a scale of 1.
    if (kind !== 'value' || isDense(column) || (center === 0 && scale === 1)) return scale;
    const unit = Math.max(Math.abs(center), scale);
    const meanSquare = (center / unit) * (center / unit) + (scale / unit) * (scale / unit);
    return Math.min(unit * Math.sqrt(meanSquare / shareOf(block[feature])), Number.MAX_VALUE);
  };
  return {
    features: new Uint32Array(prepared.map(({ feature }) => block[feature])),
    levels: new Int32Array(
      prepared.map(({ kind, level }) => ({ value: VALUE, missing: MISSING, level })[kind]),
    ),
    fills: numbers((column) => column.fill),
    mins: numbers((column) => column.min),
    maxes: numbers((column) => column.max),
    offsets: numbers((column) => (isDense(column) ? column.center : 0)),
    scales: numbers(spreadOf),
  };
}

function* joinBlocks(blocks: readonly CodedColumns[]): Steps<CodedColumns> {
  const length = blocks.reduce((sum, block) => sum + block.features.length, 0);
  const numbers = () => new Float64Array(length);
  const joined = {
    features: new Uint32Array(length),
    levels: new Int32Array(length),
    fills: numbers(),
    mins: numbers(),
    maxes: numbers(),
    offsets: numbers(),
    scales: numbers(),
  };
  const names = Object.keys(joined) as (keyof CodedColumns)[];
  let start = 0;
  for (const block of blocks) {
    for (const name of names) joined[name].set(block[name], start);
    start += block.features.length;
    yield;
  }
  return joined;
}

function* hasAlikeRanges({ mins, maxes }: CodedColumns, numeric: Uint32Array): Steps<boolean> {
  const ranges = new Float64Array(numeric.length);
  let widest = 0;
  for (let at = 0; at < numeric.length; at++) {
    ranges[at] = maxes[numeric[at]] / 2 - mins[numeric[at]] / 2;
    widest = Math.max(widest, ranges[at]);
  }
  yield;
  const narrow = rowsWhere(ranges.length, (at) => ranges[at] < widest / ALIKE_RANGES);
  return narrow.length < ranges.length / 4;
}

/** Replaces the spreads in `scales` by what the option asks for, and says which way that was. */
function* applyScaling(
  columns: CodedColumns,
  counts: Uint32Array,
  rowCount: number,
  asked: Scaling,
): Steps<Scaling> {
  const { features, levels, scales } = columns;
  const numeric = rowsWhere(levels.length, (column) => levels[column] === VALUE);
  const cellCount = numeric.reduce((sum, column) => sum + counts[features[column]], 0);
  yield;
  let scaling = asked;
  if (scaling === 'auto') {
    // Rare features, such as words, show little of their range, and share a unit anyway.
    const isOfRareFeatures = cellCount < RARE_SHARE * rowCount * numeric.length;
    scaling = isOfRareFeatures || (yield* hasAlikeRanges(columns, numeric)) ? 'common' : 'each';
  }
  if (scaling === 'each') return scaling;
  yield;
  const shareOf = (column: number) => counts[features[column]] / cellCount;
  const spread = numeric.reduce((sum, column) => sum + scales[column] * shareOf(column), 0);
  const scale = scaling === 'common' ? Math.min(spread || 1, Number.MAX_VALUE) : 1;
  for (let at = 0; at < numeric.length; at++) scales[numeric[at]] = scale;
  return scaling;
}

/** Learns a coding in memory that follows the non-zero cells. `centres` allows offsets. */
export function* fitFeatureCoding(
  data: Dataset,
  asked: Scaling,
  centres = true,
): Steps<{ readonly coding: FeatureCoding; readonly scaling: Scaling }> {
  const counts = yield* countNonZeros(data.features);
  const present = rowsWhere(counts.length, (feature) => counts[feature] > 0);
  yield;
  const shareOf = (feature: number) => counts[feature] / data.rowCount;
  const blocks: CodedColumns[] = [];
  for (let from = 0; from < present.length; from += BLOCK_FEATURES) {
    const block = present.subarray(from, from + BLOCK_FEATURES);
    const cellCount = block.reduce((sum, feature) => sum + counts[feature], 0);
    const features = yield* takeBlock(data.features, block, cellCount);
    const schema = {
      ...data.schema,
      features: Array.from(block, (at) => data.schema.features[at]),
    };
    const options = { missingIndicators: true, maxLevels: MOST_LEVELS };
    const { columns } = yield* fitPreprocessor({ ...data, features, schema }, options);
    blocks.push(describeBlock(columns, block, shareOf, centres));
  }
  const columns = yield* joinBlocks(blocks);
  const scaling = yield* applyScaling(columns, counts, data.rowCount, asked);
  yield;
  return { coding: new FeatureCoding(columns), scaling };
}
