// Rows in a model's own coding: choosing some, changing a column, and predicting in steps.

import {
  assembleDataset,
  chooseSubset,
  type Dataset,
  inBlocks,
  isDataset,
  type Matrix,
  type Model,
  matrix,
  type PredictInput,
  type PredictOptions,
  permutation,
  rowsWhere,
  type Steps,
  sliceRows,
  sparseMatrix,
  takeRows,
  valuesPerRow,
} from '@coppice/core';

/** A model is given at most about 512 rows between two pauses. */
const LEAST_ROW_WORK = 64;

/** Any input as a dataset with the model's features, and without base scores. */
export function encodeFeatures(
  model: Model,
  input: PredictInput,
  options: PredictOptions,
): Dataset {
  const features = model.encode(input, { unseenCategories: options.unseenCategories });
  const roles = isDataset(input) ? input : { targets: [] };
  const schema = { ...model.schema, targets: isDataset(input) ? input.schema.targets : [] };
  const { rowCount } = features;
  return assembleDataset({ ...roles, rowCount, schema, features, baseScore: undefined });
}

/** `encodeFeatures`, with the base scores that prediction would add, if any. */
export function encodeRows(model: Model, input: PredictInput, options: PredictOptions): Dataset {
  const data = encodeFeatures(model, input, options);
  const { threads, baseScore } = options;
  if (!model.schema.baseScore && baseScore === undefined) return data;
  const own = model.score(data.features, threads);
  const whole = model.predictRaw(input, { threads, baseScore });
  return assembleDataset({ ...data, baseScore: whole.map((score, cell) => score - own[cell]) });
}

function chooseQueries(groupStarts: Uint32Array, most: number, seed: number): Uint32Array {
  const isChosen = new Uint8Array(groupStarts[groupStarts.length - 1]);
  let count = 0;
  for (const query of permutation(groupStarts.length - 1, seed)) {
    if (count >= most) break;
    isChosen.fill(1, groupStarts[query], groupStarts[query + 1]);
    count += groupStarts[query + 1] - groupStarts[query];
  }
  return rowsWhere(isChosen.length, (row) => isChosen[row] === 1);
}

/** Up to `most` random rows, without those of weight 0. */
export function* sampleRows(data: Dataset, most: number, seed: number): Steps<Dataset> {
  const counted = rowsWhere(data.rowCount, (row) => data.weights?.[row] !== 0);
  if (counted.length === data.rowCount && data.rowCount <= most) return data;
  const rows = chooseSubset(counted.length, most, seed).map((position) => counted[position]);
  return yield* takeRows(data, rows);
}

/** About `most` random rows to measure on: queries stay whole. */
export function* sampleForMetric(data: Dataset, most: number, seed: number): Steps<Dataset> {
  if (!data.groupStarts) return yield* sampleRows(data, most, seed);
  return yield* takeRows(data, chooseQueries(data.groupStarts, most, seed));
}

/** A copy of a table in which one column holds other cells. */
function withColumn(table: Matrix, column: number, cells: Float64Array): Matrix {
  const { rowCount, columnCount } = table;
  if (table.layout === 'dense') {
    const values = Float64Array.from(table.values);
    for (let row = 0; row < rowCount; row++) values[row * columnCount + column] = cells[row];
    return matrix(values, rowCount, columnCount);
  }
  const rowStarts = new Uint32Array(rowCount + 1);
  const columnIndices = new Uint32Array(table.values.length + rowCount);
  const values = new Float64Array(columnIndices.length);
  let count = 0;
  const add = (index: number, value: number) => {
    columnIndices[count] = index;
    values[count++] = value;
  };
  for (let row = 0; row < rowCount; row++) {
    const end = table.rowStarts[row + 1];
    let entry = table.rowStarts[row];
    for (; entry < end && table.columnIndices[entry] < column; entry++) {
      add(table.columnIndices[entry], table.values[entry]);
    }
    add(column, cells[row]);
    if (entry < end && table.columnIndices[entry] === column) entry++;
    for (; entry < end; entry++) add(table.columnIndices[entry], table.values[entry]);
    rowStarts[row + 1] = count;
  }
  return sparseMatrix({
    rowStarts,
    columnIndices: columnIndices.subarray(0, count),
    values: values.subarray(0, count),
    columnCount,
  });
}

/** What `predictInSteps` computes. */
export interface Question {
  readonly isRaw?: boolean;
  readonly threads?: number;
  /** A feature that takes other cells, one for each row. */
  readonly change?: { readonly feature: number; readonly cells: Float64Array };
}

/** `predictOutputs` or `predictRaw` for rows from `encodeRows`. */
export function* predictInSteps(
  model: Model,
  data: Dataset,
  { isRaw, threads, change }: Question,
): Steps<Float64Array> {
  const { outputCount } = model;
  let results = new Float64Array(0);
  const predictBlock = (from: number, to: number) => {
    const own = sliceRows(data.features, from, to);
    const features = change
      ? withColumn(own, change.feature, change.cells.subarray(from, to))
      : own;
    const rowCount = to - from;
    const block = assembleDataset({ rowCount, schema: model.schema, features, targets: [] });
    const baseScore = data.baseScore?.subarray(from * outputCount, to * outputCount);
    const outputs = model[isRaw ? 'predictRaw' : 'predictOutputs'](block, { threads, baseScore });
    const width = outputs.length / rowCount;
    if (from === 0) results = new Float64Array(data.rowCount * width);
    results.set(outputs, from * width);
  };
  const rowWork = Math.max(valuesPerRow(data.features) / 8, LEAST_ROW_WORK);
  yield* inBlocks(data.rowCount, predictBlock, rowWork);
  return results;
}

/** The weighted mean of each of the columns of row-major `values`. */
export function columnMeans(values: Float64Array, { rowCount, weights }: Dataset): Float64Array {
  const sums = new Float64Array(values.length / rowCount);
  let total = 0;
  for (let row = 0; row < rowCount; row++) {
    const weight = weights ? weights[row] : 1;
    for (let column = 0; column < sums.length; column++) {
      sums[column] += weight * values[row * sums.length + column];
    }
    total += weight;
  }
  return sums.map((sum) => sum / total);
}
