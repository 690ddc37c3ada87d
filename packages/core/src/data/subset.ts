import { CoppiceError } from '../errors.js';
import type { Steps } from '../steps.js';
import { assembleDataset, type Dataset } from './dataset.js';
import {
  type ColumnSource,
  columnValues,
  rearrangeColumns,
  takeMatrixRows,
  takeValues,
} from './matrix-rows.js';
import { type Column, type ColumnSchema, schemaOf } from './schema.js';

function takeGroupStarts(groupStarts: Uint32Array, rows: Uint32Array): Uint32Array {
  const groupOfRow = new Uint32Array(groupStarts[groupStarts.length - 1]);
  for (let group = 0; group + 1 < groupStarts.length; group++) {
    groupOfRow.fill(group, groupStarts[group], groupStarts[group + 1]);
  }
  const starts: number[] = [];
  rows.forEach((row, index) => {
    if (index === 0 || groupOfRow[row] !== groupOfRow[rows[index - 1]]) starts.push(index);
  });
  starts.push(rows.length);
  return Uint32Array.from(starts);
}

/** A copy of the given rows, with the same schema. Adjacent rows of one query stay a query. */
export function* takeRows(data: Dataset, rows: Uint32Array): Steps<Dataset> {
  const outside = rows.find((row) => row >= data.rowCount);
  if (outside !== undefined) {
    throw new CoppiceError('INVALID_DATA', `There is no row ${outside} in ${data.rowCount} rows.`);
  }
  const targets: Column[] = [];
  for (const target of data.targets) {
    targets.push({ ...target, values: yield* takeValues(target.values, 1, rows) });
  }
  const { weights, baseScore, groupStarts } = data;
  return assembleDataset({
    rowCount: rows.length,
    schema: data.schema,
    features: yield* takeMatrixRows(data.features, rows),
    targets,
    weights: weights && (yield* takeValues(weights, 1, rows)),
    groupStarts: groupStarts && takeGroupStarts(groupStarts, rows),
    baseScore: baseScore && (yield* takeValues(baseScore, baseScore.length / data.rowCount, rows)),
  });
}

/** The numbers below `rowCount` that pass `keep`, in ascending order. */
export function rowsWhere(rowCount: number, keep: (row: number) => boolean): Uint32Array {
  const rows = new Uint32Array(rowCount);
  let count = 0;
  for (let row = 0; row < rowCount; row++) {
    if (keep(row)) rows[count++] = row;
  }
  return rows.subarray(0, count);
}

interface Recoding {
  readonly schema: ColumnSchema;
  readonly convert?: (code: number) => number;
}

function dropUnusedLevels(column: ColumnSchema, readCodes: () => Float64Array): Recoding {
  if (!column.levels) return { schema: column };
  const used = new Set(readCodes());
  const newCodes = new Float64Array(column.levels.length);
  let next = 0;
  const levels = column.levels.filter((_, code) => {
    if (used.has(code)) newCodes[code] = next++;
    return used.has(code);
  });
  return {
    schema: { ...schemaOf(column), levels },
    convert: (code) => (Number.isNaN(code) ? code : newCodes[code]),
  };
}

/** The dataset as if its rows of weight 0, and the categories only they hold, were never there. */
export function* withoutZeroWeights(data: Dataset): Steps<Dataset> {
  const { weights } = data;
  if (!weights?.includes(0)) return data;
  const kept = yield* takeRows(
    data,
    rowsWhere(data.rowCount, (row) => weights[row] > 0),
  );
  const features: ColumnSchema[] = [];
  const sources: ColumnSource[] = [];
  for (const [column, feature] of kept.schema.features.entries()) {
    const recoding = dropUnusedLevels(feature, () => columnValues(kept.features, column));
    features.push(recoding.schema);
    sources.push({ column, convert: recoding.convert });
    yield;
  }
  const targets = kept.targets.map((target) => {
    const { schema, convert } = dropUnusedLevels(target, () => target.values);
    return { ...schema, values: convert ? target.values.map(convert) : target.values };
  });
  return assembleDataset({
    ...kept,
    schema: { ...kept.schema, features, targets: targets.map(schemaOf) },
    features: rearrangeColumns(kept.features, sources),
    targets,
  });
}
