import type { BoostingTables, StepRequest, Steps } from '@coppice/core';
import { dot } from '@coppice/linalg';
import type { RowAmounts } from './components/histograms.js';
import type { Fit, Pool } from './components/pool.js';

/** One round: a fit for each output, or none if every column is constant. */
export type Step = {
  readonly fits: readonly Fit[];
  /** The fits of the momentum model, if there is one. */
  readonly corrections: readonly Fit[];
};

/** Newton steps overshoot where a classifier is sure and wrong; this many log-odds is plenty. */
const MOST_LOG_ODDS = 4;
/** The curvature along a step counts as at least this share of the mean Hessian. */
const LEAST_CURVATURE_SHARE = 1 / 16;

/** The fit with its coefficients divided by `curvature`. */
export function dividedBy(fit: Fit, curvature: number): Fit {
  return { ...fit, coefficients: fit.coefficients.map((value) => value / curvature) };
}

/** Plain componentwise boosting: each round fits the negative gradient by least squares. */
export class Descent {
  readonly #residuals: Float64Array;
  readonly #hessians: Float64Array;

  constructor(
    readonly pool: Pool,
    readonly tables: BoostingTables,
    readonly scalesByCurvature: boolean,
  ) {
    this.#residuals = new Float64Array(tables.train.rowCount);
    this.#hessians = new Float64Array(tables.train.rowCount);
  }

  *fit(request: StepRequest): Steps<Step> {
    const fits: Fit[] = [];
    for (let output = 0; output < this.tables.outputCount; output++) {
      const { fit, curvature } = yield* this.fitOutput(request, output);
      fits.push(dividedBy(fit, curvature));
    }
    return { fits, corrections: [] };
  }

  addTo(table: 'train' | 'validation', scores: Float64Array, step: Step, scale: number): Steps {
    return this.pool.addTo(table, scores, step.fits, scale);
  }

  /** What the fits of `round`, counted from 1, are multiplied by in the model of all `rounds`. */
  sharesInModel(_round: number, _rounds: number): { fits: number; corrections: number } {
    return { fits: 1, corrections: 0 };
  }

  /** The best fit to one output's weighted residuals, which are valid until the next call. */
  *fitOutput(
    request: StepRequest,
    output: number,
  ): Steps<{ fit: Fit; curvature: number; residuals: Float64Array }> {
    const { residuals, hessians } = this.#splitPairs(request.pairs, output);
    const fit = yield* this.pool.fitBest(residuals);
    const curvature = this.scalesByCurvature ? this.#curvatureAlong(fit, hessians, request) : 1;
    return { fit, curvature, residuals: residuals.values };
  }

  #splitPairs(pairs: Float64Array, output: number) {
    const residuals = this.#residuals;
    const hessians = this.#hessians;
    const start = 2 * output * residuals.length;
    let residualTotal = 0;
    let hessianTotal = 0;
    for (let row = 0; row < residuals.length; row++) {
      const residual = -pairs[start + 2 * row];
      const hessian = pairs[start + 2 * row + 1];
      residuals[row] = residual;
      hessians[row] = hessian;
      residualTotal += residual;
      hessianTotal += hessian;
    }
    return {
      residuals: { values: residuals, total: residualTotal },
      hessians: { values: hessians, total: hessianTotal },
    };
  }

  /** Σ h·v² / Σ w·v² for the fitted values v, raised where the step would be too long. */
  #curvatureAlong(fit: Fit, hessians: RowAmounts, { maxStep, hessianScale }: StepRequest): number {
    const component = this.pool.components[fit.component];
    const squares = component.effects(fit.coefficients);
    let largest = 0;
    for (let point = 0; point < squares.length; point++) {
      if (component.weights[point] > 0) largest = Math.max(largest, Math.abs(squares[point]));
      squares[point] *= squares[point];
    }
    const along = dot(squares, component.sumByPoint(hessians)) / dot(squares, component.weights);
    const least = (LEAST_CURVATURE_SHARE * hessians.total) / this.pool.rowWeights.total;
    const { link } = this.tables;
    const isLogOdds = link === 'logistic' || link === 'softmax';
    const longest = maxStep ?? (isLogOdds ? MOST_LOG_ODDS : Number.POSITIVE_INFINITY);
    // A fit of zero has no direction, and a loss may have no curvature at all.
    return Math.max(along || 0, least, largest / longest) || hessianScale;
  }
}
