// Losses of a positive mean, e^score. Each value leaves out the terms that hold no score.

import { exp, type Loss, log, pow, resolveOptions, type Targets } from '@coppice/core';
import { gammaDeviance, poissonDeviance, tweedieDeviance } from '../metrics/regression.js';
import { meanOfDefined, targetColumn, weightedMean } from '../numeric/statistics.js';
import { POWER_OPTION } from '../parameters.js';
import { pointwiseLoss } from '../pointwise.js';

/** A Newton step grows with the ratio of target to mean, where the best step is its logarithm. */
const MAX_STEP = 1;
/** Stands in for a mean of 0, whose score would be infinite. */
const SMALLEST_MEAN = 1e-15;

const NOT_NEGATIVE = { wanted: 'at least 0', accepts: (target: number) => target >= 0 };

function positiveMean(targets: Float64Array, weights?: Float64Array): number {
  return weightedMean(targets, weights) || SMALLEST_MEAN;
}

function start(targets: Float64Array, weights?: Float64Array): number {
  return log(positiveMean(targets, weights));
}

/** The mean over all rows and target columns. */
function overallMean(training: Targets): number {
  const { names, weights } = training;
  const means = names.map((_, column) => positiveMean(targetColumn(training, column), weights));
  return meanOfDefined(means);
}

/** The Poisson likelihood, for counts and rates. */
export function poisson(options?: Record<string, never>): Loss {
  resolveOptions('poisson', {}, options);
  return pointwiseLoss({
    name: 'poisson',
    link: 'exp',
    domain: NOT_NEGATIVE,
    prepare: (training) => ({
      value: (score, target) => exp(score) - target * score,
      derivatives(score, target, result) {
        const mean = exp(score);
        result.gradient = mean - target;
        result.hessian = mean;
      },
      start,
      maxStep: MAX_STEP,
      hessianScale: overallMean(training),
      metric: poissonDeviance(),
    }),
  });
}

/** The gamma likelihood, for amounts above 0 whose errors grow with their size. */
export function gamma(options?: Record<string, never>): Loss {
  resolveOptions('gamma', {}, options);
  return pointwiseLoss({
    name: 'gamma',
    link: 'exp',
    domain: { wanted: 'above 0', accepts: (target) => target > 0 },
    value: (score, target) => target * exp(-score) + score,
    derivatives(score, target, result) {
      const ratio = target * exp(-score);
      result.gradient = 1 - ratio;
      result.hessian = ratio;
    },
    start,
    maxStep: MAX_STEP,
    metric: gammaDeviance(),
  });
}

/** The Tweedie likelihood, for amounts that are often exactly 0, such as insurance claims. */
export function tweedie(options?: { readonly power?: number }): Loss {
  const { power } = resolveOptions('tweedie', { power: POWER_OPTION }, options);
  const falling = 1 - power;
  const rising = 2 - power;
  return pointwiseLoss({
    name: 'tweedie',
    link: 'exp',
    domain: NOT_NEGATIVE,
    settings: { tweediePower: power },
    prepare: (training) => ({
      value: (score, target) =>
        exp(rising * score) / rising - (target * exp(falling * score)) / falling,
      derivatives(score, target, result) {
        const down = exp(rising * score);
        const up = target === 0 ? 0 : target * exp(falling * score);
        result.gradient = down - up;
        result.hessian = rising * down - falling * up;
      },
      start,
      maxStep: MAX_STEP,
      hessianScale: pow(overallMean(training), rising),
      metric: tweedieDeviance({ power }),
    }),
  });
}
