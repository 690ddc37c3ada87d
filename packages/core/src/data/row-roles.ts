import { CoppiceError, describeValue } from '../errors.js';
import { type Column, labelOf } from './schema.js';

function refuseRow(column: Column, row: number, problem: string): never {
  throw new CoppiceError('INVALID_DATA', `Row ${row} of ${describeValue(column.name)} ${problem}.`);
}

function describeStored(value: number): string {
  return Number.isNaN(value) ? 'is missing' : `is ${value}`;
}

/** The values of a column of row weights: finite, not negative, and not all zero. */
export function checkWeights(column: Column): Float64Array {
  const { values } = column;
  const bad = values.findIndex((weight) => !(weight >= 0 && weight < Number.POSITIVE_INFINITY));
  if (bad >= 0) {
    refuseRow(
      column,
      bad,
      `${describeStored(values[bad])}; a weight must be finite and at least 0`,
    );
  }
  if (values.length > 0 && values.every((weight) => weight === 0)) {
    throw new CoppiceError('INVALID_DATA', `Every weight in ${describeValue(column.name)} is 0.`);
  }
  return values;
}

/** The values of a column of base scores: finite, and equally many for each row. */
export function checkBaseScore(column: Column, rowCount: number): Float64Array {
  const { values } = column;
  const width = rowCount === 0 ? 1 : values.length / rowCount;
  if (!Number.isInteger(width) || width === 0) {
    throw new CoppiceError(
      'INVALID_DATA',
      `"baseScore" has ${values.length} values, which is no multiple of the ${rowCount} rows.`,
    );
  }
  const bad = values.findIndex((score) => !Number.isFinite(score));
  if (bad >= 0) {
    const problem = `${describeStored(values[bad])}; a base score must be finite`;
    refuseRow(column, Math.floor(bad / width), problem);
  }
  return values;
}

/** The first row of each query, then the number of rows. */
export function findGroupStarts(column: Column): Uint32Array {
  const { values } = column;
  const starts: number[] = [];
  const seen = new Set<number>();
  for (let row = 0; row < values.length; row++) {
    if (Number.isNaN(values[row])) refuseRow(column, row, 'is missing; every row needs a group');
    if (row > 0 && values[row] === values[row - 1]) continue;
    if (seen.has(values[row])) {
      const group = describeValue(labelOf(column, values[row]));
      refuseRow(column, row, `returns to group ${group}; sort the rows by their group`);
    }
    seen.add(values[row]);
    starts.push(row);
  }
  starts.push(values.length);
  return Uint32Array.from(starts);
}
