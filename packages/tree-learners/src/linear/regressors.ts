import { forEachRow, type LinearLeaves, type Matrix } from '@coppice/core';
import type { RegressorScales } from '@coppice/core-histogram';

/** How features become regressors. `extrapolation` is how far beyond 0 and 1 a regressor may go. */
export type Regressors = RegressorScales & { readonly extrapolation: number };

/** Writes the regressors of a table's rows, row-major, from `offset` on. All are finite. */
export function scaleRows(
  regressors: Regressors,
  table: Matrix,
  output: Float64Array,
  offset = 0,
): void {
  const { lower, upper, mean, extrapolation } = regressors;
  forEachRow(table, (values, row) => {
    for (let feature = 0; feature < values.length; feature++) {
      const width = upper[feature] - lower[feature];
      const value = Number.isNaN(values[feature]) ? mean[feature] : values[feature];
      const scaled = width > 0 ? (value - lower[feature]) / width : 0;
      const place = offset + row * values.length + feature;
      output[place] = Math.min(Math.max(scaled, -extrapolation), 1 + extrapolation);
    }
  });
}

/** The value of a leaf for the row whose regressors begin at `offset`. */
export function lineValue(
  linear: LinearLeaves,
  leaf: number,
  rows: Float64Array,
  offset: number,
): number {
  const { starts, features, coefficients } = linear;
  let value = linear.intercepts[leaf];
  for (let term = starts[leaf], end = starts[leaf + 1]; term < end; term++) {
    value += coefficients[term] * rows[offset + features[term]];
  }
  return value;
}
