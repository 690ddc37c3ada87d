// For a row x, Σ is A ⊗ x·xᵀ, where A is the bound on unit vectors. The long features are never built.

import { CoppiceError, inBlocks, type Steps } from '@coppice/core';
import { overRows, type RowPass } from '@coppice/linalg';
import type { Curvature, Metric, TermVisitor } from '../bound/loss.js';
import { emptyFolds, type Folds, foldOutcome, multiplyByFolds } from '../bound/outcomes.js';
import { choleskyMetric } from '../solvers/factor.js';
import { type Design, valuesPerRowOf, weightedGram } from './design.js';
import { passWithIntercepts } from './row-pass.js';

/** The folds then take 2 GiB. */
const MOST_SCORES = 134217728;
const LEAST_MEAN_VARIANCE = 1e-8;
/** Within these, the Hessian itself preconditions. Rare or separable classes gain the most. */
const CHEAP_HESSIAN = { parameters: 256, valuesPerRow: 96 };

/** The bound of a table at one point. The weights of its folds include those of the rows. */
export class TableCurvature implements Curvature {
  private constructor(
    private readonly design: Design,
    private readonly pass: RowPass,
    private readonly folds: Folds,
    /** The mean of p·(1 − p) over rows and scores. */
    private readonly meanVariance: number,
  ) {}

  static *at(design: Design, pass: RowPass, point: Float64Array): Steps<TableCurvature> {
    const { table, rowWeights } = design;
    const { width } = design.shape;
    if (table.rowCount * width > MOST_SCORES) {
      throw new CoppiceError(
        'UNSUPPORTED',
        `The bound holds at most ${MOST_SCORES} scores, not ${table.rowCount} rows of ${width}. ` +
          'Use the solver "semi-stochastic", or for many classes the method softmax-tree.',
      );
    }
    const folds = emptyFolds(table.rowCount * width);
    const variance = new Float64Array(1);
    yield* passWithIntercepts(pass, width, point, point.slice(), (scores, start, row) => {
      let logZ = width === 1 ? 0 : -Infinity;
      let squares = 1;
      for (let slot = 0, at = row * width; slot < width; slot++, at++) {
        logZ = foldOutcome(logZ, scores[start + slot], folds, at);
        folds.weights[at] *= rowWeights[row];
        const share = folds.shares[at];
        squares = squares * (1 - share) * (1 - share) + share * share;
        scores[start + slot] = 0;
      }
      variance[0] += (rowWeights[row] * (1 - squares)) / Math.max(width, 2);
    });
    return new TableCurvature(design, pass, folds, Math.max(variance[0], LEAST_MEAN_VARIANCE));
  }

  multiply(vector: Float64Array, into: Float64Array): Steps {
    const { width } = this.design.shape;
    return passWithIntercepts(this.pass, width, vector, into, (scores, start, row) =>
      multiplyByFolds(this.folds, row * width, width, scores, start),
    );
  }

  *preconditioner(penalty: number): Steps<Metric> {
    const { design } = this;
    if (!design.isWithin(CHEAP_HESSIAN))
      return yield* design.preconditioner(this.meanVariance, penalty);
    const hessian = yield* this.#sumTerms(yield* this.#hessianFolds());
    const sizes = { size: design.size, penalizedCount: design.size - design.shape.width };
    return yield* choleskyMetric(hessian, sizes, penalty, design.compute);
  }

  *forEachTerm(visit: TermVisitor): Steps {
    const { table, shape, size } = this.design;
    const { width } = shape;
    const vector = new Float64Array(size);
    const mean = new Float64Array(width);
    for (let row = 0; row < table.rowCount; row++) {
      vector.fill(0);
      mean.fill(0);
      for (let outcome = 0, at = row * width; outcome < width; outcome++, at++) {
        for (let slot = 0; slot <= outcome; slot++) {
          const difference = Number(slot === outcome) - mean[slot];
          mean[slot] += this.folds.shares[at] * difference;
          vector[size - width + slot] = difference;
          for (let entry = table.rowStarts[row]; entry < table.rowStarts[row + 1]; entry++) {
            vector[table.columnIndices[entry] * width + slot] = difference * table.values[entry];
          }
        }
        if (this.folds.weights[at] > 0) yield* visit(this.folds.weights[at], vector);
      }
    }
  }

  toDense(): Steps<Float64Array> {
    return this.#sumTerms(this.folds);
  }

  /** The Hessian has the terms of the bound, with the weights p·(1 − share) of a running variance. */
  *#hessianFolds(): Steps<Folds> {
    const { rowWeights, shape } = this.design;
    const { shares } = this.folds;
    const weights = new Float64Array(shares.length);
    const weighRows = (from: number, to: number) => {
      for (let row = from; row < to; row++) {
        let left = rowWeights[row];
        for (let at = (row + 1) * shape.width - 1; at >= row * shape.width; at--) {
          left *= 1 - shares[at];
          weights[at] = left * shares[at];
        }
      }
    };
    yield* inBlocks(rowWeights.length, weighRows, shape.width);
    return { shares, weights };
  }

  *#sumTerms(folds: Folds): Steps<Float64Array> {
    const { table, shape, size } = this.design;
    const { width } = shape;
    if (width === 1) return yield* weightedGram(table, folds.weights);
    const dense = new Float64Array(size * size);
    const block = new Float64Array(width * width);
    const addRows = (from: number, to: number) => {
      for (let row = from; row < to; row++) {
        block.fill(0);
        for (let slot = 0; slot < width; slot++) {
          block[slot * width + slot] = 1;
          multiplyByFolds(folds, row * width, width, block, slot * width);
        }
        this.#addKronecker(row, block, dense);
      }
    };
    yield* overRows(table, addRows, (width * width * (valuesPerRowOf(table) + 1)) / 8);
    return dense;
  }

  /** Adds `block` for each pair of a row's values. The entry past its last stands for the intercept. */
  #addKronecker(row: number, block: Float64Array, dense: Float64Array): void {
    const { table, shape, size } = this.design;
    const { rowStarts, columnIndices, values, columnCount } = table;
    const { width } = shape;
    const end = rowStarts[row + 1];
    for (let entry = rowStarts[row]; entry <= end; entry++) {
      const top = (entry < end ? columnIndices[entry] : columnCount) * width;
      for (let other = entry; other <= end; other++) {
        const left = (other < end ? columnIndices[other] : columnCount) * width;
        const product = (entry < end ? values[entry] : 1) * (other < end ? values[other] : 1);
        for (let line = 0; line < width; line++) {
          const start = (top + line) * size + left;
          for (let slot = 0; slot < width; slot++) {
            dense[start + slot] += product * block[line * width + slot];
          }
        }
      }
    }
  }
}
