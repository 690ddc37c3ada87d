import { type Compute, inBlocks, type Sample, type Steps, sumOf } from '@coppice/core';
import {
  type FeatureCoding,
  type LabelledRows,
  meanRow,
  overRows,
  type RowTable,
  RowTableBuilder,
} from '@coppice/linalg';
import { type Metric, scaleInPlace } from '../bound/loss.js';
import { choleskyMetric } from '../solvers/factor.js';

/** The Gram matrix preconditions if it costs at most about a dozen passes to sum. */
const GRAM_VALUES_PER_SCORE = 48;
const MOST_GRAM_COLUMNS = 1024;
/** Solving with it must also cost less than a pass. */
const VALUES_PER_GRAM_ENTRY = 4;

/** How scores are laid out. Two classes without components have one score, against a score of 0. */
export interface Shape {
  readonly classCount: number;
  readonly components: number;
  /** The scores of a row: class by class, one for each component. */
  readonly width: number;
}

export function shapeOf(classCount: number, components: number): Shape {
  const width = classCount * components;
  return { classCount, components, width: classCount === 2 && components === 1 ? 1 : width };
}

/** The upper triangle of the sum of x·xᵀ over weighted rows, where x ends in a 1 for the intercept. */
export function* weightedGram(table: RowTable, weights: Float64Array): Steps<Float64Array> {
  const { rowStarts, columnIndices, values, columnCount } = table;
  const size = columnCount + 1;
  const gram = new Float64Array(size * size);
  const addRows = (from: number, to: number) => {
    for (let row = from; row < to; row++) {
      const end = rowStarts[row + 1] | 0;
      for (let entry = rowStarts[row] | 0; entry < end; entry++) {
        const factor = weights[row] * values[entry];
        const start = (columnIndices[entry] * size) | 0;
        for (let other = entry; other < end; other++) {
          gram[start + columnIndices[other]] += factor * values[other];
        }
        gram[start + columnCount] += factor;
      }
      gram[size * size - 1] += weights[row];
    }
  };
  yield* overRows(table, addRows, 1 + valuesPerRowOf(table) / 8);
  return gram;
}

export function valuesPerRowOf({ rowStarts, rowCount }: RowTable): number {
  return rowStarts[rowCount] / rowCount;
}

/** Coded rows whose weights sum to 1, and what fits on them with different penalties can share. */
export class Design implements LabelledRows {
  #gram?: Float64Array;
  #moments?: { means: Float64Array; variances: Float64Array };

  constructor(
    readonly table: RowTable,
    readonly labels: Uint32Array,
    readonly rowWeights: Float64Array,
    readonly shape: Shape,
    readonly compute: Compute,
  ) {
    const total = sumOf(rowWeights);
    for (let row = 0; row < rowWeights.length; row++) rowWeights[row] /= total;
  }

  static *of(sample: Sample, coding: FeatureCoding, shape: Shape, compute: Compute): Steps<Design> {
    const { values, weights, rowCount } = sample.targets;
    const table = yield* coding.transform(sample.data.features);
    const rowWeights = weights?.slice() ?? new Float64Array(rowCount).fill(1);
    return new Design(table, new Uint32Array(values), rowWeights, shape, compute);
  }

  /** The number of parameters: column by column one for each score, and then the intercepts. */
  get size(): number {
    return (this.table.columnCount + 1) * this.shape.width;
  }

  /** The multiplications of one pass. */
  get work(): number {
    return this.table.rowCount * (valuesPerRowOf(this.table) + 1) * this.shape.width;
  }

  /** Whether the parameters, and those that the average row touches, are at most so many. */
  isWithin(most: { readonly parameters: number; readonly valuesPerRow: number }): boolean {
    return this.size <= most.parameters && this.work <= most.valuesPerRow * this.table.rowCount;
  }

  *subset(rows: Uint32Array): Steps<Design> {
    const { rowStarts, columnIndices, values, columnCount } = this.table;
    const perRow = valuesPerRowOf(this.table);
    const part = new RowTableBuilder(rows.length, columnCount, Math.ceil(rows.length * perRow));
    const rowWeights = new Float64Array(rows.length);
    const copyRows = (from: number, to: number) => {
      for (let at = from; at < to; at++) {
        for (let entry = rowStarts[rows[at]]; entry < rowStarts[rows[at] + 1]; entry++) {
          part.add(columnIndices[entry], values[entry]);
        }
        part.endRow();
        rowWeights[at] = this.rowWeights[rows[at]];
      }
    };
    yield* inBlocks(rows.length, copyRows, perRow);
    const labels = rows.map((row) => this.labels[row]);
    return new Design(part.finish(), labels, rowWeights, this.shape, this.compute);
  }

  /** The metric of the Hessian that the loss would have if every score had this `curvature`. */
  *preconditioner(curvature: number, penalty: number): Steps<Metric> {
    const { table, shape } = this;
    const { columnCount, rowCount } = table;
    const isGramCheap =
      columnCount <= MOST_GRAM_COLUMNS &&
      valuesPerRowOf(table) <= GRAM_VALUES_PER_SCORE * shape.width &&
      VALUES_PER_GRAM_ENTRY * columnCount * columnCount <= table.rowStarts[rowCount];
    if (!isGramCheap) return yield* this.#diagonalMetric(curvature, penalty);
    this.#gram ??= yield* weightedGram(table, this.rowWeights);
    const scaled = this.#gram.slice();
    scaleInPlace(scaled, curvature);
    const sizes = { size: columnCount + 1, penalizedCount: columnCount };
    return yield* choleskyMetric(scaled, sizes, penalty, this.compute);
  }

  *#findMoments() {
    const { table, rowWeights } = this;
    const means = yield* meanRow(table, rowWeights);
    const variances = means.map((mean) => -mean * mean);
    yield* overRows(table, (from, to) => {
      for (let row = from; row < to; row++) {
        for (let entry = table.rowStarts[row]; entry < table.rowStarts[row + 1]; entry++) {
          const value = table.values[entry];
          variances[table.columnIndices[entry]] += rowWeights[row] * value * value;
        }
      }
    });
    return { means, variances };
  }

  /** Centres and scales the columns without touching the rows, which may be sparse. */
  *#diagonalMetric(curvature: number, penalty: number): Steps<Metric> {
    this.#moments ??= yield* this.#findMoments();
    const { means, variances } = this.#moments;
    const { width } = this.shape;
    const interceptAt = means.length * width;
    const scales = variances.map(
      (variance) => 1 / Math.sqrt(curvature * Math.max(variance, 0) + penalty || 1),
    );
    const scaleIntercepts = (vector: Float64Array) =>
      scaleInPlace(vector.subarray(interceptAt), 1 / Math.sqrt(curvature));
    return {
      *toRound(vector) {
        for (let column = 0, at = 0; column < means.length; column++) {
          for (let slot = 0; slot < width; slot++, at++) {
            vector[at] = scales[column] * (vector[at] - means[column] * vector[interceptAt + slot]);
          }
        }
        scaleIntercepts(vector);
        yield;
      },
      *fromRound(vector) {
        scaleIntercepts(vector);
        for (let column = 0, at = 0; column < means.length; column++) {
          for (let slot = 0; slot < width; slot++, at++) {
            vector[at] *= scales[column];
            vector[interceptAt + slot] -= means[column] * vector[at];
          }
        }
        yield;
      },
    };
  }
}
