import {
  type DataReader,
  type Dataset,
  type DenseMatrix,
  fitPreprocessor,
  inBlocks,
  type Matrix,
  matrix,
  type Preprocessor,
  readPreprocessor,
  type SavedData,
  type Schema,
  type Steps,
  takeValues,
} from '@coppice/core';
import type { Scaling } from './kernel-function.js';

/** Rows as kernels take them: finite and scaled numbers. */
export type Points = DenseMatrix & { readonly values: Float64Array };

/** New values may lie this many widths of their training range outside it. */
const EXTRAPOLATION = 1;

export function asPoints(values: Float64Array, rowCount: number, columnCount: number): Points {
  return matrix(values, rowCount, columnCount) as Points;
}

/** The rows from `from` up to `to` or to the end, without a copy. */
export function slicePoints(points: Points, from: number, to: number): Points {
  const { values, columnCount } = points;
  const end = Math.min(to, points.rowCount);
  return asPoints(values.subarray(from * columnCount, end * columnCount), end - from, columnCount);
}

export function* takePoints(points: Points, rows: Uint32Array): Steps<Points> {
  const { values, columnCount } = points;
  return asPoints(yield* takeValues(values, columnCount, rows), rows.length, columnCount);
}

/** Each row as an array of its own, without a copy. */
export function eachPoint({ values, rowCount, columnCount }: Points): Float64Array[] {
  return Array.from({ length: rowCount }, (_, row) =>
    values.subarray(row * columnCount, (row + 1) * columnCount),
  );
}

/** Turns the features of a table into points. */
export class PointMaker {
  private constructor(
    private readonly preprocessor: Preprocessor,
    private readonly isUnit: boolean,
  ) {}

  static *fit(data: Dataset, scaling: Scaling): Steps<PointMaker> {
    const preprocessor = yield* fitPreprocessor(data, {
      standardize: scaling !== 'none',
      missingIndicators: true,
      extrapolation: EXTRAPOLATION,
    });
    return new PointMaker(preprocessor, scaling === 'unit');
  }

  static read(reader: DataReader, schema: Schema): PointMaker {
    const preprocessor = readPreprocessor(reader.field('preprocessor'), schema);
    return new PointMaker(preprocessor, reader.field('isUnit').boolean());
  }

  get width(): number {
    return this.preprocessor.columns.length;
  }

  *points(features: Matrix): Steps<Points> {
    const { width } = this;
    const values = yield* this.preprocessor.transform(features);
    const { lows, highs } = this.preprocessor;
    const toUnitRange = (from: number, to: number) => {
      for (let start = from * width; start < to * width; start += width) {
        for (let column = 0; column < width; column++) {
          const span = highs[column] - lows[column] || 1;
          values[start + column] = (values[start + column] - lows[column]) / span;
        }
      }
    };
    if (this.isUnit) yield* inBlocks(features.rowCount, toUnitRange, width);
    return asPoints(values, features.rowCount, width);
  }

  toData(): SavedData {
    return { preprocessor: this.preprocessor.toData(), isUnit: this.isUnit };
  }
}
