// Logistic and softmax regression with L1 and L2 penalties. Losses are summed over weighted rows, and
// biases are free. Coefficients lie feature by feature, a value for each output, with the biases last.

import { exp, log, log1p, type Steps } from '@coppice/core';
import { type LbfgsSettings, minimizeLbfgs, type SmoothFunction } from './lbfgs.js';
import { addRows, meanRow, multiplyRows, overRows, type RowTable } from './row-table.js';
import { dot } from './vectors.js';

/** Weighted rows with their classes, counted from 0. */
export interface LabelledRows {
  readonly table: RowTable;
  readonly labels: Uint8Array | Uint32Array;
  readonly rowWeights: Float64Array;
}

/**
 * For bands of rows: multiplies them by `weights`, lets `toSlopes` turn the row-major products into
 * derivatives in place, and adds the transposed rows times those to `gradient`, which starts at 0.
 */
export type RowPass = (
  weights: Float64Array,
  gradient: Float64Array,
  toSlopes: (products: Float64Array, from: number, to: number) => void,
) => Steps;

/** The work of an exponential, in passes over a stored value. */
const EXP_PASSES = 2;
/** e to this power is lost when it is added to 1. */
const NEGLIGIBLE_EXPONENT = -37;

const TABLE_STEPS = 64;
const DECAYS = /* @__PURE__ */ tabulateDecays();

function tabulateDecays(): Float64Array {
  const length = 1 - NEGLIGIBLE_EXPONENT * TABLE_STEPS;
  return new Float64Array(length).map((_, step) => exp(-step / TABLE_STEPS));
}

/** `exp` from `NEGLIGIBLE_EXPONENT` to 0, several times faster: a table leaves a short series. */
function quickExp(x: number): number {
  const step = (0.5 - x * TABLE_STEPS) | 0;
  const rest = x + step / TABLE_STEPS;
  const square = rest * rest;
  const tail = 1 / 2 + rest * (1 / 6) + square * (1 / 24 + rest * (1 / 120));
  return DECAYS[step] * (1 + rest + square * tail);
}

/** `log1p` from 0 to 1. Most rows are well classified, and for them a short series is exact. */
function quickLog1p(x: number): number {
  return x < 1e-4 ? x * (1 - x * (1 / 2 - x * (1 / 3 - x / 4))) : log1p(x);
}

/** The summed logistic loss of labels 0 and 1. */
export function logisticLoss({ table, labels, rowWeights }: LabelledRows): SmoothFunction {
  const slopes = new Float64Array(table.rowCount);
  const biasAt = table.columnCount;
  return function* (point, gradient) {
    let loss = 0;
    gradient.fill(0);
    const visit = (from: number, to: number) => {
      multiplyRows(table, point, slopes, from, to);
      let bandLoss = 0;
      for (let row = from; row < to; row++) {
        const sign = 2 * labels[row] - 1;
        const margin = sign * (slopes[row] + point[biasAt]);
        const exponent = -Math.abs(margin);
        const small = exponent < NEGLIGIBLE_EXPONENT ? 0 : quickExp(exponent);
        bandLoss += rowWeights[row] * (Math.max(-margin, 0) + quickLog1p(small));
        slopes[row] = (-sign * rowWeights[row] * (margin > 0 ? small : 1)) / (1 + small);
        gradient[biasAt] += slopes[row];
      }
      loss += bandLoss;
      addRows(table, slopes, gradient, from, to);
    };
    yield* overRows(table, visit, EXP_PASSES);
    return loss;
  };
}

/** Adds `factor` times `width` entries of `source` to as many of `target`. */
function addStretch(
  target: Float64Array,
  targetAt: number,
  source: Float64Array,
  sourceAt: number,
  factor: number,
  width: number,
): void {
  for (let slot = 0; slot < width; slot++) {
    target[targetAt + slot] += factor * source[sourceAt + slot];
  }
}

/** `addStretch` from the weights of four stored values at once, in their order. */
function gatherFour(table: RowTable, entry: number, weights: Float64Array, products: Float64Array) {
  const { columnIndices, values } = table;
  const width = products.length;
  const firstAt = (columnIndices[entry] * width) | 0;
  const secondAt = (columnIndices[entry + 1] * width) | 0;
  const thirdAt = (columnIndices[entry + 2] * width) | 0;
  const fourthAt = (columnIndices[entry + 3] * width) | 0;
  const first = values[entry];
  const second = values[entry + 1];
  const third = values[entry + 2];
  const fourth = values[entry + 3];
  for (let slot = 0; slot < width; slot++) {
    products[slot] =
      products[slot] +
      first * weights[firstAt + slot] +
      second * weights[secondAt + slot] +
      third * weights[thirdAt + slot] +
      fourth * weights[fourthAt + slot];
  }
}

