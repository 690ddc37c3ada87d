import { type Loss, resolveOptions, type Targets } from '@coppice/core';
import { huberError, huberOf, mae, pinball, pinballOf } from '../metrics/regression.js';
import { findMinimum } from '../numeric/minimize.js';
import { robustSpread, selectQuantile, targetColumn } from '../numeric/statistics.js';
import { DELTA_OPTION, LEVEL_OPTION } from '../parameters.js';
import { pointwiseLoss } from '../pointwise.js';

/** The robust spread of the target, or the mean of those of several. */
function spreadOf(targets: Targets): number {
  const { names, weights } = targets;
  const spreads = names.map((_, column) => robustSpread(targetColumn(targets, column), weights));
  return spreads.reduce((sum, spread) => sum + spread, 0) / spreads.length;
}

/**
 * A Hessian for a loss that has none: about 1 / spread, so that a learner whose leaves cannot be
 * refitted still steps in the target's units. A power of two leaves every split as it would be.
 */
function standInHessian(training: Targets): number {
  const spread = spreadOf(training);
  let hessian = 1;
  while (hessian * spread > 1) hessian /= 2;
  while (hessian * spread <= 0.5 && hessian < 1e150) hessian *= 2;
  return hessian;
}

/** The absolute error, which predicts the median. Each leaf is refitted to its median residual. */
export function absoluteError(options?: Record<string, never>): Loss {
  resolveOptions('absoluteError', {}, options);
  return pointwiseLoss({
    name: 'absoluteError',
    prepare(training) {
      const hessian = standInHessian(training);
      return {
        value: (score, target) => Math.abs(score - target),
        derivatives(score, target, result) {
          result.gradient = Math.sign(score - target);
          result.hessian = hessian;
        },
        bestStep: (residuals, weights) => selectQuantile(residuals, weights, 0.5),
        hessianScale: hessian,
        metric: mae(),
      };
    },
  });
}

/** The pinball loss, which predicts a quantile. Each leaf is refitted to that of its residuals. */
export function quantile(options?: { readonly level?: number }): Loss {
  const { level } = resolveOptions('quantile', { level: LEVEL_OPTION }, options);
  return pointwiseLoss({
    name: 'quantile',
    settings: { quantileLevel: level },
    prepare(training) {
      const hessian = standInHessian(training);
      return {
        value: (score, target) => pinballOf(score, target, level),
        derivatives(score, target, result) {
          // A row that is met exactly is told apart from both sides, or a target with two values
          // would give every row the same gradient, and no split, from its start on one of them.
          result.gradient = score === target ? 0 : Number(score > target) - level;
          result.hessian = hessian;
        },
        bestStep: (residuals, weights) => selectQuantile(residuals, weights, level),
        hessianScale: hessian,
        metric: pinball({ level }),
      };
    },
  });
}

/** Huber's threshold, in standard deviations, for 95% efficiency on normal errors. */
const EFFICIENT_DELTA = 1.345;

/** The minimum lies within `delta` of the median, and Newton steps from there reach it exactly. */
function huberCenter(residuals: Float64Array, weights: Float64Array, delta: number): number {
  const median = selectQuantile(residuals, weights, 0.5);
  const shift = findMinimum((point) => {
    const slope = { gradient: 0, hessian: 0, magnitude: 0 };
    for (let index = 0; index < residuals.length; index++) {
      const error = point - (residuals[index] - median) / delta;
      const pull = Math.max(-1, Math.min(error, 1)) * weights[index];
      slope.gradient += pull;
      slope.magnitude += Math.abs(pull);
      if (Math.abs(error) <= 1) slope.hessian += weights[index];
    }
    return slope;
  }, 0);
  return median + shift * delta;
}

/** Squared for errors up to `delta` and absolute past it. Each leaf is refitted to its minimum. */
export function huber(options?: { readonly delta?: number }): Loss {
  const given = resolveOptions('huber', { delta: DELTA_OPTION }, options).delta;
  return pointwiseLoss({
    name: 'huber',
    settings: given === undefined ? {} : { huberDelta: given },
    prepare(training) {
      const delta = given ?? EFFICIENT_DELTA * spreadOf(training);
      return {
        value: (score, target) => huberOf(score - target, delta),
        derivatives(score, target, result) {
          result.gradient = Math.max(-delta, Math.min(score - target, delta));
          // The bound on the true Hessian, which is 0 for every row past delta.
          result.hessian = 1;
        },
        bestStep: (residuals, weights) => huberCenter(residuals, weights, delta),
        metric: huberError({ delta }),
        settings: { huberDelta: delta },
      };
    },
  });
}
