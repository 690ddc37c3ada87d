// ProbitBoost, algorithm 1 of the paper: Newton steps on the probit loss, each a line in one column.

import type { Steps } from '@coppice/core';
import type { LeafColumn } from './leaf-columns.js';
import { ProbitTerms } from './probit.js';

/** Cells touched between two pauses. */
const WORK_PER_STEP = 262144;
const MOST_HALVINGS = 60;
/** A variance below this share of the sum that it came from is rounding. */
const LEAST_VARIANCE = 1e-10;
/** A later column must gain this many times as much, so that rounding never decides a tie. */
const TIE = 1 + 1e-9;

/** The rows of one leaf. */
export interface LeafSample {
  /** 1 for the class and -1 for the rest. */
  readonly signs: Float64Array;
  /** They sum to 1. */
  readonly weights: Float64Array;
  readonly columns: readonly LeafColumn[];
}

/** When ProbitBoost ends. */
export interface StepLimits {
  readonly steps: number;
  readonly tolerance: number;
}

/** A linear score: the coefficients go with the sample's columns, in the units of the table. */
export interface LeafFit {
  readonly intercept: number;
  readonly coefficients: Float64Array;
}

/** A line in the column at `place`, or a constant when that is -1. */
interface Step {
  readonly place: number;
  readonly intercept: number;
  readonly slope: number;
}

/** The scores of a leaf's rows, and the weighted derivatives of the loss there. */
class Descent {
  /** The weighted mean loss at the scores last tried. */
  loss = 0;
  readonly #sample: LeafSample;
  readonly #terms = new ProbitTerms();
  #scores: Float64Array;
  #trial: Float64Array;
  /** Minus the gradient, which is the paper's w z, and the curvature w. */
  readonly #pulls: Float64Array;
  readonly #curvatures: Float64Array;
  #totalPull = 0;
  #totalCurvature = 0;
  /** Of the column last summed: the sums of w x, w x² and w z x. */
  readonly #sums = new Float64Array(3);

  constructor(sample: LeafSample) {
    const rowCount = sample.signs.length;
    this.#sample = sample;
    this.#scores = new Float64Array(rowCount);
    this.#trial = new Float64Array(rowCount);
    this.#pulls = new Float64Array(rowCount);
    this.#curvatures = new Float64Array(rowCount);
    this.#differentiate();
  }

  /** The weighted least squares line of the best column (section 3.2). */
  *bestStep(): Steps<Step> {
    const { columns } = this.#sample;
    const sums = this.#sums;
    const constant = this.#totalPull / this.#totalCurvature;
    let best = { place: -1, intercept: constant, slope: 0 };
    let mostGain = 0;
    for (let place = 0, work = 0; place < columns.length; place++) {
      const { values, places } = columns[place];
      if (places) this.#sumSparse(values, places);
      else this.#sumDense(values);
      const mean = sums[0] / this.#totalCurvature;
      const variance = sums[1] - mean * sums[0];
      const covariance = sums[2] - mean * this.#totalPull;
      const slope = covariance / variance;
      if (variance > LEAST_VARIANCE * sums[1] && slope * covariance > TIE * mostGain) {
        mostGain = slope * covariance;
        best = { place, intercept: constant - slope * mean, slope };
      }
      work += values.length;
      if (work > WORK_PER_STEP) {
        work = 0;
        yield;
      }
    }
    return best;
  }

  /** Takes the step, halved until the loss does not rise. Returns its length, or 0 if none will do. */
  take(step: Step): number {
    const before = this.loss;
    for (let halvings = 0, length = 1; halvings < MOST_HALVINGS; halvings++, length /= 2) {
      this.#move(step, length);
      this.#differentiate();
      if (this.loss <= before) {
        [this.#scores, this.#trial] = [this.#trial, this.#scores];
        return length;
      }
    }
    return 0;
  }

  #sumDense(values: Float64Array): void {
    const pulls = this.#pulls;
    const curvatures = this.#curvatures;
    let first = 0;
    let second = 0;
    let product = 0;
    for (let row = 0; row < values.length; row++) {
      const x = values[row];
      const weighted = curvatures[row] * x;
      first += weighted;
      second += weighted * x;
      product += pulls[row] * x;
    }
    this.#keepSums(first, second, product);
  }

  #sumSparse(values: Float64Array, places: Uint32Array): void {
    const pulls = this.#pulls;
    const curvatures = this.#curvatures;
    let first = 0;
    let second = 0;
    let product = 0;
    for (let index = 0; index < values.length; index++) {
      const x = values[index];
      const weighted = curvatures[places[index]] * x;
      first += weighted;
      second += weighted * x;
      product += pulls[places[index]] * x;
    }
    this.#keepSums(first, second, product);
  }

  #keepSums(first: number, second: number, product: number): void {
    this.#sums[0] = first;
    this.#sums[1] = second;
    this.#sums[2] = product;
  }

  #move({ place, intercept, slope }: Step, length: number): void {
    const scores = this.#scores;
    const trial = this.#trial;
    const shift = length * intercept;
    for (let row = 0; row < trial.length; row++) trial[row] = scores[row] + shift;
    if (place < 0) return;
    const { values, places } = this.#sample.columns[place];
    for (let index = 0; index < values.length; index++) {
      trial[places ? places[index] : index] += length * slope * values[index];
    }
  }

  #differentiate(): void {
    const { signs, weights } = this.#sample;
    const terms = this.#terms;
    const trial = this.#trial;
    const pulls = this.#pulls;
    const curvatures = this.#curvatures;
    let loss = 0;
    let totalPull = 0;
    let totalCurvature = 0;
    for (let row = 0; row < trial.length; row++) {
      const sign = signs[row];
      const weight = weights[row];
      terms.evaluate(sign * trial[row]);
      const pull = weight * sign * terms.ratio;
      const curvature = weight * terms.curvature;
      pulls[row] = pull;
      curvatures[row] = curvature;
      loss += weight * terms.loss;
      totalPull += pull;
      totalCurvature += curvature;
    }
    this.loss = loss;
    this.#totalPull = totalPull;
    this.#totalCurvature = totalCurvature;
  }
}

/** Boosts from a score of 0, and folds the steps into one linear function. */
export function* boostLeaf(sample: LeafSample, { steps, tolerance }: StepLimits): Steps<LeafFit> {
  const { columns, signs } = sample;
  const descent = new Descent(sample);
  const coefficients = new Float64Array(columns.length);
  const stepsPerPause = Math.ceil(WORK_PER_STEP / (signs.length * (columns.length + 8)));
  let intercept = 0;
  for (let count = 1; count <= steps; count++) {
    const before = descent.loss;
    const step = yield* descent.bestStep();
    // Where every row is certain no curvature is left, and there is nothing to learn.
    const length = Number.isFinite(step.intercept) ? descent.take(step) : 0;
    if (length === 0) break;
    intercept += length * step.intercept;
    if (step.place >= 0) coefficients[step.place] += length * step.slope;
    if (2 * (before - descent.loss) <= tolerance) break;
    if (count % stepsPerPause === 0) yield;
  }
  columns.forEach(({ origin, range }, place) => {
    coefficients[place] /= range;
    intercept -= coefficients[place] * origin;
  });
  return { intercept, coefficients };
}