/** `addStretch` to the gradients of four stored values at once. */
function scatterFour(table: RowTable, entry: number, slopes: Float64Array, gradient: Float64Array) {
  const { columnIndices, values } = table;
  const width = slopes.length;
  const firstAt = (columnIndices[entry] * width) | 0;
  const secondAt = (columnIndices[entry + 1] * width) | 0;
  const thirdAt = (columnIndices[entry + 2] * width) | 0;
  const fourthAt = (columnIndices[entry + 3] * width) | 0;
  const first = values[entry];
  const second = values[entry + 1];
  const third = values[entry + 2];
  const fourth = values[entry + 3];
  for (let slot = 0; slot < width; slot++) {
    const slope = slopes[slot];
    gradient[firstAt + slot] += first * slope;
    gradient[secondAt + slot] += second * slope;
    gradient[thirdAt + slot] += third * slope;
    gradient[fourthAt + slot] += fourth * slope;
  }
}

/** A `RowPass` that costs only the stored values. */
export function sparseRowPass(table: RowTable, width: number): RowPass {
  const { rowStarts, columnIndices, values } = table;
  const products = new Float64Array(width);
  return (weights, gradient, toSlopes) => {
    const visit = (from: number, to: number) => {
      for (let row = from; row < to; row++) {
        const end = rowStarts[row + 1];
        products.fill(0);
        let entry = rowStarts[row];
        for (; entry + 4 <= end; entry += 4) gatherFour(table, entry, weights, products);
        for (; entry < end; entry++) {
          addStretch(products, 0, weights, columnIndices[entry] * width, values[entry], width);
        }
        toSlopes(products, row, row + 1);
        entry = rowStarts[row];
        for (; entry + 4 <= end; entry += 4) scatterFour(table, entry, products, gradient);
        for (; entry < end; entry++) {
          addStretch(gradient, columnIndices[entry] * width, products, 0, values[entry], width);
        }
      }
    };
    return overRows(table, visit, width / 4);
  };
}

/**
 * Turns `width` scores from `start` on into probabilities, and returns −log of that of `label`.
 * Unless `isExact`, those that are too small to change the sum become 0.
 */
export function softmaxInPlace(
  scores: Float64Array,
  start: number,
  width: number,
  label: number,
  isExact = true,
) {
  const end = start + width;
  let largest = -Infinity;
  for (let at = start; at < end; at++) if (scores[at] > largest) largest = scores[at];
  const gap = largest - scores[start + label];
  let sum = 0;
  for (let at = start; at < end; at++) {
    const exponent = scores[at] - largest;
    if (exponent >= NEGLIGIBLE_EXPONENT) scores[at] = quickExp(exponent);
    else scores[at] = isExact ? exp(exponent) : 0;
    sum += scores[at];
  }
  const share = 1 / sum;
  for (let at = start; at < end; at++) scores[at] *= share;
  return gap + log(sum);
}

/** The summed cross-entropy of a softmax over `width` classes. */
export function softmaxLoss(
  { table, labels, rowWeights }: LabelledRows,
  width: number,
  pass: RowPass = sparseRowPass(table, width),
): SmoothFunction {
  const biasAt = table.columnCount * width;
  return function* (point, gradient) {
    const loss = new Float64Array(1);
    gradient.fill(0);
    const toSlopes = (scores: Float64Array, from: number, to: number) => {
      for (let row = from, start = 0; row < to; row++, start += width) {
        const weight = rowWeights[row];
        addStretch(scores, start, point, biasAt, 1, width);
        loss[0] += weight * softmaxInPlace(scores, start, width, labels[row], false);
        scores[start + labels[row]] -= 1;
        for (let slot = 0; slot < width; slot++) {
          scores[start + slot] *= weight;
          gradient[biasAt + slot] += scores[start + slot];
        }
      }
    };
    yield* pass(point.subarray(0, biasAt), gradient.subarray(0, biasAt), toSlopes);
    return loss[0];
  };
}

/**
 * Minimises `logisticLoss` or `softmaxLoss` of the rows plus l1·‖w‖₁ + l2·‖w‖²/2, from
 * `coefficients` and in place, and returns the objective. It works as if the rows were centred,
 * which takes far fewer steps.
 */
export function* fitLinearClassifier(
  { table, rowWeights }: LabelledRows,
  loss: SmoothFunction,
  coefficients: Float64Array,
  settings: Omit<LbfgsSettings, 'penalizedCount'> & { readonly l2?: number },
): Steps<number> {
  const width = coefficients.length / (table.columnCount + 1);
  const biasAt = table.columnCount * width;
  const means = yield* meanRow(table, rowWeights);
  const shiftBiases = (point: Float64Array, sign: number) => {
    for (let column = 0; column < means.length; column++) {
      addStretch(point, biasAt, point, column * width, sign * means[column], width);
    }
  };
  const { l2 = 0 } = settings;
  const uncentred = new Float64Array(coefficients.length);
  const centredLoss: SmoothFunction = function* (point, gradient) {
    uncentred.set(point);
    shiftBiases(uncentred, -1);
    const value = yield* loss(uncentred, gradient);
    for (let column = 0; column < means.length; column++) {
      addStretch(gradient, column * width, gradient, biasAt, -means[column], width);
    }
    if (l2 === 0) return value;
    addStretch(gradient, 0, point, 0, l2, biasAt);
    return value + (l2 * dot(point, point, biasAt)) / 2;
  };
  shiftBiases(coefficients, 1);
  const penalized = { ...settings, penalizedCount: biasAt };
  const objective = yield* minimizeLbfgs(centredLoss, coefficients, penalized);
  shiftBiases(coefficients, -1);
  return objective;
}
