// Lp boosting, from "pGMM Kernel Regression and Comparisons with Boosted Trees" by Ping Li and
// Weijie Zhao. Equation numbers are theirs.

import {
  booleanOption,
  inBlocks,
  type Loss,
  log,
  numberOption,
  type Objective,
  type OptionInput,
  type OptionValues,
  pow,
  resolveOptions,
  type Steps,
  type Targets,
} from '@coppice/core';
import { checkOneTarget, checkTask } from '../checks.js';
import { lpError } from '../metrics/regression.js';
import { findMinimum, type Slope } from '../numeric/minimize.js';
import {
  largestDistance,
  lpDistance,
  robustSpread,
  totalWeight,
  weightedMean,
  weightedQuantile,
} from '../numeric/statistics.js';
import { P_OPTION } from '../parameters.js';

/** The options of `lp`. They have the same names on the command line. */
export const LP_OPTIONS = {
  p: P_OPTION,
  firstOrderSplits: /* @__PURE__ */ booleanOption(
    'Chooses splits from gradients alone for p of 2 or more, as is always done below 2.',
    false,
  ),
  standardizeTarget: /* @__PURE__ */ booleanOption(
    "Measures steps for p below 2, and the stopping rule, against the target's spread. The " +
      'paper does not.',
    true,
  ),
  startAtZero: /* @__PURE__ */ booleanOption(
    'Starts from 0, as the paper does, and not from the best constant.',
    false,
  ),
  lpTolerance: /* @__PURE__ */ numberOption(
    "Stops once the training loss is below lpTolerance^(p/2) times the target's; 0 never stops.",
    1e-5,
    { min: 0, below: 1 },
  ),
};

type Options = OptionValues<typeof LP_OPTIONS>;

/** Powers from e^-200 to e^200 are safe to sum and to square. */
const SAFE_EXPONENT = 200;

/** The derivatives of Σ weight |residual|^p by a step added to the scores, for p above 1. */
function slopeOf(residuals: Float64Array, p: number, step: number, weights?: Float64Array): Slope {
  let unit = 0;
  for (let row = 0; row < residuals.length; row++) {
    if (weights?.[row] !== 0) unit = Math.max(unit, Math.abs(step - residuals[row]));
  }
  const slope = { gradient: 0, hessian: 0, magnitude: 0 };
  for (let row = 0; unit > 0 && row < residuals.length; row++) {
    const error = step - residuals[row];
    const weight = weights ? weights[row] : 1;
    if (weight === 0 || (error === 0 && p < 2)) continue;
    const curvature = weight * pow(Math.abs(error) / unit, p - 2);
    slope.gradient += curvature * error;
    slope.hessian += curvature * (p - 1);
    slope.magnitude += curvature * Math.abs(error);
  }
  return slope;
}

function bestConstant({ values, weights }: Targets, p: number): number {
  if (p === 1) return weightedQuantile(values, weights, 0.5);
  return findMinimum((point) => slopeOf(values, p, point, weights), weightedMean(values, weights));
}

/** Eq. 13 with a constant Hessian, which gives the splits of Eq. 16 and the leaves of line 9. */
function belowTwo(targets: Targets, training: Targets, options: Options) {
  const { rowCount, values, weights } = targets;
  const { p } = options;
  const spread = options.standardizeTarget ? robustSpread(training.values, training.weights) : 1;
  const hessian = p * pow(spread, p - 2);
  return {
    derivatives: (scores: Float64Array, pairs: Float64Array) =>
      inBlocks(rowCount, (from, to) => {
        for (let row = from; row < to; row++) {
          const error = scores[row] - values[row];
          const weight = weights ? weights[row] : 1;
          pairs[2 * row] = p * pow(Math.abs(error), p - 1) * Math.sign(error) * weight;
          pairs[2 * row + 1] = hessian * weight;
        }
      }),
    hessianScale: () => hessian,
  };
}

/** Eq. 13 and 14, with the splits of Eq. 15 or 16 and the leaves of line 5. */
function fromTwo({ rowCount, values, weights }: Targets, { p, firstOrderSplits }: Options) {
  const total = totalWeight(rowCount, weights);

  function meanHessian(pairs: Float64Array): number {
    let sum = 0;
    for (let row = 0; row < rowCount; row++) sum += pairs[2 * row + 1];
    return sum / total || 1;
  }

  function* derivatives(scores: Float64Array, pairs: Float64Array): Steps {
    // Where powers would overflow or vanish, both derivatives are divided by largest^(p - 2),
    // which changes no split and no leaf.
    const largest = largestDistance(scores, values, weights);
    const unit = largest > 0 && p * Math.abs(log(largest)) > SAFE_EXPONENT ? largest : 1;
    yield* inBlocks(rowCount, (from, to) => {
      for (let row = from; row < to; row++) {
        const error = scores[row] - values[row];
        const weight = weights ? weights[row] : 1;
        const factor = weight > 0 ? p * pow(Math.abs(error) / unit, p - 2) * weight : 0;
        pairs[2 * row] = factor * error;
        pairs[2 * row + 1] = factor * (p - 1);
      }
    });
    if (!firstOrderSplits) return;
    const hessian = meanHessian(pairs);
    for (let row = 0; row < rowCount; row++) {
      pairs[2 * row + 1] = hessian * (weights ? weights[row] : 1);
    }
  }

  function newtonStep(rows: Uint32Array, _output: number, scores: Float64Array): number {
    const residuals = new Float64Array(rows).map((row) => values[row] - scores[row]);
    const rowWeights = weights && new Float64Array(rows).map((row) => weights[row]);
    const { gradient, hessian } = slopeOf(residuals, p, 0, rowWeights);
    return hessian > 0 ? -gradient / hessian : 0;
  }

  return {
    derivatives,
    hessianScale: meanHessian,
    bestStep: firstOrderSplits ? newtonStep : undefined,
  };
}

/** Eq. 17, with the p-th root taken of both sides so that neither overflows. */
function stoppingRule({ rowCount, values, weights }: Targets, options: Options) {
  const { p, lpTolerance, standardizeTarget } = options;
  let threshold: number | undefined;
  return (scores: Float64Array) => {
    if (threshold === undefined) {
      const center = standardizeTarget ? weightedMean(values, weights) : 0;
      const size = lpDistance(values, new Float64Array(rowCount).fill(center), p, weights);
      threshold = Math.sqrt(lpTolerance) * size;
    }
    return lpDistance(scores, values, p, weights) <= threshold;
  };
}

/** The loss |target - prediction|^p, where p is a knob to tune: 1 is absolute and 2 squared. */
export function lp(given?: OptionInput<typeof LP_OPTIONS>): Loss {
  const options = resolveOptions('lp', LP_OPTIONS, given);
  const { p } = options;
  const tasks = ['regression'] as const;
  return {
    name: 'lp',
    tasks,
    settings: options,
    bind(targets, training = targets): Objective {
      checkTask('The loss lp', tasks, targets);
      checkOneTarget('The loss lp', targets);
      const { values, weights } = targets;
      return {
        outputCount: 1,
        link: 'identity',
        metric: lpError({ p }),
        start: () => Float64Array.of(options.startAtZero ? 0 : bestConstant(targets, p)),
        ...(p < 2 ? belowTwo(targets, training, options) : fromTwo(targets, options)),
        value: (scores) =>
          Math.min(pow(lpDistance(scores, values, p, weights), p), Number.MAX_VALUE),
        isFinished: options.lpTolerance > 0 ? stoppingRule(targets, options) : undefined,
      };
    },
  };
}
