// From rows to the points of one column, and back.

import type { Points } from './points.js';

/** A number for each row, and their sum. */
export interface RowAmounts {
  readonly values: Float64Array;
  readonly total: number;
}

export function rowAmounts(values: Float64Array): RowAmounts {
  let total = 0;
  for (let row = 0; row < values.length; row++) total += values[row];
  return { values, total };
}

/** The amounts summed by point: in `room`, or the amounts themselves if each row is a point. */
export function sumByPoint(
  points: Points,
  { values, total }: RowAmounts,
  room: Float64Array,
): Float64Array {
  if (points.layout === 'unbinned') return values;
  room.fill(0);
  if (points.layout === 'dense') {
    const { quartet, lane } = points;
    for (let row = 0; row < values.length; row++) room[quartet.codeOf(row, lane)] += values[row];
    return room;
  }
  const { rows, codes } = points;
  let listedTotal = 0;
  for (let index = 0; index < rows.length; index++) {
    const value = values[rows[index]];
    room[codes[index]] += value;
    listedTotal += value;
  }
  room[points.common] = total - listedTotal;
  return room;
}

/** Adds the value of each row's point to column `output` of the row-major `target`. */
export function addByPoint(
  points: Points,
  ofPoints: Float64Array,
  target: Float64Array,
  output: number,
  outputCount: number,
): void {
  const rowCount = target.length / outputCount;
  if (points.layout === 'unbinned') {
    for (let row = 0; row < rowCount; row++) target[row * outputCount + output] += ofPoints[row];
    return;
  }
  if (points.layout === 'dense') {
    const { quartet, lane } = points;
    for (let row = 0; row < rowCount; row++) {
      target[row * outputCount + output] += ofPoints[quartet.codeOf(row, lane)];
    }
    return;
  }
  const { rows, codes } = points;
  const common = ofPoints[points.common];
  for (let row = 0; row < rowCount; row++) target[row * outputCount + output] += common;
  for (let index = 0; index < rows.length; index++) {
    target[rows[index] * outputCount + output] += ofPoints[codes[index]] - common;
  }
}
